//! The data tracks of GoPro's and Google's MP4 files.

use p2u_io::nalgebra::Vector3;
use p2u_io::read_gopro_gps;

use crate::damage::try_damaged;
use crate::imu::read;
use crate::*;

fn boxed(name: &str, content: &[u8]) -> Vec<u8> {
    [&(content.len() as u32 + 8).to_be_bytes(), name.as_bytes(), content].concat()
}

/// A file with one track, whose packets each last so many milliseconds.
fn movie(format: &str, milliseconds: u32, packets: &[Vec<u8>]) -> Vec<u8> {
    let words = |name, words: &[u32]| boxed(name, &Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes())));
    let count = packets.len() as u32;
    let lengths = Vec::from_iter([0, 0, count].into_iter().chain(packets.iter().map(|packet| packet.len() as u32)));
    let tables = [
        boxed("stsd", &[&[0; 8], &boxed(format, &[])[..]].concat()),
        words("stts", &[0, 1, count, milliseconds]),
        words("stsc", &[0, 1, 1, count, 1]),
        words("stsz", &lengths),
        words("stco", &[0, 1, 8]),
    ];
    let media =
        [words("mdhd", &[0, 0, 0, 1000, count * milliseconds]), boxed("minf", &boxed("stbl", &tables.concat()))];
    [boxed("mdat", &packets.concat()), boxed("moov", &boxed("trak", &boxed("mdia", &media.concat())))].concat()
}

fn entry(key: &str, kind: u8, size: usize, data: &[u8]) -> Vec<u8> {
    let mut bytes = [key.as_bytes(), &[kind, size as u8], &((data.len() / size) as u16).to_be_bytes(), data].concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

/// One second of a stream, whose items have their time for an argument.
fn stream<const N: usize>(key: &str, second: u32, rate: u32, item: impl Fn(f64) -> [f64; N]) -> Vec<u8> {
    let numbers = (0..rate).flat_map(|at| item(f64::from(second) + f64::from(at) / f64::from(rate)));
    let data = Vec::from_iter(numbers.flat_map(|number| ((number * 1e6).round() as i32).to_be_bytes()));
    let entries = [
        entry("STMP", b'L', 4, &((second + 7) * 1_000_000).to_be_bytes()),
        entry("ORIN", b'c', 1, b"XzY"),
        entry("SCAL", b'l', 4, &1_000_000_i32.to_be_bytes()),
        entry(key, b'l', 4 * N, &data),
    ];
    entry("STRM", 0, 4, &entries.concat())
}

/// An upright camera that turns to the right at 0.2 rad/s, while its image turns back at `steadied`.
fn gopro(steadied: f64) -> Vec<u8> {
    let about_y = |angle: f64| [(angle / 2.0).cos(), 0.0, (angle / 2.0).sin(), 0.0];
    let packet = |second| {
        let streams = [
            stream("GYRO", second, 50, |_| [0.0, 0.2, 0.0]),
            stream("ACCL", second, 50, |_| [0.0, -9.8, 0.0]),
            stream("CORI", second, 10, |time| about_y(-0.2 * time)),
            stream("IORI", second, 10, |time| about_y(steadied * time)),
            stream("GPS5", second, 2, |time| [47.0 + time, 8.0, 400.0, 0.0, 0.0]),
        ];
        entry("DEVC", 0, 4, &streams.concat())
    };
    movie("gpmd", 1000, &[0, 1, 2].map(packet))
}

#[test]
fn a_gopros_samples_move_as_its_image_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mp4");
    for steadied in [0.0, 0.15] {
        write(&path, gopro(steadied));
        let imu = read(&path).unwrap();
        assert!((imu.rate().unwrap() - 50.0).abs() < 1e-3 && imu.is_mount_nominal);
        assert!((imu.samples[75].angular_velocity - Vector3::y() * (0.2 - steadied)).norm() < 1e-3);
        assert!((imu.samples[75].specific_force - Vector3::y() * -9.8).norm() < 1e-3);
    }
    let fix = read_gopro_gps(&path, &[]).unwrap()[3];
    assert_eq!((fix.timestamp, fix.latitude, fix.altitude), (1_500_000_000, 48.5, 400.0));
    assert_eq!(p2u_io::read_trajectory(&path, &Default::default()).unwrap().poses[3].timestamp, fix.timestamp);
    try_damaged(&path, &gopro(0.15), || {
        let has_fixes = read_gopro_gps(&path, &[]).is_ok_and(|fixes| fixes.len() == 6);
        read(&path).is_ok_and(|mut imu| imu.check(0, None).is_ok()) && has_fixes
    });
}

#[test]
fn a_later_gopros_fixes_have_each_their_own_lock() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mp4");
    let fix = |time: f64| [47.0 + time, 8.0, 400.0, 0.0, 0.0, 0.0, 0.0, 1.5, if time < 1.0 { 0.0 } else { 3.0 }];
    let bytes = movie("gpmd", 1000, &[0, 1, 2].map(|second| entry("DEVC", 0, 4, &stream("GPS9", second, 2, fix))));
    write(&path, &bytes);
    let first = read_gopro_gps(&path, &[]).unwrap()[0];
    assert_eq!((first.timestamp, first.latitude, first.dilution), (1_000_000_000, 48.0, Some(1.5)));
    try_damaged(&path, &bytes, || read_gopro_gps(&path, &[]).is_ok_and(|fixes| fixes.len() == 4));
}

#[test]
fn a_camm_track_pairs_its_two_sensors() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.mp4");
    let record = |at: u8| [[0, 0, 3 - at % 2, 0], f32::from(at).to_le_bytes(), [0; 4], [0; 4]].concat();
    let bytes = movie("camm", 5, &Vec::from_iter((0..9).map(record)));
    write(&path, &bytes);
    let sample = read(&path).unwrap().samples[1];
    assert_eq!((sample.timestamp, sample.angular_velocity.x, sample.specific_force.x), (15_000_000, 3.0, 3.0));
    try_damaged(&path, &bytes, || read(&path).is_ok_and(|imu| imu.samples.len() == 4));
}
