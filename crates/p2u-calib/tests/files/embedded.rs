//! Calibrations from inside recordings.

use std::path::Path;

use p2u_calib::{CalibError, Calibration, CameraInfo, Insta360Lenses, LoadOptions};
use p2u_geometry::Random;

use crate::assert_camera;
use crate::samples::PINHOLE;

fn from_info(topic: &str, images: (u32, u32), change: impl FnOnce(&mut CameraInfo)) -> Result<Calibration, CalibError> {
    let (mut info, mut options) = (CameraInfo::default(), LoadOptions::default());
    (info.size, info.distortion_model, info.distortion) = ((640, 480), "plumb_bob".into(), PINHOLE[4..].into());
    info.camera_matrix = [400.0, 0.0, 320.5, 0.0, 410.0, 240.25, 0.0, 0.0, 1.0];
    info.projection = [350.0, 0.0, 322.0, -9.0, 0.0, 351.0, 241.0, 0.0, 0.0, 0.0, 1.0, 0.0];
    (options.topic, options.image_size) = (Some(topic.into()), Some(images));
    change(&mut info);
    info.calibration(Path::new("a.bag"), &options)
}

#[test]
fn a_rectified_topic_takes_the_projection_matrix() {
    assert_camera(&from_info("/direct/image_raw", (640, 480), |_| {}).unwrap(), "pinhole", PINHOLE);
    let rectified = from_info("/left/image_rect_color/compressed", (640, 480), |_| {}).unwrap();
    assert_camera(&rectified, "pinhole", &[350.0, 351.0, 322.0, 241.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    let uncalibrated = from_info("/raw", (640, 480), |info| info.camera_matrix = [0.0; 9]);
    assert!(uncalibrated.unwrap_err().to_string().starts_with("a.bag: its camera_info says that the camera is not"));
}

#[test]
fn the_region_is_cut_out_and_then_binned() {
    let crop = |info: &mut CameraInfo| (info.region, info.binning) = ([100, 40, 400, 400], (2, 4));
    assert_eq!(from_info("/raw", (200, 100), crop).unwrap().camera.parameters()[..4], [200.0, 102.5, 110.0, 49.6875]);
    assert_camera(&from_info("/raw", (640, 480), |info| info.binning = (2, 2)).unwrap(), "pinhole", PINHOLE);
    assert!(from_info("/image_rect", (200, 100), crop).unwrap_err().to_string().contains("cropped and then rectified"));
}

const CIRCLES: &str = "2_490_501_502_0_0_180_480_1503_504_0_0_0_2000_1000_3105";
const POLYNOMIAL: &str = "1_490_501_502_0_0_90_0_0_0_1_0.01_-0.03_0.002_1000_1000_41_132096";
const UNIFIED: &str = "1_2_800_801_501_502_0_0_90_0_0_0_0.2_1.5_-3_0_0_1000_1000_71_197632";

fn from_trailer(offset: &str, lens: usize) -> Result<Calibration, CalibError> {
    let (mut lenses, mut options) = (Insta360Lenses::default(), LoadOptions::default());
    (lenses.offset, lenses.crop, options.camera_index) = (offset.into(), Some([(1000, 1000), (960, 960)]), Some(lens));
    lenses.calibration(Path::new("a.insv"), &options)
}

fn radius(calibration: &Calibration, degrees: f64) -> f64 {
    let (sin, cos) = degrees.to_radians().sin_cos();
    calibration.camera.project(&[sin, 0.0, cos].into()).unwrap().x - calibration.camera.parameters()[2]
}

#[test]
fn each_insta360_lens_is_placed_in_its_own_cropped_image() {
    let second = from_trailer(CIRCLES, 1).unwrap();
    assert_eq!((second.camera.width(), &second.camera.parameters()[2..4]), (960, &[483.0, 484.0][..]));
    assert!((radius(&second, 50.0) - 240.0).abs() < 1e-9 && !second.is_usable(0.0, 0.0));
    assert!((radius(&from_trailer(POLYNOMIAL, 0).unwrap(), 100.0) - 490.0).abs() < 0.1);
    // At 90° the unified model's radius is 1 / xi.
    let expected = 800.0 * 0.5 * (1.0 + 0.2 / 4.0 + 1.5 / 16.0 - 3.0 / 64.0);
    assert!((radius(&from_trailer(UNIFIED, 0).unwrap(), 90.0) - expected).abs() < 0.3);
}

#[test]
fn damaged_insta360_lenses_are_sound_or_refused() {
    let (mut random, mut outcomes) = (Random::new(6), [0, 0]);
    for offset in [CIRCLES, POLYNOMIAL, UNIFIED].repeat(200) {
        let mut words: Vec<&str> = offset.split('_').collect();
        let at = random.below(words.len());
        words[at] = ["0", "-1", "1e300", "", "3", "1_1", "nan"][random.below(7)];
        let loaded = from_trailer(&words.join("_"), 0);
        assert!(loaded.iter().flat_map(|found| found.camera.parameters()).all(f64::is_finite));
        outcomes[usize::from(loaded.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?} refused and loaded");
}
