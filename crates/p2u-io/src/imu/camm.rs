//! Google's track of camera motion. A record is two zero bytes, a type, and little-endian numbers in the image's axes.

use std::path::{Path, PathBuf};

use nalgebra::Vector3;
use p2u_files::IoError;
use p2u_mp4::Name;

use crate::imu_sample::{ImuSample, Readings, nanoseconds, paired};
use crate::movie::{self, Movie};
use crate::text::time::median;

pub(super) const TRACK: &Name = b"camm";
/// The bytes after each type's header.
const LENGTHS: [usize; 8] = [12, 8, 12, 12, 12, 24, 56, 12];
const SHUTTER: usize = 1;
const GYROSCOPE: usize = 2;
const ACCELEROMETER: usize = 3;

/// Each record's type and content.
fn records(mut bytes: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    std::iter::from_fn(move || {
        let header = bytes.split_off(..4)?;
        let kind = usize::from(u16::from_le_bytes([header[2], header[3]]));
        Some((kind, bytes.split_off(..*LENGTHS.get(kind)?)?))
    })
}

/// Many such tracks have only satellite positions.
pub(super) fn has_imu(movie: &Movie) -> bool {
    let mut found = false;
    let read = movie.read(TRACK, |_, bytes| found |= records(bytes).any(|(kind, _)| kind == GYROSCOPE));
    read.is_ok() && found
}

pub(super) fn read(video: &Path, more: &[PathBuf]) -> Result<Vec<ImuSample>, IoError> {
    let (mut rates, mut forces, mut delays) = (Readings::new(), Readings::new(), Vec::new());
    for (movie, start) in movie::in_turn(video, more) {
        movie.read(TRACK, |packet, bytes| {
            for (kind, content) in records(bytes) {
                let words = content.as_chunks::<4>().0;
                let vector = || Vector3::from_fn(|axis, _| f64::from(f32::from_le_bytes(words[axis])));
                match kind {
                    GYROSCOPE => rates.push((nanoseconds(start + packet.time), vector())),
                    ACCELEROMETER => forces.push((nanoseconds(start + packet.time), vector())),
                    // A frame's time is the start of its first row's exposure. These are its length and the readout's.
                    SHUTTER => {
                        delays.push(words.iter().map(|&word| i64::from(i32::from_le_bytes(word))).sum::<i64>() / 2)
                    }
                    _ => {}
                }
            }
        })?;
    }
    let (mut samples, delay) = (paired(&rates, &forces), median(delays).unwrap_or(0));
    samples.iter_mut().for_each(|sample| sample.timestamp -= delay);
    Ok(samples)
}
