//! Runs with a wrong calibration or none, rolling shutters, and `p2u calibrate`.

use crate::support::{Desk, IMAGES, WALK, number};
use image::GrayImage;
use p2u_calib::Calibration;
use std::fs::{self, File};
use std::sync::LazyLock;

/// Long enough to show the lens.
static LONG_WALK: LazyLock<Vec<GrayImage>> = LazyLock::new(|| {
    let walk = WALK.clone().with_frames(120);
    (0..walk.len()).map(|at| walk.frame(at)).collect()
});

/// With a long `walk`, and `off.toml`, whose focal length is 3 % too long.
fn long_desk() -> Desk {
    let desk = Desk::new();
    desk.record("walk", &WALK, &LONG_WALK);
    desk.write("off.toml", Calibration::new(WALK.camera().adjusted(0.03, 0.0).unwrap()).to_toml());
    desk
}

fn load(desk: &Desk, name: &str) -> Calibration {
    p2u_calib::load(&desk.path(name), &Default::default()).unwrap()
}

#[track_caller]
fn assert_true_lens(calibration: &Calibration, share: f64) {
    let (camera, truth) = (&calibration.camera, WALK.camera());
    assert!((camera.parameters()[0] / truth.parameters()[0] - 1.0).abs() < share, "{camera:?}");
    assert!(calibration.standard_deviations["fx"] > 0.0 && camera.width() == truth.width());
}

#[test]
fn a_refined_lens_is_written_with_how_far_it_moved() {
    let desk = long_desk();
    let err = desk.succeed("run walk --camera off.toml --save-map map").err;
    let (camera, refined) = (&desk.summary("out")["camera"], load(&desk, "out/camera-refined.toml"));
    assert_true_lens(&refined, 0.005);
    // Points are seen some 120 pixels from the centre.
    let moved = number(&camera["moved_px"]);
    assert!((2.0..6.0).contains(&moved) && err.contains(&format!("{moved:.2} px from the given one")), "{err}");
    assert!(camera["origin"] == "refined" && refined.readout_time.is_none());
    assert!((number(&camera["parameters"][0]["sigma"]) / refined.standard_deviations["fx"] - 1.0).abs() < 1e-9);

    let localise =
        |camera| desk.succeed(&format!("run walk --load-map map --localize --end 0.2 -o in --camera {camera}"));
    assert!(localise("off.toml").err.contains("another lens"));
    assert!(!localise("out/camera-refined.toml").err.contains("was made with"));

    desk.write("fixed.toml", "refine_lens = false");
    desk.fail("run walk --camera off.toml --config fixed.toml --strict", &["the verdict is"]);
    assert!(desk.summary("out")["reasons"].to_string().contains("held fixed"));
    assert!(!desk.path("out/camera-refined.toml").exists());
}

#[test]
fn the_lens_is_found_without_a_calibration_or_beside_one() {
    let desk = long_desk();
    desk.write("walk/camera.toml", "not to be read");
    let err = desk.succeed("run walk --camera auto -o named").err;
    assert!(!err.contains("no calibration was found") && err.contains("the lens that was found"), "{err}");
    let summary = desk.summary("named");
    assert!(summary["camera"]["origin"] == "found" && number(&summary["truth"]["ate_rmse_m"]) < 0.01, "{summary}");
    assert_true_lens(&load(&desk, "named/camera-refined.toml"), 0.01);

    fs::remove_file(desk.path("walk/camera.toml")).unwrap();
    let err = desk.succeed("run walk --end 0.01").err;
    assert!(err.contains("no calibration was found") && err.contains("camera-refined.toml holds a guess"), "{err}");
    assert!(load(&desk, "out/camera-refined.toml").standard_deviations.is_empty());
}

#[test]
fn the_lens_of_a_pipe_is_found_without_losing_a_frame() {
    let desk = Desk::new();
    desk.write("pixels", LONG_WALK.iter().flat_map(|image| image.iter().copied()).collect::<Vec<_>>());
    let mut piped = desk.command("run - --raw 384x384 --fps 20");
    assert!(piped.stdin(File::open(desk.path("pixels")).unwrap()).output().unwrap().status.success());
    let summary = desk.summary("out");
    assert!(summary["frames"] == LONG_WALK.len() && summary["tracked"] == LONG_WALK.len(), "{summary}");
    assert_true_lens(&load(&desk, "out/camera-refined.toml"), 0.02);
}

#[test]
fn the_readout_time_is_the_flags_or_else_the_calibrations_at_any_scale() {
    let desk = Desk::new();
    let mut rolling = Calibration::new(WALK.camera().clone());
    rolling.readout_time = Some(0.02);
    desk.write("rolling.toml", rolling.to_toml());
    let run = |flags: &str| {
        desk.succeed(&format!("run walk --end 1.5 {flags}"));
        let camera = &desk.summary("out")["camera"];
        assert_eq!(camera["readout_origin"], "given");
        (number(&camera["readout_s"]), desk.text("out/trajectory.tum"))
    };
    let (from_file, overridden) = (run("--camera rolling.toml"), run("--camera rolling.toml --readout 0"));
    assert!(from_file.0 == 0.02 && from_file == run("--readout 0.02"));
    assert!(overridden.0 == 0.0 && overridden.1 != from_file.1);
    assert_eq!(run("--camera rolling.toml --scale 0.5").0, 0.02);
    assert!(desk.exit_with(2, "run walk --readout 30").err.contains("expected seconds"));
}

#[test]
fn calibrate_writes_one_lens_in_four_formats_for_the_recorded_size() {
    let desk = long_desk();
    for (flags, share) in [("", 0.01), ("--camera off.toml --scale 0.75", 0.005)] {
        let out = desk.succeed(&format!("calibrate walk {flags}")).out;
        assert!(out.starts_with("Verdict") && out.contains(" ± ") && out.contains("opencv.yaml"), "{out}");
        let own = load(&desk, "calibration/camera.toml");
        assert_true_lens(&own, share);
        for name in ["camchain.yaml", "camera_info.yaml", "opencv.yaml"] {
            assert_eq!(load(&desk, &format!("calibration/{name}")).camera, own.camera, "{name}");
        }
    }
    desk.fail("calibrate walk --camera calibration/camera.toml", &["camera.toml", "an input"]);
}

#[test]
fn calibrate_keeps_the_users_files_and_writes_no_guess() {
    let desk = Desk::new();
    desk.fail("calibrate walk --out walk", &["walk/camera.toml", "did not write it"]);
    desk.write("fixed.toml", "refine_lens = false");
    desk.fail("calibrate walk --config fixed.toml", &["refine_lens"]);
    desk.record("still", &WALK, &vec![IMAGES[0].clone(); 10]);
    desk.fail("calibrate still", &["still", "did not show the lens"]);
    assert!(!desk.path("calibration/camera.toml").exists());
}

#[test]
fn a_photographs_focal_length_decides_where_the_frames_cannot() {
    let (desk, mut jpeg) = (Desk::new(), Vec::new());
    IMAGES[0].write_to(&mut std::io::Cursor::new(&mut jpeg), image::ImageFormat::Jpeg).unwrap();
    // A directory that points to another, whose one tag says 26 mm in a full frame.
    let exif = b"\xff\xe1\0\x34Exif\0\0MM\0*\0\0\0\x08\0\x01\x87\x69\0\x04\0\0\0\x01\0\0\0\x1a\0\0\0\0\
                 \0\x01\xa4\x05\0\x03\0\0\0\x01\0\x1a\0\0\0\0\0\0";
    desk.write("photographs/0.jpg", [&jpeg[..2], exif, &jpeg[2..]].concat());
    let err = desk.succeed("run photographs --scale 0.5").err;
    assert!(err.contains("the metadata suggests a lens (pinhole)") && desk.summary("out")["frames"] == 1, "{err}");
    let focal = load(&desk, "out/camera-refined.toml").camera.parameters()[0];
    assert!((focal - 26.0 / 43.267 * 192.0 * 2f64.sqrt()).abs() < 1e-6, "{focal}");
}
