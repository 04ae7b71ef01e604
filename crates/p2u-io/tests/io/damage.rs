//! Every parser on truncated and mutated input: it may refuse, but what it accepts must keep the promises.

use p2u_geometry::Random;
use p2u_io::{TrajectoryOptions, describe, read_image, read_trajectory};

use crate::bags::{every_bag, topic};
use crate::*;

fn mutate(original: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..1 + random.below(3) {
        let at = random.below(bytes.len());
        let run = at..(at + 1 + random.below(8)).min(bytes.len());
        match random.below(6) {
            0 => bytes.truncate(at + 1),
            1 => bytes[at] ^= 1 << random.below(8),
            2 => bytes[run].fill([0, 0xff, b'9'][random.below(3)]),
            3 => drop(bytes.splice(at..at, bytes[run].to_vec())),
            4 if at > 0 => drop(bytes.drain(run)),
            _ => bytes[at] = b"\n\",;. -e#\xc3"[random.below(10)],
        }
    }
    bytes
}

/// Writes damaged copies of `original` to `path`. `accepts` must go both ways, or the test shows nothing.
pub(crate) fn try_damaged(path: &Path, original: &[u8], accepts: impl Fn() -> bool) {
    let mut random = Random::new(original.len() as u64);
    let mut outcomes = [0; 2];
    for round in 0..400 {
        let (first, cut) = (round == 0, round == 1);
        write(
            path,
            if first {
                original.into()
            } else if cut {
                Vec::new()
            } else {
                mutate(original, &mut random)
            },
        );
        outcomes[usize::from(accepts())] += 1;
    }
    assert!(outcomes[0] > 0 && outcomes[1] > 1, "{}: {outcomes:?}", path.display());
}

pub(crate) fn is_whole_recording(path: &Path, options: &ReadOptions, frames: usize) -> bool {
    let Ok(recording) = p2u_io::open(path, options) else { return false };
    let times: Vec<i64> = recording.flatten().filter(|frame| frame.decode().is_ok()).map(|f| f.timestamp).collect();
    assert!(!times.is_empty() && times.is_sorted_by(|a, b| a < b));
    assert!(describe(path, options).unwrap().to_string().contains("images:"));
    times.len() == frames
}

pub(crate) fn is_trajectory(path: &Path) -> bool {
    let Ok(trajectory) = read_trajectory(path, &TrajectoryOptions::default()) else { return false };
    assert!(trajectory.poses.is_sorted_by(|a, b| a.timestamp < b.timestamp));
    assert!(trajectory.poses.iter().flat_map(|pose| pose.world_from_sensor.to_array()).all(f64::is_finite));
    true
}

#[test]
fn bags() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.bag");
    for bytes in every_bag(3) {
        try_damaged(&path, &bytes, || is_trajectory(&path) & is_whole_recording(&path, &topic("/raw"), 3));
    }
}

#[test]
fn images() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("image");
    for format in [ImageFormat::Png, ImageFormat::Jpeg, ImageFormat::Pnm, ImageFormat::Bmp] {
        for image in [picture(1).into(), DynamicImage::from(DynamicImage::from(picture(1)).into_rgb8())] {
            try_damaged(&path, &encode(image, format), || read_image(&path).is_ok_and(|image| image.width() == 24));
        }
    }
}

#[test]
fn indexes() {
    for (name, text) in [
        ("data.csv", "#timestamp [ns],filename\n1403638538577829377,0.png\n1403638538627829377,\"1.png\"\n"),
        ("rgb.txt", "# colour\n1403638538.577829 0.png\n1403638538.627829 1.png 3 depth.png\n"),
        ("times.txt", "0.000000e+00\n1.037359e-01\n"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        (0..2).for_each(|i| write(&folder.path().join(format!("{i}.png")), encode(picture(i), ImageFormat::Png)));
        let accepts = || is_whole_recording(folder.path(), &ReadOptions::default(), 2);
        try_damaged(&folder.path().join(name), text.as_bytes(), accepts);
    }
}

#[test]
fn trajectories() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("poses");
    for text in [
        "# t x y z qx qy qz qw\n1.5 1 2 3 0.6 0 0 0.8\n2.5 1e3 2 3 0 0 0 1\n",
        "#timestamp [ns],x,y,z,qw,qx,qy,qz\n1403638538577829377,1,2,3,1,0,0,0\n1403638538677829377,1,2,3,1,0,0,0\n",
        "1 0 0 5.5 0 1 0 6 0 0 1 7\n0 -1.0 0 0 1 0 0 0 0 0 1.0e+00 0\n",
    ] {
        try_damaged(&path, text.as_bytes(), || is_trajectory(&path));
    }
}
