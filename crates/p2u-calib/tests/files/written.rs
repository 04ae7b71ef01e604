//! What is written is read back.

use crate::{assert_refused, load, load_with};
use p2u_calib::Calibration;
use p2u_camera::Camera;
use p2u_geometry::Se3;

fn lens(model: &str, shape: &[f64]) -> Calibration {
    let parameters = [&[410.25, 411.0 + 1.0 / 3.0, 320.5, 240.0], shape].concat();
    Calibration::new(Camera::from_parameters(model, &parameters, 640, 480).unwrap())
}

#[test]
fn each_format_gives_back_exactly_the_lenses_that_it_has() {
    let sphere = Calibration::new(Camera::equirectangular(640, 320).unwrap());
    let taylor = load("model = 'taylor'\nwidth = 640\nheight = 480\ncx = 320\ncy = 240\npolynomial = [-200, 0, 2e-3]");
    for (calibration, formats) in [
        (lens("pinhole", &[]), [true, true, true]),
        (lens("pinhole", &[-0.2, 0.05, 1e-7, -2e-4]), [true, true, true]),
        (lens("pinhole", &[-0.2, 0.05, 1e-7, -2e-4, 0.01]), [false, true, true]),
        (lens("pinhole", &[-0.2, 0.05, 0.0, 0.0, 0.0, 0.1, 0.0, 0.0]), [false, true, true]),
        (lens("kannala-brandt", &[0.01, -3e-6, 0.0, 1e-9]), [true, true, true]),
        (lens("unified", &[0.9, -0.1, 0.02, 1e-4, 0.0]), [true, false, true]),
        (lens("extended-unified", &[0.6, 1.1]), [true, false, false]),
        (lens("double-sphere", &[-0.2, 0.6]), [true, false, false]),
        (taylor, [false; 3]),
        (sphere, [false; 3]),
    ] {
        let texts = [calibration.to_kalibr(), calibration.to_ros(), calibration.to_opencv()];
        assert_eq!(texts.each_ref().map(Option::is_some), formats, "{calibration:?}");
        for (text, format) in texts.into_iter().zip(["Kalibr", "ROS camera_info", "OpenCV"]) {
            let Some(text) = text else { continue };
            let read = load(&text);
            assert_eq!((&read.camera, read.inspect().format), (&calibration.camera, format), "{text}");
            assert!(read.notices.is_empty() && !text.contains("e-"), "{text}");
        }
    }
}

#[test]
fn kalibr_keeps_the_readout_time_and_the_transform() {
    let mut calibration = lens("kannala-brandt", &[0.0; 4]);
    let pose = Se3::exp(&[0.3, -1.0, 0.1, 0.5, 0.2, 0.9].into());
    (calibration.readout_time, calibration.body_from_camera) = (Some(0.024), Some(pose));
    let text = calibration.to_kalibr().unwrap();
    assert!(text.contains("line_delay: 0.00005"), "{text}");
    let half = load_with(&text, |options| options.image_size = Some((320, 240))).unwrap();
    assert!((half.readout_time.unwrap() - 0.024).abs() < 1e-15);
    assert!((half.body_from_camera.unwrap().inverse() * pose).log().norm() < 1e-12);

    let in_microseconds = load(text.replace("line_delay: 0.00005", "line_delay: 50.0"));
    assert!(
        in_microseconds.readout_time.is_none() && in_microseconds.notices[0].contains("`cam0.line_delay` is ignored")
    );
}

#[test]
fn standard_deviations_follow_the_size_and_the_readout_time_does_not() {
    let mut calibration = lens("kannala-brandt", &[0.0; 4]);
    let deviations =
        |values: [f64; 4]| ["fx", "cy", "k1", "readout_time"].map(String::from).into_iter().zip(values).collect();
    (calibration.readout_time, calibration.standard_deviations) = (Some(-0.03), deviations([0.5, 0.25, 1e-7, 0.001]));
    let text = calibration.to_toml();
    assert_eq!(load(&text).to_toml(), text);
    let half = load_with(&text, |options| options.image_size = Some((320, 240))).unwrap();
    assert_eq!((half.readout_time, half.standard_deviations), (Some(-0.03), deviations([0.25, 0.125, 1e-7, 0.001])));

    assert_refused(text.replace("-0.03", "30"), "`readout_time` must be in seconds");
    assert_refused(text.replace("fx = 0.5", "fx = -0.5"), "must not be negative");
    assert_refused(text.replace("fx = 0.5", "xi = 0.5"), "`standard_deviations.xi` is not a key");
}

#[test]
fn a_third_radial_term_is_folded_into_two_and_the_misfit_is_told() {
    let misfit = |k3| lens("pinhole", &[-0.2, 0.05, 1e-3, -2e-4, k3]).with_two_radial_terms().unwrap();
    let (plain, small) = misfit(0.005);
    assert!(misfit(0.0).1 < 1e-6 && small < 0.05 && misfit(0.1).1 > 5.0 * small, "{small}");
    assert!(plain.to_kalibr().is_some() && lens("kannala-brandt", &[0.0; 4]).with_two_radial_terms().is_none());
}
