use p2u_io::recorded_calibration;

use crate::damage::try_damaged;
use crate::imu::read;
use crate::video::{has_ffmpeg, make};
use crate::*;

/// Two lenses in a frame of 24x12, and two IMU samples, the second 2 ms after the first frame.
fn trailer() -> Vec<u8> {
    let offset = b"2_6_5.5_5.5_0_0_0_7_17.5_5.5_0_0_0_24_12_3105";
    let (first_frame, is_raw, ranges) = ([0xc0, 1, 0x88, 0x27], [0xf0, 3, 1], [0x8a, 4, 5, 8, 32, 16, 0xd0, 0x0f]);
    let metadata = [&[0x2a, offset.len() as u8][..], offset, &first_frame, &is_raw, &ranges].concat();
    let counts = [0, 0, 1024, 16384, 0, 0].map(|count: u16| (32768 + count).to_le_bytes()).concat();
    let imu = [6000u64, 7000].map(|time| [&time.to_le_bytes()[..], &counts].concat()).concat();
    let records = [(3, imu), (1, metadata)]
        .map(|(id, data)| [&data[..], &[0, id], &(data.len() as u32).to_le_bytes()].concat())
        .concat();
    let size = (records.len() as u32 + 72).to_le_bytes();
    [&records[..], &[0; 32], &size, &[3, 0, 0, 0], b"8db42d694ccc418790edff439fe026bf"].concat()
}

#[test]
fn the_trailer_gives_the_imu_and_survives_damage() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.insv");
    write(&path, trailer());
    let sample = read(&path).unwrap().samples[1];
    assert_eq!((sample.timestamp, sample.specific_force.z), (2_000_000, 9.80665));
    assert!((sample.angular_velocity.x.to_degrees() - 1000.0).abs() < 1e-9);
    try_damaged(&path, &trailer(), || {
        let samples = read(&path).unwrap_or_default().samples;
        assert!(samples.is_sorted_by(|a, b| a.timestamp < b.timestamp));
        recorded_calibration(&path, &Default::default()).is_some_and(|loaded| loaded.is_ok()) && samples.len() == 2
    });
}

#[test]
fn two_lenses_are_two_cameras_side_by_side_or_in_two_files() {
    if !has_ffmpeg() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let record = |name: &str, crop: &str, trailer: Vec<u8>| {
        let path = make(folder.path(), &format!("-vf crop={crop} -c:v ffv1 -f matroska"), name);
        write(&path, [std::fs::read(&path).unwrap(), trailer].concat());
        path
    };
    record("VID_10_1.insv", "12:12:12:0", Vec::new());
    for path in [record("both.insv", "24:12:0:0", trailer()), record("VID_00_1.insv", "12:12:0:0", trailer())] {
        for camera in [0, 1] {
            let (_, found) = read_all(&path, &options(|o| o.camera_index = camera)).0.remove(0).unwrap();
            assert_eq!(found, image::imageops::crop_imm(&picture(0), 12 * camera as u32, 0, 12, 12).to_image());
        }
        let text = p2u_io::describe(&path, &ReadOptions::default()).unwrap().to_string();
        assert!(text.contains("camera 1: kannala-brandt") && text.contains("2 samples"), "{text}");
    }
}
