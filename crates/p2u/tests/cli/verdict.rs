//! The verdict, and what `--strict` makes of it.

use crate::support::{Desk, IMAGES, WALK, number};
use image::GrayImage;

#[test]
fn a_good_run_says_so_first_and_passes_strict() {
    let desk = Desk::new();
    let out = desk.succeed("run walk --strict").out;
    assert!(out.starts_with("Verdict    good\nTracked") && out.contains("384x384, as given"), "{out}");
    let summary = desk.summary("out");
    assert!(summary["verdict"] == "good" && summary["reasons"].as_array().unwrap().is_empty());
    let (camera, pixels) = (&summary["camera"], number(&summary["reprojection_error_px"]));
    assert!((0.01..0.5).contains(&pixels) && out.contains(&format!("{pixels:.2} px")), "{out}");
    assert!(camera["origin"] == "given" && camera["readout_s"] == 0.0 && camera["stabilised"] == false, "{camera}");
    assert!(
        camera["parameters"][0]["value"] == WALK.camera().parameters()[0] && camera["parameters"][0]["sigma"].is_null()
    );
    assert!(desk.text("out/report.html").contains("\"verdict\":\"good\""));
    assert!(!desk.path("out/camera-refined.toml").exists());
}

#[test]
fn only_strict_makes_a_failed_run_an_error() {
    let desk = Desk::new();
    desk.record("still", &WALK, &vec![IMAGES[0].clone(); 10]);
    assert!(desk.succeed("run still").out.starts_with("Verdict    failed\n           Only 0 % of the frames"));
    desk.fail("run still --strict -o strict", &["the verdict is failed", "--strict"]);
    assert_eq!(desk.summary("strict")["verdict"], "failed");
}

#[test]
fn frames_that_never_reach_the_slam_count_against_the_verdict() {
    let desk = Desk::new();
    (40..50).for_each(|at| desk.write(&format!("walk/{at}.pgm"), "damaged"));
    desk.fail("run walk --strict", &["the verdict is doubtful"]);
    let reason = "Only 80 % of the frames are in the main map.";
    assert!(desk.summary("out")["reasons"][0] == reason && desk.text("out/report.html").contains(reason));

    desk.write_image("walk/20.pgm", &GrayImage::new(100, 50));
    desk.fail("run walk", &["20.pgm"]);
    let summary = desk.summary("out");
    assert_eq!(summary["verdict"], "failed");
    assert!(summary["reasons"][0].as_str().unwrap().ends_with("stopped on an error after 20 of 50."), "{summary}");
}
