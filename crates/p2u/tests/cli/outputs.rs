//! What a run writes.

use crate::support::{Desk, FRAMES, IMAGES, WALK, number};
use image::GrayImage;
use nalgebra::Matrix6;
use p2u_sim::Sequence;
use std::collections::BTreeSet;

#[test]
fn the_files_of_a_run_agree_with_each_other_and_the_truth() {
    let desk = Desk::new();
    let printed = desk.succeed("run walk");
    let (summary, poses, rows) = (desk.summary("out"), desk.poses("out/trajectory.tum"), desk.table("out/frames.csv"));
    assert!(printed.out.contains(&format!("Tracked    {} of {FRAMES} frames", poses.len())), "{}", printed.out);
    assert!(poses.len() >= FRAMES * 9 / 10 && number(&summary["truth"]["ate_rmse_m"]) < 0.01, "{summary}");
    assert!(summary["frames"] == FRAMES && summary["tracked"] == poses.len() && summary["maps"] == 1);
    assert_eq!(summary["keyframes"], desk.poses("out/keyframes.tum").len());
    assert_eq!(summary["stages"]["decoding"]["calls"], FRAMES);
    assert!((number(&summary["tracking_ms"]) - number(&summary["stages"]["tracking"]["mean_ms"])).abs() < 1e-9);
    assert!(number(&summary["first_frame_s"]) < number(&summary["wall_s"]));

    let stamp = p2u_io::format_seconds;
    assert!(rows.iter().map(|row| row["timestamp"].clone()).eq((0..FRAMES).map(|at| stamp(WALK.timestamp(at)))));
    let in_main_map = rows.iter().filter(|row| row["map"] == "0").map(|row| row["timestamp"].clone());
    assert!(in_main_map.eq(poses.iter().map(|pose| stamp(pose.timestamp))));
    let tracked_at_once = rows.iter().filter(|row| row["status"] == "tracked").count();
    assert_eq!(desk.poses("out/trajectory-tracked.tum").len(), tracked_at_once);
    assert!(desk.table("out/loops.csv").is_empty());
    assert!(desk.text("out/report.html").contains("walk"));

    let (covariances, axes) = (desk.table("out/covariance.csv"), ["rx", "ry", "rz", "tx", "ty", "tz"]);
    assert_eq!(covariances.len(), poses.len());
    for row in covariances {
        let cell = |a: usize, b: usize| row[&format!("{}_{}", axes[a.min(b)], axes[a.max(b)])].parse::<f64>().unwrap();
        assert!(Matrix6::from_fn(cell).cholesky().is_some());
    }
}

#[test]
fn the_thread_count_changes_no_byte() {
    let desk = Desk::new();
    let results = [1, 2, 4].map(|threads| {
        desk.succeed(&format!("run walk --threads {threads} --save-map out/map"));
        assert_eq!(desk.summary("out")["threads"], threads);
        ["trajectory.tum", "trajectory-tracked.tum", "keyframes.tum", "covariance.csv", "map"]
            .map(|name| desk.bytes(&format!("out/{name}")))
    });
    assert!(results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn flags_override_the_configuration_and_reach_the_slam() {
    let desk = Desk::new();
    desk.write("settings.toml", "\u{feff}uncertainty = 'off'\r\nseed = 5\r\nfeatures = 600\r\n");
    let trajectories =
        ["", "--uncertainty point", "--uncertainty point --estimator information --seed 6"].map(|flags| {
            desk.succeed(&format!("run walk --config settings.toml {flags}"));
            desk.bytes("out/trajectory.tum")
        });
    assert_eq!(BTreeSet::from(trajectories).len(), 3);
    let options = &desk.summary("out")["options"];
    assert!(options["uncertainty"] == "point" && options["seed"] == 6 && options["features"] == 600, "{options}");
    assert_eq!(options["estimator"], "information");
}

#[test]
fn unjoined_maps_get_files_that_the_next_run_clears_away() {
    let desk = Desk::new();
    let elsewhere = Sequence::corridor_loop(9).with_frames(35);
    let blank = GrayImage::new(IMAGES[0].width(), IMAGES[0].height());
    let images = IMAGES.iter().cloned().chain(vec![blank; 40]).chain((0..35).map(|at| elsewhere.frame(at)));
    desk.record("two", &WALK, &images.collect::<Vec<_>>());
    let printed = desk.succeed("run two --export ply,kitti");
    assert!(printed.out.contains("trajectory-1.tum"), "{}", printed.out);
    let second = desk.table("out/frames.csv").iter().filter(|row| row["map"] == "1").count();
    assert_eq!(desk.poses("out/trajectory-1.tum").len(), second);
    assert_eq!(desk.summary("out")["trajectories"][1]["frames"], second);

    desk.succeed("run walk --end 1");
    for name in ["trajectory-1.tum", "points.ply", "trajectory-kitti"] {
        assert!(!desk.path("out").join(name).exists(), "{name}");
    }
}

#[test]
fn a_run_that_tracks_nothing_says_why_and_keeps_the_old_map() {
    let desk = Desk::new();
    desk.record("still", &WALK, &vec![IMAGES[0].clone(); 20]);
    desk.record("dark", &WALK, &vec![GrayImage::new(IMAGES[0].width(), IMAGES[0].height()); 20]);
    desk.write("old.p2u", "P2UMAP\r\nprecious");
    for (recording, cause) in [("still", "parallax"), ("dark", "features")] {
        let printed = desk.succeed(&format!("run {recording} --save-map old.p2u --export ply"));
        assert!(printed.err.contains("no frame was tracked") && printed.err.contains(cause), "{}", printed.err);
        assert!(desk.text("out/trajectory.tum").lines().all(|line| line.starts_with('#')));
        assert!(desk.summary("out")["tracked"] == 0 && desk.table("out/frames.csv").len() == 20);
    }
    assert_eq!(desk.text("old.p2u"), "P2UMAP\r\nprecious");
}

#[test]
fn the_demo_prints_a_small_error() {
    let desk = Desk::new();
    let printed = desk.succeed("demo --frames 40");
    let error = 1e3 * number(&desk.summary("out/demo")["truth"]["ate_rmse_m"]);
    assert!(error < 10.0 && printed.out.contains(&format!("{error:.2} mm")), "{}", printed.out);
}

#[test]
fn clearing_away_spares_the_runs_inputs() {
    let desk = Desk::new();
    desk.succeed("run walk --export ply,euroc,colmap");
    let images = || std::fs::read_dir(desk.path("out/colmap/images")).unwrap().count();
    let (before, again) =
        (images(), "run out/colmap/images --camera walk/camera.toml --truth out/trajectory-euroc.csv");
    desk.fail(&format!("{again} --export colmap"), &["out/colmap/images", "--out"]);
    let err = desk.succeed(again).err;
    assert!(before > 0 && images() == before && desk.path("out/trajectory-euroc.csv").exists());
    assert!(err.contains("left in out: points.ply") && !desk.path("out/points.ply").exists(), "{err}");
}
