//! Errors name the file and the cause, and nothing is lost.

use crate::support::{Desk, WALK};
use image::GrayImage;

#[test]
fn bad_files_are_named_before_the_run() {
    let desk = Desk::new();
    desk.write("junk", "\u{1}\u{2} neither this nor that");
    desk.write("typo.toml", "featurs = 500");
    desk.write("range.toml", "features = 1");
    desk.write_image("small.pgm", &GrayImage::new(10, 20));
    desk.write_image("black.pgm", &GrayImage::new(384, 384));
    desk.write("wide.toml", p2u_calib::Calibration::new(WALK.camera().resized(640, 480).unwrap()).to_toml());
    for flag in ["camera", "mask", "config", "vocabulary", "load-map", "truth"] {
        desk.fail(&format!("run walk --{flag} absent"), &["absent"]);
        desk.fail(&format!("run walk --{flag} junk"), &["junk"]);
    }
    desk.fail("run absent", &["absent"]);
    desk.fail("run walk --config typo.toml", &["typo.toml", "featurs"]);
    desk.fail("run walk --config range.toml", &["range.toml", "features is 1"]);
    desk.fail("run walk --mask small.pgm", &["small.pgm", "10x20", "384x384"]);
    desk.fail("run walk --mask black.pgm", &["black.pgm", "no pixel is usable"]);
    desk.fail("run walk --camera wide.toml", &["wide.toml", "640x480", "384x384"]);
    desk.fail("run walk --camera wide.toml --image-size 640x480", &["wide.toml", "640x480", "384x384"]);
    desk.fail("run walk --image-size 640x480", &["--image-size is 640x480, but the images are 384x384"]);
    desk.fail("run walk --scale 2", &["--scale"]);
    assert!(!desk.path("out").exists());
}

#[test]
fn bad_places_for_results_fail_before_the_run() {
    let desk = Desk::new();
    desk.write("file", "kept");
    desk.fail("run walk --out file", &["cannot write into file:", "needs a folder"]);
    desk.fail("run walk --out file/below", &["cannot write into file/below:"]);
    desk.fail("run walk --save-map new/", &["new/", "names a folder"]);
    desk.fail("run walk --save-map file", &["file", "not a map"]);
    desk.fail("run walk --save-map walk/camera.toml", &["camera.toml", "not a map"]);
    desk.fail("vocab walk --out file", &["file", "not a vocabulary"]);
    desk.fail("run walk --save-map file/map", &["cannot write", "file/map"]);
    desk.fail("run walk --save-map walk", &["cannot write", "folder"]);
    desk.fail("run walk --save-map out/report.html", &["out/report.html", "something else"]);
    desk.fail("run walk --camera walk/camera.toml --save-map walk/camera.toml", &["camera.toml", "something else"]);
    assert!(desk.text("file") == "kept" && !desk.path("out/summary.json").exists());
}

#[test]
fn a_frame_of_another_size_ends_the_run_with_its_results() {
    let desk = Desk::new();
    desk.write_image("walk/30.pgm", &GrayImage::new(100, 50));
    desk.fail("run walk", &["30.pgm", "100x50", "384x384"]);
    assert_eq!(desk.poses("out/trajectory.tum").last().unwrap().timestamp, WALK.timestamp(29));
    assert!(desk.summary("out")["failure"].as_str().unwrap().contains("30.pgm"));
}

#[test]
fn closed_pipes_cause_no_panic() {
    let desk = Desk::new();
    for words in ["config", "completions zsh", "--help", "info walk", "camera walk", "run walk -vv --stream"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let status = desk.command(words).stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert!(status.success(), "{words}: {status}");
    }
    assert_eq!(desk.summary("out")["interrupted"], true);
}

#[test]
fn a_stray_first_image_is_named() {
    let desk = Desk::new();
    for (width, height) in [(100, 50), (192, 192)] {
        desk.write_image("walk/0.pgm", &GrayImage::new(width, height));
        desk.fail("run walk", &["first frame (0.pgm)", &format!("{width}x{height}"), "384x384"]);
    }
}
