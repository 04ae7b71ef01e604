//! Each format gives the right numbers.

use nalgebra::{Vector2, Vector3};
use p2u_calib::Calibration;

use crate::samples::*;
use crate::{assert_camera, assert_refused, load, load_with};

#[track_caller]
fn camera_at(text: &str, index: usize) -> Calibration {
    load_with(text, |options| options.camera_index = Some(index)).unwrap()
}

#[test]
fn every_format_gives_the_same_cameras() {
    let cases: [(_, _, &[(&str, usize)]); 4] = [
        (
            "pinhole",
            PINHOLE,
            &[
                (EUROC, 0),
                (ORB_SLAM3, 0),
                (ROS_MESSAGE, 0),
                (ROS_INI, 0),
                (OPENCV_JSON, 0),
                (OPENCV_STEREO, 1),
                (COLMAP, 0),
            ],
        ),
        (
            "kannala-brandt",
            FISHEYE,
            &[(KALIBR, 0), (VINS, 0), (OPENVSLAM, 0), (ROS, 0), (OPENCV_XML, 0), (COLMAP, 1), (TOML, 0)],
        ),
        ("unified", UNIFIED, &[(KALIBR, 1), (MEI, 0), (OPENCV_OMNIDIR, 0)]),
        ("double-sphere", DOUBLE_SPHERE, &[(KALIBR, 2), (BASALT, 0)]),
    ];
    for (model, parameters, files) in cases {
        for &(text, index) in files {
            let calibration = camera_at(text, index);
            assert_camera(&calibration, model, parameters);
            assert_eq!((calibration.camera.width(), calibration.camera.height()), (640, 480), "{text}");
        }
    }
    assert_camera(&camera_at(BASALT, 1), "extended-unified", &[200.0, 210.0, 320.5, 240.25, 0.6, 1.0]);
    assert_camera(&camera_at(COLMAP, 2), "pinhole", &[400.0, 400.0, 320.5, 240.25, -0.2, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn every_body_transform_points_the_same_way() {
    for (text, index) in [(KALIBR, 0), (KALIBR, 1), (EUROC, 0), (BASALT, 0), (VINS, 0), (ORB_SLAM3, 0), (TOML, 0)] {
        let in_body = camera_at(text, index).body_from_camera.unwrap() * Vector3::x();
        assert!((in_body - Vector3::new(1.0, 3.0, 3.0)).norm() < 1e-12, "{text}");
    }
    let second = camera_at(ORB_SLAM3, 1);
    assert_eq!(second.camera.parameters()[0], 401.0);
    assert!((second.body_from_camera.unwrap().translation() - Vector3::new(1.0, 2.5, 3.0)).norm() < 1e-12);
    assert_eq!(camera_at(KALIBR, 2).body_from_camera, None);
    assert_eq!(load(VINS.replace("extrinsic: 0", "extrinsic: 2")).body_from_camera, None);

    let mirrored = load(EUROC.replace("[0, -1,", "[0, 1,"));
    assert!(mirrored.body_from_camera.is_none() && mirrored.notices[0].contains("`T_BS` is not a rigid"));
}

#[test]
fn the_two_taylor_formats_have_different_affine_terms() {
    // The sensor point (120, 160) is 90° from the axis.
    let pixel = |text| load(text).camera.project(&Vector3::new(3.0, 4.0, 0.0)).unwrap() - Vector2::new(320.5, 240.25);
    assert!((pixel(LF_VIO) - Vector2::new(1.01 * 120.0 + 0.02 * 160.0, 0.03 * 120.0 + 160.0)).norm() < 1e-9);
    assert!((pixel(OCAMCALIB) - Vector2::new(120.0 + 0.03 * 160.0, 0.02 * 120.0 + 1.01 * 160.0)).norm() < 1e-9);
    assert!(load(LF_VIO).notices.is_empty() && load(OCAMCALIB).notices.is_empty());
}

#[test]
fn kitti_takes_its_size_from_the_images_and_camera_0_as_body() {
    assert_refused(KITTI, "--image-size");
    let right =
        load_with(KITTI, |options| (options.camera_index, options.image_size) = (Some(1), Some((640, 480)))).unwrap();
    assert_camera(&right, "pinhole", &[&PINHOLE[..4], &[0.0; 5]].concat());
    assert_eq!(right.body_from_camera.unwrap().translation(), Vector3::new(0.5, 0.0, 0.0));
    assert!(right.notices[0].contains("no image size"));
    assert_eq!(load(format!("S_rect_00: 6.4e+02 4.8e+02\n{}", KITTI.replace("P0", "P_rect_00"))).camera, right.camera);

    let halved = load_with(KITTI, |options| options.image_size = Some((320, 240)));
    assert!(halved.unwrap_err().to_string().contains("another size"));
    let doubled = load_with(KITTI, |options| options.image_size = Some((1280, 960))).unwrap();
    assert!(doubled.inspect().warnings[0].contains("another size"));
}

#[test]
fn four_coefficients_are_never_guessed_at() {
    for text in [ROS.replace("distortion_model", "#"), OPENCV_XML.replace("fisheye_model", "flags")] {
        assert_refused(&text, "--model");
        let with_model = |name: &str| load_with(&text, |options| options.model = Some(name.to_owned()));
        assert_camera(&with_model("Fisheye").unwrap(), "kannala-brandt", FISHEYE);
        assert_camera(&with_model("pinhole").unwrap(), "pinhole", &[FISHEYE, &[0.0]].concat());
        assert!(with_model("wide").unwrap_err().to_string().contains("kannala-brandt"));
    }
    let contradicted = load_with(KALIBR, |options| options.model = Some("pinhole".to_owned()));
    assert!(contradicted.unwrap_err().to_string().contains("holds a kannala-brandt"));
}

#[test]
fn rational_distortion_is_kept_and_other_models_are_refused() {
    let rational =
        ROS_MESSAGE.replace("plumb_bob", "rational_polynomial").replace("0.002, 0.0]", "0.002, 0.0, 0.1, 0.2, 0.3]");
    assert_camera(&load(&rational), "pinhole", &[PINHOLE, &[0.1, 0.2, 0.3]].concat());
    assert_refused(rational.replace("0.3]", "0.3, 0.1, 0, 0, 0]"), "thin-prism");
    assert_refused("1 FOV 640 480 200 200 320 240 0.9", "cannot model COLMAP's \"FOV\"");
    assert_refused(KALIBR.replace("equidistant", "fov"), "cannot model `cam0.distortion_model` \"fov\"");
    assert_refused(STELLA.replace("equirectangular", "radial_division"), "cannot model");
    assert_refused(ROS.replace("[200, 0,", "[200, 9,"), "skew");
    assert_refused(ROS_MESSAGE.replace("{width: 0", "{width: 100"), "`roi` is 100x0");
}

#[test]
fn masks_are_kept_and_rescaled() {
    let annular = load(LF_VIO);
    let usable = [394.0, 396.0, 544.0, 546.0].map(|x| annular.is_usable(x, 245.0));
    assert_eq!(usable, [false, true, true, false]);
    let half = load_with(LF_VIO, |options| options.image_size = Some((320, 240))).unwrap();
    assert_eq!([196.5, 197.5, 272.0, 272.5].map(|x| half.is_usable(x, 122.25)), usable);
    assert_eq!(half.notices, ["rescaled the calibration from 640x480 to 320x240"]);

    let sphere = load(STELLA);
    assert_eq!(
        [(159.0, 160.0), (160.0, 160.0), (159.0, 159.0)].map(|(x, y)| sphere.is_usable(x, y)),
        [false, true, true]
    );
    assert!(sphere.has_mask() && !load(KALIBR).has_mask());
    assert_refused(STELLA.replace("0.25", "160"), "fractions");
}

#[test]
fn only_the_same_aspect_ratio_is_rescaled() {
    let fits = |size| load_with(KALIBR, |options| options.image_size = Some(size)).is_ok();
    assert!([(640, 480), (427, 320), (426, 320), (1920, 1440)].into_iter().all(fits));
    assert!(![(640, 360), (640, 479), (480, 640), (0, 0), (u32::MAX, 1)].into_iter().any(fits));
}

#[test]
fn our_toml_keeps_everything_exactly() {
    let rigs = [camera_at(KALIBR, 1), camera_at(BASALT, 1)];
    for original in COMPLETE.map(load).into_iter().chain(rigs) {
        for calibration in [original.resized(427, 320).unwrap(), original] {
            let again = load(calibration.to_toml());
            assert_eq!((&again.camera, again.body_from_camera), (&calibration.camera, calibration.body_from_camera));
            assert_eq!(again.to_toml(), calibration.to_toml());
            assert_eq!(again.has_mask(), calibration.has_mask());
        }
    }
}

#[test]
fn inspection_measures_the_usable_image() {
    let ideal = load("1 PINHOLE 640 480 320 240 320 240").inspect();
    assert!((ideal.horizontal_field_of_view - 90.0).abs() < 1e-9 && (ideal.vertical_field_of_view - 90.0).abs() < 1e-9);
    assert!((ideal.angles_from_axis.1 - 2.0_f64.sqrt().atan().to_degrees()).abs() < 1e-9);
    assert!(ideal.round_trip_error < 1e-9 && ideal.usable_share == 1.0 && ideal.warnings.is_empty());

    let sphere = load("model = 'equirectangular'\nwidth = 640\nheight = 320").inspect();
    assert!(sphere.to_string().contains("360.0° x 180.0°") && sphere.round_trip_error < 1e-9, "{sphere}");

    let annular = load(LF_VIO).inspect();
    assert!((38.0..44.0).contains(&annular.angles_from_axis.0) && (97.0..102.0).contains(&annular.angles_from_axis.1));
}

#[test]
fn folds_and_damage_are_warned_of() {
    let folding = load("1 SIMPLE_RADIAL 640 480 400 320 240 -0.3333").inspect();
    assert!(folding.to_string().contains("warning: the lens model folds back 44.9°"), "{folding}");
    let damaged = load(LF_VIO.replace("2.5e-03", "-2.5e-03"));
    assert!(damaged.notices[0].contains("sign of the forward term p2"));
    assert!(damaged.inspect().warnings[0] == damaged.notices[0] && damaged.inspect().notices.is_empty());
}
