//! Untidy, broken and oversized files.

use p2u_geometry::Random;

use crate::other_tools::{DROID, OTHER_TOOLS};
use crate::samples::*;
use crate::{assert_refused, load, load_with};

#[test]
fn the_way_a_file_was_saved_changes_nothing() {
    for text in COMPLETE {
        let expected = load(text);
        let utf16: Vec<u8> = format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(load(utf16), expected);
        for variant in [
            format!("\u{FEFF}{text}"),
            text.replace('\n', "\r\n"),
            text.replace(": ", ":\t"),
            text.replace('\n', " \t\n"),
        ] {
            assert_eq!(load(variant), expected, "{text}");
        }
        assert_eq!(load(format!("\n{}", text.replace('\n', "\n\n"))).to_toml(), expected.to_toml(), "{text}");
        if ![OPENCV_XML, TOML].contains(&text) {
            assert_eq!(load(format!("# a: [\n{}", text.to_uppercase())).to_toml(), expected.to_toml(), "{text}");
        }
    }
    assert_eq!(load(KALIBR.replace("  ", "\t")), load(KALIBR));
    assert_eq!(load(KALIBR.replace("  camera_model", "\tcamera_model")), load(KALIBR));
    assert_eq!(load(format!(r#"{VINS}output_path: "C:\Users\me\\\"x\"""#)), load(VINS));
}

#[test]
fn errors_name_the_key_and_the_line() {
    assert_refused(KALIBR.replace("200, 210, 320.5, 240.25]", "200, 210]"), "line 11: `cam0.intrinsics` must have 4");
    assert_refused(
        OPENVSLAM.replace("320.5", "320,5"),
        "line 6: `Camera.cx` has \"320,5\", not a number; write decimals",
    );
    assert_refused(OPENVSLAM.replace("320.5", "nan"), "not a number");
    assert_refused(format!("{OPENVSLAM}Camera.fx: 7"), "`Camera.fx` is given twice");
    assert_refused(MEI.replace("gamma2", "gama2"), "`projection_parameters.gamma2` is missing");
    assert_refused(LF_VIO.replace("   p1: 0\n", ""), "`poly_parameters.p1` is missing");
    assert_refused(OCAMCALIB.replace("3 -1", "4 -1"), "line 3: the polynomial announces 4 terms");
    assert_refused(TOML.replace("k4", "k5"), "`k5` is not a key here");
    assert_refused(TOML.replace("fy = 210", "fy = "), "line 5: not valid TOML");
    assert_refused(TOML.replace("fy = 210", "fy = -210"), "fy is -210");
    assert_refused(OPENCV_JSON.replace("\"dist\"", "\"other\""), "`distortion_coefficients`");
    assert_refused("sensor_type: imu", "cam0");
    assert_refused("shopping: [eggs]", "found no camera");
    assert_refused(" \n", "empty");
    assert_refused(b"\x01\0\0\0\0\0\0\0\x02", "binary");
    let third = load_with(BASALT, |options| options.camera_index = Some(2)).unwrap_err();
    assert!(third.to_string().contains("--camera-index is 2, but the file has 2"));
}

#[test]
fn limits_are_named() {
    assert_refused(vec![b'#'; (4 << 20) + 1], "4 MiB");
    assert_refused(format!("[{}]", "1,".repeat(300_000)), "250000 values");
    assert_refused(format!("a: {}{}", "[".repeat(40), "]".repeat(40)), "32 levels");
    assert_refused("- ".repeat(100_000), "32 levels");
    assert_refused(format!("a: {}", "[".repeat(100_000)), "recursion limit");
    assert_refused(format!("{}{}", "<a>".repeat(100_000), "</a>".repeat(100_000)), "32 levels");
    assert_refused(format!("a = {}", "[".repeat(100_000)), "TOML");
    assert_refused(format!("{}a = 1", "a.".repeat(100_000)), "TOML");
    assert_refused("<!DOCTYPE a [<!ENTITY b \"c\">]><a>&b;</a>", "XML");

    let aliases = |width: usize| {
        let level = |i: usize| format!("a{i}: &a{i} [{}]\n", format!("*a{}, ", i - 1).repeat(width));
        format!("a0: &a0 x\n{}", (1..60).map(level).collect::<String>())
    };
    assert_refused(aliases(9), "aliases");
    assert_refused(aliases(1), "32 levels");
}

/// Whatever loads must be usable: it converts to TOML and back, and its pixels come back from their rays.
pub(crate) fn loads_soundly(bytes: &[u8]) -> bool {
    let Ok(calibration) = load_with(bytes, |options| {
        options.image_size = (bytes.starts_with(b"P0") || bytes.starts_with(b"400 ")).then_some((640, 480))
    }) else {
        return false;
    };
    let (camera, text) = (&calibration.camera, String::from_utf8_lossy(bytes));
    assert_eq!(&load(calibration.to_toml()).camera, camera, "{text}");
    let pixel = nalgebra::Vector2::new(200.0, 150.0);
    if let Some(bearing) = camera.unproject(&pixel) {
        assert!(camera.pixel_difference(&camera.project(&bearing).unwrap(), &pixel).norm() < 1e-3, "{text}");
    }
    true
}

#[test]
fn truncated_and_mutated_files_load_soundly_or_are_refused() {
    const PIECES: [&str; 20] =
        ["[", "]", "{", "}", ":", ",", "\n", " ", "\t", "-", "e", "9", "0", "1e308", "\"", "#", "&a ", "*a", "<", "é"];
    let mut random = Random::new(4);
    let mut outcomes = [0, 0];
    for text in COMPLETE.into_iter().chain([KITTI, DROID]).chain(OTHER_TOOLS) {
        for length in (0..text.len()).step_by(5) {
            outcomes[usize::from(loads_soundly(&text.as_bytes()[..length]))] += 1;
        }
        for _ in 0..150 {
            let mut bytes = text.as_bytes().to_vec();
            for _ in 0..=random.below(3) {
                let at = random.below(bytes.len());
                let removed = at..(at + random.below(4)).min(bytes.len());
                match random.below(4) {
                    0 => bytes[at] = random.below(256) as u8,
                    1 => drop(bytes.drain(removed)),
                    _ => drop(bytes.splice(removed, PIECES[random.below(PIECES.len())].bytes())),
                }
            }
            outcomes[usize::from(loads_soundly(&bytes))] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 400), "{outcomes:?} refused and loaded");
}

#[test]
fn images_that_are_turned_are_told_from_those_of_another_shape() {
    let refusal = |size| {
        let loaded = crate::load_with("1 PINHOLE 640 480 320 320 320 240", |options| options.image_size = Some(size));
        loaded.unwrap_err().to_string()
    };
    assert!(refusal((240, 320)).contains("turned") && refusal((640, 360)).contains("aspect ratio"));
}

#[test]
fn damaged_imu_files_load_soundly_or_are_refused() {
    let text = "imu0:\n  gyroscope_noise_density: 1.6e-4\n  gyroscope_random_walk: 2e-5\n  rostopic: /imu0\n  \
                accelerometer_noise_density: 0.002\n  accelerometer_random_walk: [0.003, 0.004, 0.003]\n";
    let (folder, mut random, mut outcomes) = (tempfile::tempdir().unwrap(), Random::new(8), [0, 0]);
    let path = folder.path().join("imu.yaml");
    for _ in 0..600 {
        let mut bytes = text.as_bytes().to_vec();
        bytes[random.below(text.len())] = b"[]:,\n -e90\"#\xff"[random.below(13)];
        std::fs::write(&path, bytes).unwrap();
        let loaded = p2u_calib::ImuCalibration::load(&path);
        let densities = loaded.iter().flat_map(|it| [it.noise.gyroscope_density, it.noise.accelerometer_walk]);
        assert!(densities.into_iter().all(|density| density > 0.0 && density < 10.0));
        outcomes[usize::from(loaded.is_ok())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 20), "{outcomes:?} refused and loaded");
}
