//! Values worked out from each model's definition.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Matrix2, Vector2, Vector3};
use p2u_camera::{Camera, CameraError, Intrinsics};

use crate::sweeps::ray;

const INTRINSICS: Intrinsics = Intrinsics { fx: 100.0, fy: 200.0, cx: 10.0, cy: 20.0 };

#[track_caller]
fn assert_lands(camera: &Camera, point: [f64; 3], pixel: [f64; 2]) {
    let found = camera.project(&point.into()).unwrap();
    assert!((found - Vector2::from(pixel)).norm() < 1e-9, "{found} is not {pixel:?}");
}

#[test]
fn pinhole_distorts_in_opencv_order() {
    let (x, y, s) = (0.3, -0.4, 0.25);
    let gain =
        (1.0 + 0.1 * s + 0.02 * s * s + 0.003 * s * s * s) / (1.0 + 0.04 * s + 0.005 * s * s + 0.006 * s * s * s);
    let u = gain * x + 2.0 * 0.001 * x * y + 0.002 * (s + 2.0 * x * x);
    let v = gain * y + 0.001 * (s + 2.0 * y * y) + 2.0 * 0.002 * x * y;
    let camera = Camera::pinhole(INTRINSICS, &[0.1, 0.02, 0.001, 0.002, 0.003, 0.04, 0.005, 0.006], 64, 48).unwrap();
    assert_lands(&camera, [0.6, -0.8, 2.0], [100.0 * u + 10.0, 200.0 * v + 20.0]);
}

#[test]
fn fisheye_keeps_going_past_ninety_degrees() {
    let camera = Camera::kannala_brandt(INTRINSICS, [0.01, 0.002, 0.0003, 0.00004], 64, 48).unwrap();
    let radius = 2.0 + 0.01 * 8.0 + 0.002 * 32.0 + 0.0003 * 128.0 + 0.00004 * 512.0;
    assert_lands(&camera, ray(2.0, 0.0).into(), [100.0 * radius + 10.0, 20.0]);
    assert_eq!(camera.project(&Vector3::new(1.0, 0.0, -0.0)), camera.project(&Vector3::new(1.0, 0.0, 0.0)));
    assert_eq!(camera.project(&-Vector3::z()), None);
}

#[test]
fn sphere_models_divide_by_their_depths() {
    let point = [2.0, 2.0, -1.0];
    let landing = |depth: f64| [200.0 / depth + 10.0, 400.0 / depth + 20.0];
    assert_lands(&Camera::unified(INTRINSICS, 1.5, [0.0; 4], 64, 48).unwrap(), point, landing(3.5));
    assert_lands(&Camera::extended_unified(INTRINSICS, 0.6, 3.0, 64, 48).unwrap(), point, landing(2.6));
    assert_lands(&Camera::double_sphere(INTRINSICS, 2.0 / 3.0, 0.6, 64, 48).unwrap(), point, landing(2.2));
}

#[test]
fn taylor_applies_its_affine_term_and_ring() {
    let affine = Matrix2::new(1.0, 0.1, 0.2, 1.1);
    let camera =
        Camera::taylor(&[-100.0, 0.0, 0.02], Vector2::new(300.0, 200.0), affine, 50.0..=150.0, 600, 400).unwrap();
    assert_lands(&camera, [60.0, 80.0, -100.0], [368.0, 300.0]);
    assert_eq!(camera.project(&Vector3::z()), None);
    assert_eq!(camera.unproject(&Vector2::new(310.0, 200.0)), None);
    assert_eq!(camera.unproject(&Vector2::new(500.0, 200.0)), None);
    assert!((camera.valid_angles().start() - PI / 4.0).abs() < 1e-12 && !camera.folds());
}

#[test]
fn equirectangular_has_true_pixel_centres_and_a_seam() {
    let camera = Camera::equirectangular(400, 200).unwrap();
    assert_lands(&camera, [0.0, 0.0, 1.0], [199.5, 99.5]);
    assert_lands(&camera, [1.0, 0.0, 0.0], [299.5, 99.5]);
    assert_lands(&camera, [0.0, -1.0, 0.0], [199.5, -0.5]);
    assert_eq!(camera.project_with_jacobian(&Vector3::y()), None);
    assert_eq!(camera.unproject(&Vector2::new(10.0, -0.6)), None);

    let [right, left] = [0.01, -0.01].map(|x| camera.project(&Vector3::new(x, 0.0, -1.0)).unwrap());
    assert!(right.x > 398.0 && left.x < 1.0 && camera.contains(&right) && camera.contains(&left));
    assert!((camera.pixel_difference(&left, &right).x - 0.01_f64.atan() * 400.0 / PI).abs() < 1e-9);
    let wrapped = camera.unproject(&(left + Vector2::new(400.0, 0.0))).unwrap();
    assert!((wrapped - camera.unproject(&left).unwrap()).norm() < 1e-12);
}

#[test]
fn ranges_end_just_before_the_known_folds() {
    let cases = [
        (Camera::kannala_brandt(INTRINSICS, [-1.0 / 12.0, 0.0, 0.0, 0.0], 64, 48), 2.0),
        (Camera::pinhole(INTRINSICS, &[-1.0 / 3.0, 0.0, 0.0, 0.0], 64, 48), PI / 4.0),
        (Camera::unified(INTRINSICS, 2.0, [0.0; 4], 64, 48), 2.0 * PI / 3.0),
        (Camera::extended_unified(INTRINSICS, 1.0, 1.0, 64, 48), FRAC_PI_2),
        (
            Camera::from_parameters("taylor", &[0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1e3, -10.0, 0.0, -0.1], 64, 48),
            0.5_f64.atan(),
        ),
    ];
    for (camera, fold) in cases {
        let camera = camera.unwrap();
        let short_by = fold - camera.valid_angles().end();
        assert!(camera.folds() && short_by > 0.0 && short_by < 0.015, "{}: {short_by}", camera.model_name());
    }
    assert!(!Camera::pinhole(INTRINSICS, &[], 64, 48).unwrap().folds());
}

#[test]
fn bad_parameters_are_named() {
    let message =
        |model, parameters: &[f64]| Camera::from_parameters(model, parameters, 64, 48).unwrap_err().to_string();
    assert!(message("fov", &[]).contains("double-sphere"));
    assert!(message("unified", &[1.0; 5]).contains("xi k1 k2 p1 p2; found 5"));
    assert!(message("pinhole", &[100.0, -1.0, 0.0, 0.0]).starts_with("fy is -1"));
    assert!(message("pinhole", &[100.0, 100.0, f64::NAN, 0.0]).contains("NaN"));
    assert!(message("double-sphere", &[100.0, 100.0, 0.0, 0.0, 0.0, 1.2]).starts_with("alpha"));
    assert!(message("taylor", &[0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 99.0, 50.0]).starts_with("p0"));
    assert_eq!(Camera::kannala_brandt(INTRINSICS, [-1e9, 0.0, 0.0, 0.0], 64, 48), Err(CameraError::NoValidRange));
    assert_eq!(Camera::equirectangular(0, 48), Err(CameraError::ImageSize { width: 0, height: 48 }));
}
