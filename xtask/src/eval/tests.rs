//! Scoring, resuming and reporting, with a script in the place of `p2u` so that the right figures are known.

use std::fs;
use std::path::Path;
use std::process::Command;

use nalgebra::{UnitQuaternion, Vector3};
use p2u_geometry::Se3;
use p2u_io::TrajectoryFormat;

use crate::files;
use crate::testing::{Project, SUMMARY, write_poses};

/// Logs its call, and answers with the files in the input's `answer` folder. `fail-SEED` there makes that seed fail.
const SCRIPT: &str = r#"#!/bin/sh
echo "$@" >> "$(dirname "$0")/calls"
answer="$2/answer"
while [ $# -gt 0 ]; do
    case "$1" in --out) out="$2" ;; --seed) seed="$2" ;; --save-map) echo map > "$2" ;; esac
    shift
done
if [ -e "$answer/fail-$seed" ]; then echo "error: lost at frame 7" >&2; exit 1; fi
cp "$answer"/* "$out"
"#;

/// 200 frames along 20 m of a curve, with an error of up to `wobble` on each axis.
fn path(wobble: f64) -> Vec<(i64, Se3)> {
    let pose = |t: f64| {
        let position = Vector3::new(3.0 * t.cos(), 2.0 * t.sin(), 0.1 * t) + Vector3::repeat(wobble * (9.0 * t).sin());
        Se3::new(UnitQuaternion::from_scaled_axis(Vector3::new(t.sin(), (2.0 * t).cos(), t)), position)
    };
    (0..200).map(|frame| (frame * 50_000_000, pose(frame as f64 / 25.0))).collect()
}

fn answer(sequence: &Path, poses: &[(i64, Se3)]) {
    write_poses(&sequence.join("answer/trajectory.tum"), TrajectoryFormat::Tum, poses);
    write_poses(&sequence.join("answer/trajectory-tracked.tum"), TrajectoryFormat::Tum, &path(0.02));
    files::write(&sequence.join("answer/summary.json"), SUMMARY).unwrap();
}

fn project() -> Project {
    let project = Project::new();
    install(&project, SCRIPT);
    project
}

/// Another process writes the file: one that this process had open while a parallel test forked could not be run.
fn install(project: &Project, script: &str) {
    fs::write(project.path("script"), script).unwrap();
    assert!(Command::new("install").args([project.path("script"), project.path("p2u")]).status().unwrap().success());
}

/// Adds a sequence to the folder `data`, on which the script answers with `estimate`.
fn add_own(project: &Project, name: &str, estimate: &[(i64, Se3)]) {
    let folder = project.path("data").join(name);
    write_poses(&folder.join("groundtruth.txt"), TrajectoryFormat::Tum, &path(0.0));
    fs::copy(project.datasets().join("cameras/tumvi.toml"), folder.join("camera.toml")).unwrap();
    answer(&folder, estimate);
}

/// Adds a TUM-VI sequence whose ground truth is the IMU's, and on which the script is perfect.
fn add_tumvi(project: &Project, name: &str) {
    let folder = project.datasets().join(format!("tumvi/dataset-{name}_512_16"));
    let calibration = p2u_calib::load(&project.datasets().join("cameras/tumvi.toml"), &Default::default()).unwrap();
    let camera_from_body = calibration.body_from_camera.unwrap().inverse();
    let body: Vec<_> = path(0.0).into_iter().map(|(time, pose)| (time, pose * camera_from_body)).collect();
    write_poses(&folder.join("mav0/mocap0/data.csv"), TrajectoryFormat::Euroc, &body);
    answer(&folder, &path(0.0));
}

/// Runs a command with the script, and returns the calls that it made.
fn calls_of(project: &Project, arguments: &[&str]) -> anyhow::Result<Vec<String>> {
    let [binary, out, data] = ["p2u", "out", "data"].map(|name| project.path(name).display().to_string());
    let data = if Path::new(&data).exists() { vec!["--data", &data] } else { vec![] };
    fs::write(project.path("calls"), "")?;
    project.xtask(&[arguments, &["--offline", "--binary", &binary, "--out", &out], &data].concat())?;
    Ok(fs::read_to_string(project.path("calls"))?.lines().map(String::from).collect())
}

fn assert_reports(project: &Project, file: &str, parts: &[&str]) {
    let text = fs::read_to_string(project.path("out").join(file)).unwrap();
    let squeezed = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts {
        assert!(squeezed.contains(part), "{part:?} is missing from\n{text}");
    }
}

#[test]
fn failures_of_every_kind_are_rows() {
    let project = project();
    for name in ["crashes", "good", "truthless"] {
        add_own(&project, name, &path(0.01));
    }
    add_own(&project, "partial", &path(0.0)[..100]);
    fs::write(project.path("data/crashes/answer/fail-0"), "").unwrap();
    fs::write(project.path("data/truthless/groundtruth.txt"), "").unwrap();
    assert_eq!(calls_of(&project, &["eval"]).unwrap().len(), 3);
    let rows = ["| crashes | failed |", "| good | 0.012", "| partial | failed |", "| truthless | not run |"];
    assert_reports(&project, "report.md", &rows);
    assert_reports(&project, "report.md", &["lost at frame 7", "only 50.0%", "| local mapping | 20 | 2.500 | 25.00 |"]);
    assert_reports(&project, "plots/good.svg", &["ground truth"]);
    assert!(calls_of(&project, &["eval", "crashes"]).is_err());
}

#[test]
fn only_unfinished_and_outdated_runs_are_repeated() {
    let project = project();
    add_own(&project, "walk", &path(0.01));
    let calls = |runs| calls_of(&project, &["eval", "--runs", runs]).unwrap().len();
    assert_eq!([calls("2"), calls("2"), calls("3")], [2, 0, 1]);
    fs::remove_file(project.path("out/runs/walk/seed1/trajectory.tum")).unwrap();
    assert_eq!(calls("3"), 1);
    install(&project, &format!("{SCRIPT}# another build"));
    assert_eq!(calls("3"), 3);
    fs::write(project.path("data/walk/answer/fail-1"), "").unwrap();
    assert_eq!([calls("3"), calls("3")], [3, 1]);
    assert_reports(&project, "report.md", &["| 1 of 3 |"]);
    assert_reports(&project, "plots/walk.runs.svg", &[">seed 2<", ">failed<"]);
}

#[test]
fn paper_runs_its_experiments_on_what_is_there() {
    let project = project();
    ["room1", "corridor1", "magistrale1"].iter().for_each(|name| add_tumvi(&project, name));
    fs::create_dir(project.datasets().join("tumvi/dataset-room1_512_16/mav0/imu0")).unwrap();
    let calls = calls_of(&project, &["eval", "paper"]).unwrap();
    let count = |part: &str| calls.iter().filter(|call| call.contains(part)).count();
    let counts =
        ["run", "--uncertainty", "--estimator information", "--preset paper", "--imu", "--save-map", "--load-map"]
            .map(count);
    assert_eq!(counts, [21, 14, 3, 4, 1, 3, 2]);
    assert!(calls[20].contains("corridor1/session/map.p2u"));

    let room = &project.results()["groups"][1]["sequences"][0]["runs"][0];
    assert!(room["accuracy"]["ate_rmse_m"].as_f64().unwrap() < 1e-5);
    assert!((0.04..0.0957).contains(&room["accuracy_against_body"]["ate_rmse_m"].as_f64().unwrap()));
    let parts = [
        "| 0.071 | 0.074 | 0.089 | 0.094 | 0.089 |",
        "| ID01 | not run | 0.106 | failed |",
        "get ID06.bag from https://drive.google.com",
        "| room1 | imu | 0.0000 |",
        "| final | p2u | information | both | 0.00000 |",
        "| as first tracked | the paper's | paper | pose | 0.024",
        "| published | the paper's | none | off | 0.0705 |",
        "| tracking | 600 | 1.500 | 1.50 | 16.97 | 20.68 |",
    ];
    assert_reports(&project, "report.md", &parts);
}

#[test]
fn sessions_that_do_not_share_a_frame_show_it() {
    let project = project();
    let shift = Se3::new(UnitQuaternion::identity(), Vector3::x() * 2.0);
    add_own(&project, "first", &path(0.0));
    add_own(&project, "apart", &path(0.0).into_iter().map(|(time, pose)| (time, shift * pose)).collect::<Vec<_>>());
    calls_of(&project, &["eval", "first", "apart", "--sessions"]).unwrap();
    assert_reports(
        &project,
        "report.md",
        &["| first | 100.0 | 0.0000 | 0.0000 |", "| apart | 100.0 | 0.0000 | 2.0000 |"],
    );
    assert_reports(&project, "plots/first.sessions.svg", &[">Top<", ">Side<", ">Front<", ">apart<"]);
}

#[test]
fn bench_alternates_thread_counts_and_never_reuses_a_run() {
    let project = project();
    add_own(&project, "walk", &path(0.0));
    for _ in 0..2 {
        let calls = calls_of(&project, &["bench", "--repeats", "2"]).unwrap();
        assert_eq!(calls.iter().filter_map(|call| call.split("--threads ").nth(1)).collect::<String>(), "1212");
    }
    assert_reports(&project, "bench.md", &["| walk | 200 | 1.50 |"]);
}
