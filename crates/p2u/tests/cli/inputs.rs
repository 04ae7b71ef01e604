//! Recordings, masks and ground truth in their several forms.

use crate::support::{Desk, FRAMES, IMAGES, WALK, number};
use image::{GrayImage, Luma};
use p2u_io::{BagWriter, StampedPose};
use std::fs::{self, File};

#[test]
fn a_bag_and_standard_input_give_the_folders_trajectory() {
    let desk = Desk::new();
    let mut bag = BagWriter::default();
    for (at, image) in IMAGES.iter().enumerate() {
        let timestamp = WALK.timestamp(at);
        bag.add_image("/camera", timestamp, image);
        bag.add_pose("/truth", &StampedPose { timestamp, world_from_sensor: WALK.world_from_camera(at) });
    }
    desk.write("walk.bag", bag.finish("lz4"));
    desk.succeed("run walk -o folder");
    desk.succeed("run walk.bag --camera walk/camera.toml -o bag");
    assert_eq!(desk.text("bag/trajectory.tum"), desk.text("folder/trajectory.tum"));
    assert!(number(&desk.summary("bag")["truth"]["ate_rmse_m"]) < 0.01);
    assert!(desk.succeed("info walk.bag").out.contains("/camera"));
    desk.fail("run walk.bag --camera walk/camera.toml --topic /wrong", &["walk.bag", "/camera"]);

    desk.write("pixels", IMAGES.iter().flat_map(|image| image.iter().copied()).collect::<Vec<_>>());
    let mut piped = desk.command("run - --raw 384x384 --fps 20 --camera walk/camera.toml -o piped");
    assert!(piped.stdin(File::open(desk.path("pixels")).unwrap()).output().unwrap().status.success());
    desk.succeed("run walk --fps 20 -o folder");
    assert_eq!(desk.text("piped/trajectory.tum"), desk.text("folder/trajectory.tum"));
}

#[test]
fn faulty_frames_are_skipped_counted_and_listed() {
    let desk = Desk::new();
    fs::remove_file(desk.path("walk/20.pgm")).unwrap();
    desk.write("walk/30.pgm", "P5 384 384 255\ncut off");
    let repeated = p2u_io::format_seconds(WALK.timestamp(FRAMES - 1));
    desk.write("walk/rgb.txt", desk.text("walk/rgb.txt") + &format!("{repeated} 0.pgm\n"));
    let printed = desk.succeed("run walk");
    assert!(printed.err.contains("20.pgm") && printed.out.contains("3 skipped"), "{}{}", printed.out, printed.err);

    let rows = desk.table("out/frames.csv");
    assert!(rows.iter().enumerate().all(|(at, row)| row["index"] == at.to_string()) && rows.len() == FRAMES + 1);
    let skipped = rows.iter().filter(|row| row["status"] == "skipped").map(|row| (&*row["index"], &*row["reason"]));
    assert!(skipped.eq([("20", "missing file"), ("30", "unreadable image"), ("50", "repeated timestamp")]));
    let summary = desk.summary("out");
    assert!(summary["skipped"] == 3 && summary["skipped_by_reason"]["missing file"] == 1 && summary["maps"] == 1);
}

#[test]
fn range_and_stride_choose_frames() {
    let desk = Desk::new();
    desk.succeed("run walk --start 0.5 --end 1 --stride 3");
    assert!(desk.table("out/frames.csv").iter().map(|row| &row["index"]).eq(["10", "13", "16", "19"]));
}

#[test]
fn a_mask_of_zeros_and_ones_follows_the_scale() {
    let desk = Desk::new();
    desk.write_image("mask.pgm", &GrayImage::from_fn(384, 384, |x, _| Luma([u8::from(x >= 128)])));
    desk.succeed("run walk --mask mask.pgm --scale 0.75 --save-map map");
    assert!(number(&desk.summary("out")["truth"]["ate_rmse_m"]) < 0.02);
    let atlas = p2u_map::Atlas::read(&desk.bytes("map")[..]).unwrap();
    assert_eq!(atlas.cameras()[0].width(), 288);
    let columns = atlas.points().flat_map(|(_, point)| point.observations()).map(|seen| seen.pixel.x);
    let leftmost = columns.fold(f32::INFINITY, f32::min);
    assert!((96.0..128.0).contains(&leftmost), "{leftmost}");
}

#[test]
fn a_truth_of_the_body_is_moved_to_the_camera() {
    let desk = Desk::new();
    let body_from_camera = p2u_geometry::Se3::exp(&[0.3, 0.0, 0.1, 0.5, 0.2, 0.9].into());
    let mut calibration = p2u_calib::Calibration::new(WALK.camera().clone());
    calibration.body_from_camera = Some(body_from_camera);
    desk.write("walk/camera.toml", calibration.to_toml());
    let mut poses = desk.poses("walk/groundtruth.txt");
    poses.iter_mut().for_each(|pose| pose.world_from_sensor = pose.world_from_sensor * body_from_camera.inverse());
    p2u_io::write_trajectory(&desk.path("imu.csv"), p2u_io::TrajectoryFormat::Euroc, &poses).unwrap();

    let ate = |flags: &str| {
        desk.succeed(&format!("run walk {flags}"));
        number(&desk.summary("out")["truth"]["ate_rmse_m"])
    };
    let (own, moved, unmoved) = (ate(""), ate("--truth imu.csv"), ate("--truth imu.csv --truth-frame camera"));
    assert!((own - moved).abs() < 1e-7 && unmoved > 5.0 * own, "{own} {moved} {unmoved}");
    let json = desk.succeed("eval out/trajectory.tum imu.csv --camera walk/camera.toml --json").out;
    assert!((number(&json.parse::<serde_json::Value>().unwrap()["ate_rmse_m"]) - own).abs() < 1e-7);
}

#[test]
fn the_topic_or_the_folder_chooses_the_camera_of_a_rig() {
    let (desk, mut bag) = (Desk::new(), BagWriter::default());
    let camera = |number: usize, topic: &str| {
        let lens = "camera_model: pinhole, distortion_model: none, intrinsics: [200, 200, 192, 192]";
        format!("cam{number}: {{{lens}, rostopic: {topic}}}\n")
    };
    desk.write("rig.yaml", camera(0, "/left") + &camera(1, "/right"));
    bag.add_image("/right", 1, &IMAGES[0]);
    desk.write("right.bag", bag.finish("lz4"));
    desk.write_image("set/mav0/cam1/data/0.pgm", &IMAGES[0]);
    for (words, notice) in [
        ("right.bag --camera rig.yaml", "camera 1 of"),
        ("right.bag --camera rig.yaml --topic /right", "camera 1 of"),
        ("set/mav0/cam1 --camera rig.yaml", "camera 1 of"),
        ("set/mav0/cam1 --camera rig.yaml --camera-index 0", "camera 0 of"),
        ("set --camera-index 1 --camera walk/camera.toml", "only camera"),
    ] {
        let err = desk.succeed(&format!("run {words}")).err;
        assert!(err.contains(notice), "{words}: {err}");
    }
    desk.fail("run walk --camera-index 1", &["--camera-index is 1"]);
}

#[test]
fn kittis_truth_is_moved_from_camera_0_to_the_one_that_is_read() {
    let desk = Desk::new();
    let first_from_second = p2u_geometry::Se3::exp(&[0.0, 0.0, 0.0, 0.54, 0.0, 0.0].into());
    let mut calibration = p2u_calib::Calibration::new(WALK.camera().clone());
    calibration.body_from_camera = Some(first_from_second);
    desk.write("drive/camera.toml", calibration.to_toml());
    IMAGES.iter().enumerate().for_each(|(at, image)| desk.write_image(&format!("drive/image_1/{at}.pgm"), image));
    let mut poses = desk.poses("walk/groundtruth.txt");
    poses.iter_mut().for_each(|pose| pose.world_from_sensor = pose.world_from_sensor * first_from_second.inverse());
    p2u_io::write_trajectory(&desk.path("drive/poses.txt"), p2u_io::TrajectoryFormat::Kitti, &poses).unwrap();
    desk.write(
        "drive/times.txt",
        poses.iter().map(|pose| p2u_io::format_seconds(pose.timestamp) + "\n").collect::<String>(),
    );
    desk.succeed("run drive --camera-index 1");
    let truth = &desk.summary("out")["truth"];
    assert!(truth["compared_frame"] == "camera" && number(&truth["ate_rmse_m"]) < 0.01, "{truth}");
}

#[test]
fn a_calibration_without_its_size_is_rescaled_from_the_one_given() {
    let desk = Desk::new();
    desk.write("large.toml", "model = 'pinhole'\nfx = 400\nfy = 400\ncx = 384\ncy = 384");
    desk.fail("run walk --camera large.toml", &["large.toml", "--image-size"]);
    let err = desk.succeed("run walk --camera large.toml --image-size 768x768 --end 0.1").err;
    assert!(err.contains("rescaled the calibration from 768x768 to 384x384"), "{err}");
}
