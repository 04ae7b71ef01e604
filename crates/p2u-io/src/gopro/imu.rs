//! A GoPro's IMU, in the axes of its image.
//!
//! GoPro's own axes are X left, Y back and Z up.

use std::path::{Path, PathBuf};

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};
use p2u_files::IoError;
use p2u_mp4::Name;

use super::stabiliser::{self, Attitudes};
use super::telemetry::{Batch, Telemetry, increasing};
use crate::imu_sample::{ImuSample, Readings, nanoseconds, paired};

/// The samples, on the clock of the frames' middle rows, and whether their axes are known to be the image's.
pub(crate) fn read_imu(
    video: &Path,
    more: &[PathBuf],
    notices: &mut Vec<String>,
) -> Result<(Vec<ImuSample>, bool), IoError> {
    let telemetry = Telemetry::read(video, more, &[b"GYRO", b"ACCL", b"IORI"])?;
    let mut samples = paired(&readings(&telemetry, b"GYRO"), &readings(&telemetry, b"ACCL"));
    let letter = |key| telemetry.setting(key)?.data.first().copied();
    let readout = telemetry.setting(b"SROT").and_then(|entry| entry.numbers()?.first().map(|ms| ms / 1e3));
    let measured = stabiliser::delay(&samples, &attitudes(&telemetry, b"CORI"));
    let delay = measured.or(readout.filter(|seconds| (0.0..0.1).contains(seconds)).map(|seconds| seconds / 2.0));
    samples.iter_mut().for_each(|sample| sample.timestamp -= nanoseconds(delay.unwrap_or(0.0)));

    let body_from_image = attitudes(&telemetry, b"IORI");
    if measured.is_some() && body_from_image.iter().any(|(_, turn)| turn.angle() > 1e-3) {
        notices.push("the video is stabilised, so the IMU's samples are turned as each frame was".into());
        return Ok((stabiliser::as_the_image_moves(&samples, &body_from_image), true));
    }
    let is_steadied = letter(b"EISE") == Some(b'Y') || letter(b"EISA").is_some_and(|first| first != b'N');
    if is_steadied && (body_from_image.is_empty() || measured.is_none()) {
        let advice = "the IMU may not fit the frames; record with stabilisation off";
        notices.push(format!("the video is stabilised and does not say how each frame was turned, so {advice}"));
    }
    // A camera that is upside down turns its frames.
    Ok((samples, letter(b"OREN").is_none_or(|way| way == b'U')))
}

fn readings(telemetry: &Telemetry, key: &Name) -> Readings {
    let turned = telemetry.batches(key).iter().flat_map(|batch| {
        let image_from_sensor = axes(batch, &telemetry.device);
        batch.items().filter_map(move |(time, item)| Some((time, image_from_sensor? * Vector3::from(item))))
    });
    increasing(turned).into_iter().map(|(time, reading)| (nanoseconds(time), reading)).collect()
}

fn axes(batch: &Batch, device: &str) -> Option<Matrix3<f64>> {
    let named = |key| batch.entry(key).and_then(|entry| from_letters(entry.data));
    let matrix = batch.entry(b"MTRX").and_then(|entry| entry.numbers()).filter(|numbers| numbers.len() == 9);
    if let Some(matrix) = matrix.map(|numbers| Matrix3::from_row_slice(&numbers)) {
        return Some(named(b"ORIO").or(from_letters(b"ZXY"))? * matrix);
    }
    named(b"ORIN").or_else(|| match device.to_ascii_lowercase() {
        name if name.contains("hero6") => from_letters(b"YxZ"),
        name if name.contains("fusion") => from_letters(b"yXZ"),
        _ => from_letters(b"ZXY"),
    })
}

/// The image's axes from channels that are named by GoPro's, in lower case where they are negated.
fn from_letters(letters: &[u8]) -> Option<Matrix3<f64>> {
    let column = |at: usize| {
        let letter = letters.get(at)?;
        let axis = match letter.to_ascii_uppercase() {
            b'X' => -Vector3::x(),
            b'Y' => -Vector3::z(),
            b'Z' => -Vector3::y(),
            _ => return None,
        };
        Some(if letter.is_ascii_lowercase() { -axis } else { axis })
    };
    Some(Matrix3::from_columns(&[column(0)?, column(1)?, column(2)?]))
}

/// `CORI` is the body from the world and `IORI` the image from the body, both in the image's axes. This inverts them.
fn attitudes(telemetry: &Telemetry, key: &Name) -> Attitudes {
    let inverse = |[w, x, y, z]: [f64; 4]| UnitQuaternion::try_new(Quaternion::new(w, -x, -y, -z), 0.5);
    let items = telemetry.batches(key).iter().flat_map(Batch::items);
    increasing(items.filter_map(|(time, item)| Some((time, inverse(item)?))))
}
