//! The formats of video, photogrammetry and learned SLAM tools.

use crate::samples::{DOUBLE_SPHERE, FISHEYE, PINHOLE};
use crate::{assert_camera, assert_refused, load, load_with};

const GYROFLOW: &str = r#"{"camera_model": "Action", "calib_dimension": {"w": 640, "h": 480}, "frame_readout_time": 12.5,
 "input_horizontal_stretch": 1.0, "distortion_model": null, "digital_lens": null,
 "fisheye_params": {"camera_matrix": [[200, 0, 320.5], [0, 210, 240.25], [0, 0, 1]],
  "distortion_coeffs": [0.01, 0.002, -0.003, 0.0004]}}"#;
const OPENICC: &str = r#"{"image_height": 480, "image_width": 640, "intrinsic_type": "FISHEYE",
 "intrinsics": {"aspect_ratio": 1.05, "focal_length": 200, "principal_pt_x": 320.5, "principal_pt_y": 240.25,
  "radial_distortion_1": 0.01, "radial_distortion_2": 0.002, "radial_distortion_3": -0.003,
  "radial_distortion_4": 0.0004, "xi": -0.1, "alpha": 0.6, "skew": 0}}"#;
const OPENSFM: &str = r#"{"v2 acme 640 480 brown 0.62": {"projection_type": "brown", "width": 640, "height": 480,
 "focal_x": 0.625, "focal_y": 0.640625, "c_x": 0.0015625, "c_y": 0.001171875,
 "k1": -0.2, "k2": 0.05, "p1": 0.001, "p2": 0.002, "k3": 0}}"#;
const NERFSTUDIO: &str = r#"{"camera_model": "OPENCV", "w": 640, "h": 480, "fl_x": 400, "fl_y": 410, "cx": 321, "cy": 240.75,
 "k1": -0.2, "k2": 0.05, "p1": 0.001, "p2": 0.002, "frames": [{"file_path": "a.png"}, {"file_path": "b.png"}]}"#;
const DSO: &str = "EquiDistant 200 210 320.5 240.25 0.01 0.002 -0.003 0.0004\n640 480\ncrop\n320 240\n";
const MAST3R: &str = "width: 640\nheight: 480\ncalibration: [400, 410, 320.5, 240.25, -0.2, 0.05, 0.001, 0.002]\n";
pub(crate) const DROID: &str = "400 410 320.5 240.25 -0.2 0.05 0.001 0.002\n";
pub(crate) const OTHER_TOOLS: [&str; 6] = [GYROFLOW, OPENICC, OPENSFM, NERFSTUDIO, DSO, MAST3R];

#[test]
fn each_tool_gives_its_camera_and_size() {
    let expected = [FISHEYE, FISHEYE, PINHOLE, PINHOLE, FISHEYE, PINHOLE];
    for (text, parameters) in OTHER_TOOLS.into_iter().zip(expected) {
        let calibration = load(text);
        assert_camera(&calibration, if parameters == PINHOLE { "pinhole" } else { "kannala-brandt" }, parameters);
        assert_eq!((calibration.camera.width(), calibration.camera.height()), (640, 480), "{text}");
    }
    assert_camera(&load(OPENICC.replace("FISHEYE", "DOUBLE_SPHERE")), "double-sphere", DOUBLE_SPHERE);
    assert_camera(&load(format!(r#"[{{"cameras": {OPENSFM}, "shots": {{}}}}]"#)), "pinhole", PINHOLE);
    for line in [DROID.into(), DROID.replace(' ', ","), DROID.replace(' ', ", ")] {
        assert_camera(&load_with(line, |options| options.image_size = Some((640, 480))).unwrap(), "pinhole", PINHOLE);
    }
}

#[test]
fn shares_of_the_image_become_pixels() {
    let undistorted = [320.0, 360.0, 319.5, 119.5, 0.0, 0.0, 0.0, 0.0, 0.0];
    for name in ["Pinhole ", "FOV ", ""] {
        assert_camera(&load(format!("{name}0.5 0.75 0.5 0.25 0\n640 480\nnone\n640 480")), "pinhole", &undistorted);
    }
    let perspective = load(r#"{"a": {"projection_type": "perspective", "width": 480, "height": 640, "focal": 0.5}}"#);
    assert_eq!(perspective.camera.parameters()[..4], [320.0, 320.0, 239.5, 319.5]);
    let blender =
        load_with(r#"{"camera_angle_x": 1.5707963267948966}"#, |options| options.image_size = Some((640, 480)));
    assert!((blender.unwrap().camera.parameters()[1] - 320.0).abs() < 1e-9);
}

#[test]
fn gyroflow_gives_its_readout_and_stretch() {
    assert_eq!(load(load(GYROFLOW).to_toml()).readout_time, Some(0.0125));
    let upward = GYROFLOW.replace("12.5,", r#"12.5, "frame_readout_direction": "BottomToTop","#);
    assert_eq!(load(upward).readout_time, Some(-0.0125));
    let squeezed = load(GYROFLOW.replace("1.0,", "2.0,")).camera;
    assert_eq!((squeezed.width(), &squeezed.parameters()[..4]), (320, &[100.0, 210.0, 160.0, 240.25][..]));
}

#[test]
fn nerfstudio_frames_may_have_cameras_of_their_own() {
    let rig = NERFSTUDIO.replace(r#""b.png""#, r#""b.png", "fl_x": 500"#);
    let focal = |index| load_with(&rig, |options| options.camera_index = Some(index)).unwrap().camera.parameters()[0];
    assert_eq!([0, 1].map(focal), [400.0, 500.0]);
}

#[test]
fn instant_ngp_has_keys_of_its_own() {
    let with = |keys: &str| format!(r#"{{"camera_angle_x": 1.0, "w": 800, "h": 400, {keys}, "frames": []}}"#);
    assert!((load(with(r#""camera_angle_y": 0.9"#)).camera.parameters()[1] - 200.0 / 0.45f64.tan()).abs() < 1e-9);
    assert_eq!(load(with(r#""latlong": true"#)).camera.model_name(), "equirectangular");
    assert_refused(with(r#""ftheta_p0": 0.0"#), "f-theta");
}

#[test]
fn what_cannot_be_modelled_is_refused_by_name() {
    assert_refused(GYROFLOW.replace(r#"lens": null"#, r#"lens": "gopro_superview""#), "gopro_superview");
    assert_refused(GYROFLOW.replace(r#"model": null"#, r#"model": "ptlens""#), "ptlens");
    assert_refused(OPENICC.replace("FISHEYE", "DIVISION_UNDISTORTION"), "DIVISION_UNDISTORTION");
    assert_refused(OPENSFM.replace(r#": "brown""#, r#": "fisheye624""#), "fisheye624");
    assert_refused(NERFSTUDIO.replace("k2", "k4"), "k4");
    assert_refused("0.35 0.44 0.49 0.5 0.93\n1280 1024\ncrop\n640 480", "FOV");
    assert_refused("400 0 320 0 400 240 0 0 1", "expected fx fy cx cy");
    assert_refused("400,5 410,5 320,5 240,5", "not a number");
}
