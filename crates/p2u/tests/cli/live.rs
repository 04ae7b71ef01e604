//! Runs that somebody watches, or stops.

use crate::support::{Desk, FRAMES, IMAGES, number};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

#[test]
fn a_live_run_is_paced_and_streams_its_poses() {
    let desk = Desk::new();
    let printed = desk.succeed("run walk --live --stream");
    desk.write("streamed.tum", printed.out);
    let (summary, rows) = (desk.summary("out"), desk.table("out/frames.csv"));
    assert!(number(&summary["wall_s"]) >= (FRAMES - 1) as f64 / 20.0 && rows.len() == FRAMES);
    let streamed = desk.poses("streamed.tum").into_iter().map(|pose| p2u_io::format_seconds(pose.timestamp));
    // How many frames get a pose on arrival depends on the machine's load.
    let mut processed = rows.iter().filter(|row| row["status"] != "dropped");
    assert!(streamed.into_iter().all(|timestamp| processed.any(|row| row["timestamp"] == timestamp)));
    let slowest = rows.iter().filter_map(|row| row["latency_ms"].parse().ok()).fold(0.0, f64::max);
    assert!(slowest > 0.0 && (slowest - number(&summary["latency_ms"]["max"])).abs() < 1e-3);
}

/// A run on a pipe that stays open.
fn start_piped(desk: &Desk, flags: &str) -> Child {
    let words = format!("run - --raw 384x384 --fps 20 --camera walk/camera.toml {flags}");
    let mut child = desk.command(&words).stdin(Stdio::piped()).spawn().unwrap();
    IMAGES.iter().for_each(|image| child.stdin.as_mut().unwrap().write_all(image).unwrap());
    child
}

#[cfg(unix)]
#[test]
fn ctrl_c_on_a_silent_pipe_writes_everything_so_far() {
    let desk = Desk::new();
    let mut child = start_piped(&desk, "--stream --save-map map");
    let (_input, mut lines) = (child.stdin.take(), BufReader::new(child.stdout.take().unwrap()).lines());
    assert!(lines.any(|line| line.unwrap().starts_with("2.000000000 ")));
    let signal = std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status();
    assert!(signal.unwrap().success() && child.wait().unwrap().success());
    assert!(desk.summary("out")["interrupted"] == true && desk.poses("out/trajectory.tum").len() > 35);
    desk.succeed("map info map");
}

#[cfg(unix)]
#[test]
fn a_run_under_nohup_outlives_a_hang_up() {
    let desk = Desk::new();
    let run = desk.command("run - --raw 384x384 --fps 20 --camera walk/camera.toml --stream");
    let mut nohup = std::process::Command::new("nohup");
    nohup.arg(run.get_program()).args(run.get_args()).current_dir(desk.path(""));
    let mut child = nohup.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (mut input, mut lines) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    IMAGES[..30].iter().for_each(|image| input.write_all(image).unwrap());
    assert!(lines.next().is_some());
    let signal = std::process::Command::new("sh").args(["-c", &format!("kill -HUP {}", child.id())]).status();
    IMAGES[30..].iter().for_each(|image| input.write_all(image).unwrap());
    drop(input);
    assert!(signal.unwrap().success() && child.wait().unwrap().success());
    assert!(desk.summary("out")["interrupted"] == false && desk.poses("out/trajectory.tum").len() == IMAGES.len());
}

#[test]
fn the_view_is_served_during_the_run() {
    let desk = Desk::new();
    let mut child = start_piped(&desk, "--view");
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let url = lines.find_map(|line| Some(line.unwrap().split_once("http://")?.1.to_owned())).unwrap();
    let (address, mut page) = (url.trim_end_matches('/'), String::new());
    assert!(address.starts_with("127.0.0.1:"));
    let mut connection = TcpStream::connect(address).unwrap();
    write!(connection, "GET /update HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n").unwrap();
    connection.read_to_string(&mut page).unwrap();
    assert!(child.wait().unwrap().success());
    assert!(page.starts_with("HTTP/1.1 200") && page.contains("standard input"), "{page}");
}
