//! Recordings that leave something open, or lack some frames.

use crate::support::{Desk, FRAMES, IMAGES, WALK, number};
use image::{GrayImage, ImageFormat};
use serde_json::Value;

#[test]
fn a_tagged_jpeg_is_turned_to_fit_its_calibration() {
    let (desk, mut jpeg) = (Desk::new(), std::io::Cursor::new(Vec::new()));
    image::imageops::crop_imm(&IMAGES[0], 0, 0, 320, 240).to_image().write_to(&mut jpeg, ImageFormat::Jpeg).unwrap();
    let tag = b"\xff\xe1\0\x22Exif\0\0MM\0\x2a\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    desk.write("photos/0.jpg", [&jpeg.get_ref()[..2], tag, &jpeg.get_ref()[2..]].concat());
    for (camera, said) in [
        ("1 PINHOLE 320 240 200 200 160 120", "as stored; that fits"),
        ("1 PINHOLE 240 320 200 200 120 160", "as shown; that fits"),
        ("300 300 140 140", "give --orientation shown"),
    ] {
        desk.write("camera.txt", camera);
        assert!(desk.succeed("run photos --camera camera.txt").err.contains(said), "{camera}");
    }
    desk.write("camera.txt", "1 PINHOLE 320 240 200 200 160 120");
    desk.fail("run photos --camera camera.txt --orientation shown", &["320x240", "240x320"]);
}

#[test]
fn the_frames_choose_the_model_of_four_coefficients() {
    let (desk, lens) = (Desk::new(), WALK.camera().parameters());
    let matrix = [lens[0], 0.0, lens[2], 0.0, lens[1], lens[3], 0.0, 0.0, 1.0];
    desk.write("lens.json", serde_json::json!({ "K": matrix, "D": lens[4..] }).to_string());
    assert!(desk.succeed("run walk --camera lens.json").err.contains("the frames choose kannala-brandt"));
    desk.fail("run walk --camera lens.json --end 0.1", &["lens.json", "--model"]);
}

#[test]
fn frames_without_a_pose_show_in_the_stream_and_do_not_shift_a_kitti_pairing() {
    let desk = Desk::new();
    (0..5).for_each(|at| desk.write_image(&format!("walk/{at}.pgm"), &GrayImage::new(384, 384)));
    desk.write("walk/30.pgm", "damaged");
    let printed = desk.succeed("run walk --export kitti --stream-format json");
    let lines: Vec<Value> = printed.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.len() == FRAMES && lines[2]["position"].is_null() && lines[2]["reason"] == "too few features");
    assert!(lines[30]["status"] == "skipped" && lines[40]["status"] == "tracked" && lines[40]["map"] == 0);
    assert!(number(&lines[40]["covariance"][5][5]) > 0.0 && lines[40]["timestamp_ns"] == WALK.timestamp(40));

    assert!(printed.err.contains("has 44 lines for 50 frames"), "{}", printed.err);
    p2u_io::write_trajectory(
        &desk.path("truth.txt"),
        p2u_io::TrajectoryFormat::Kitti,
        &desk.poses("walk/groundtruth.txt"),
    )
    .unwrap();
    let score: Value =
        serde_json::from_str(&desk.succeed("eval out/trajectory-kitti/poses.txt truth.txt --json").out).unwrap();
    assert!((number(&score["ate_rmse_m"]) - number(&desk.summary("out")["truth"]["ate_rmse_m"])).abs() < 1e-6);
}
