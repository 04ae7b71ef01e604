//! Calibrations that are found, not named.

use std::fs;
use std::path::Path;

use p2u_calib::{LoadOptions, Problem, find, load, load_for_recording};
use tempfile::TempDir;

use crate::samples::*;
use crate::{assert_camera, load_with};

fn folder_of(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

#[test]
fn each_data_set_is_found_from_any_of_its_folders() {
    let layouts = [
        ("dso/camchain.yaml", "mav0/cam0/data/1.png"),
        ("mav0/cam0/sensor.yaml", "mav0/cam0/data/1.png"),
        ("calib.txt", "image_0/1.png"),
        ("Camera.YAML", "rgb/1.png"),
        ("camera.toml", "flight.bag"),
    ];
    for (calibration, frame) in layouts {
        let root = folder_of(&[(calibration, ""), (frame, "")]);
        for start in Path::new(frame).ancestors() {
            let found = find(&root.path().join(start)).unwrap_or_else(|| panic!("{calibration} from {start:?}"));
            // A file system that ignores case gives the name as it was asked for.
            assert!(found.as_os_str().eq_ignore_ascii_case(root.path().join(calibration)), "{found:?}");
        }
    }
}

#[test]
fn the_users_file_comes_first_and_a_strangers_is_not_taken() {
    let root = folder_of(&[("calib.txt", ""), ("camera.toml", ""), ("holiday/1.png", "")]);
    assert_eq!(find(root.path()), Some(root.path().join("camera.toml")));
    let error = load_for_recording(&root.path().join("holiday"), &LoadOptions::default()).unwrap_err();
    assert!(matches!(error.problem, Problem::NotFound) && error.to_string().contains("--camera"));
}

#[test]
fn a_second_camera_never_gets_the_first_ones_lens() {
    let mut second = LoadOptions::default();
    second.camera_index = Some(1);
    let tum_vi = folder_of(&[("dso/camchain.yaml", KALIBR), ("mav0/cam1/data.csv", "")]);
    let cam1 = tum_vi.path().join("mav0/cam1");
    assert_eq!(find(&cam1), None);
    assert_camera(&load_for_recording(&cam1, &LoadOptions::default()).unwrap(), "unified", UNIFIED);
    assert_camera(&load_for_recording(tum_vi.path(), &second).unwrap(), "unified", UNIFIED);

    let euroc = folder_of(&[("mav0/cam0/sensor.yaml", ""), ("mav0/cam1/sensor.yaml", EUROC)]);
    assert_camera(&load_for_recording(euroc.path(), &second).unwrap(), "pinhole", PINHOLE);
}

#[test]
fn vins_fusion_settings_lead_to_their_camera_file() {
    let settings =
        "%YAML:1.0\ncam0_calib: \"left.yaml\"\ncam1_calib: \"settings.yaml\"\nbody_T_cam0: [1,0,0,7, 0,1,0,0, 0,0,1,0]";
    let root = folder_of(&[("settings.yaml", settings), ("left.yaml", MEI)]);
    let (path, mut options) = (root.path().join("settings.yaml"), LoadOptions::default());
    let calibration = load(&path, &options).unwrap();
    assert_camera(&calibration, "unified", UNIFIED);
    assert_eq!(calibration.body_from_camera.unwrap().translation().x, 7.0);

    options.camera_index = Some(1);
    assert!(load(&path, &options).unwrap_err().to_string().contains("`cam1_calib` refers to \"settings.yaml\""));
}

#[test]
fn an_equirectangular_camera_needs_only_a_size() {
    let (name, mut options) = (Path::new("equirectangular"), LoadOptions::default());
    assert!(matches!(load(name, &options).unwrap_err().problem, Problem::NeedsImageSize));
    options.image_size = Some((3840, 1920));
    let sphere = load(name, &options).unwrap();
    assert!(sphere.camera.wraps_around() && sphere.camera.width() == 3840 && sphere.notices.is_empty());
    options.image_size = Some((1920, 1080));
    assert!(load(name, &options).unwrap().notices[0].contains("not 2:1"));
}

#[test]
fn the_flag_then_the_topic_then_the_name_choose_a_rigs_camera() {
    let rig = KALIBR.replace("cam2:\n", "cam2:\n  rostopic: /rear/image\n");
    let notice = |text: &str, asked, topic: &str, recorded| {
        let loaded = load_with(text, |options| {
            (options.camera_index, options.topic, options.recorded_camera) = (asked, Some(topic.into()), recorded);
        });
        loaded.map_or_else(
            |error| error.to_string(),
            |found| format!("{} {:?}", found.camera.model_name(), found.notices),
        )
    };
    for (found, parts) in [
        (notice(&rig, None, "/other", None), ["kannala-brandt", "camera 0 of the calibration's 3"]),
        (notice(&rig, None, "/other", Some(1)), ["unified", "camera 1 of"]),
        (notice(&rig, None, "rear/image/compressed", Some(1)), ["double-sphere", "rostopic"]),
        (notice(&rig, Some(0), "/rear/image", Some(1)), ["kannala-brandt", "as --camera-index"]),
        (notice(&rig, None, "/other", Some(3)), ["named as camera 3", "--camera-index"]),
        (notice(EUROC, Some(1), "/other", Some(1)), ["pinhole", "only camera"]),
        (notice(EUROC, Some(1), "/other", None), ["--camera-index is 1", "1 camera"]),
    ] {
        assert!(parts.iter().all(|part| found.contains(part)), "{found}");
    }
}
