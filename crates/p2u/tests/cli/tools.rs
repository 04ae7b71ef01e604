//! The commands that only read and print.

use crate::support::{Desk, WALK, number};
use p2u_io::TrajectoryFormat;
use p2u_slam::Options;

#[test]
fn the_printed_configuration_is_the_default() {
    let desk = Desk::new();
    desk.write("defaults.toml", desk.succeed("config").out);
    assert_eq!(desk.succeed("config defaults.toml").out, toml::to_string(&Options::default()).unwrap());
}

#[test]
fn camera_describes_and_converts() {
    let desk = Desk::new();
    let report = desk.succeed("camera walk/camera.toml").out;
    assert!(report.contains(WALK.camera().model_name()) && report.contains("384"), "{report}");
    desk.write("sphere.toml", desk.succeed("camera equirectangular --image-size 200x100 --toml").out);
    let camera = p2u_calib::load(&desk.path("sphere.toml"), &Default::default()).unwrap().camera;
    assert_eq!((camera.model_name(), camera.width(), camera.height()), ("equirectangular", 200, 100));
    desk.fail("camera equirectangular", &["--image-size"]);
}

#[test]
fn eval_fits_as_asked_and_pairs_untimed_poses_by_line() {
    let desk = Desk::new();
    let mut poses = desk.poses("walk/groundtruth.txt");
    let shift = p2u_geometry::Se3::exp(&[0.0, 0.0, 0.0, 3.0, 4.0, 0.0].into());
    poses.iter_mut().for_each(|pose| pose.world_from_sensor = shift * pose.world_from_sensor);
    p2u_io::write_trajectory(&desk.path("shifted.txt"), TrajectoryFormat::Kitti, &poses).unwrap();
    p2u_io::write_trajectory(&desk.path("short.txt"), TrajectoryFormat::Kitti, &poses[1..]).unwrap();
    for (fit, expected) in [("sim3", 0.0), ("se3", 0.0), ("none", 5.0)] {
        let json = desk.succeed(&format!("eval shifted.txt walk/groundtruth.txt --align {fit} --json")).out;
        assert!((number(&json.parse::<serde_json::Value>().unwrap()["ate_rmse_m"]) - expected).abs() < 1e-6);
    }
    desk.fail("eval short.txt walk/groundtruth.txt", &["short.txt", "no times"]);
}

#[test]
fn completions_know_the_flags() {
    let desk = Desk::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(desk.succeed(&format!("completions {shell}")).out.contains("save-map"));
    }
}
