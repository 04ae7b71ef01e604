//! Metres, a vertical and a place on Earth.

use crate::support::{Desk, FRAMES, WALK, number};
use nalgebra::Vector3;
use p2u_io::{Geodetic, format_seconds};
use serde_json::Value;

fn origin() -> Geodetic {
    Geodetic::new(-33.5, 151.25, 40.0).unwrap()
}

/// Fixes of an antenna beside the camera, stamped `late` nanoseconds late.
fn write_log(desk: &Desk, name: &str, late: i64) {
    let row = |at| {
        let place = origin().offset(&(WALK.world_from_camera(at) * Vector3::new(-0.3, -0.2, 0.1)));
        let time = format_seconds(WALK.timestamp(at) + late);
        format!("{time},{},{},{}\n", place.latitude, place.longitude, place.altitude)
    };
    desk.write(name, "time,lat,lon,alt\n".to_owned() + &(0..FRAMES).step_by(3).map(row).collect::<String>());
}

#[test]
fn gps_places_the_map_on_earth() {
    let desk = Desk::new();
    write_log(&desk, "gps.csv", 7_000_000_000);
    let flags =
        "--positions-offset -7 --antenna -0.3,-0.2,0.1 --origin -33.5,151.25,40 --export geojson --save-map map";
    let out = desk.succeed(&format!("run walk --positions gps.csv {flags}")).out;
    assert!(
        out.contains("Placed     east, north and up from -33.50000000°, 151.25000000°, 40.00 m; metres ±"),
        "{out}"
    );
    let placement = &desk.summary("out")["placement"];
    assert!(placement["origin"]["longitude"] == 151.25 && placement["positions"]["used"] == 17, "{placement}");
    write_log(&desk, "gps.csv", 0);
    desk.succeed("export map --format tum --out later");
    for words in [
        "out/trajectory.tum walk/groundtruth.txt --align none",
        "later/keyframes.tum walk/groundtruth.txt --align none",
        "out/trajectory.tum gps.csv --align se3 --antenna -0.3,-0.2,0.1",
    ] {
        let score: Value = serde_json::from_str(&desk.succeed(&format!("eval {words} --json")).out).unwrap();
        assert!(number(&score["ate_max_m"]) < 0.01, "{words}: {score}");
    }
    let path: Value = serde_json::from_str(&desk.text("out/trajectory.geojson")).unwrap();
    let last = &path["features"][0]["geometry"]["coordinates"][FRAMES - 1];
    let last = Geodetic::new(number(&last[1]), number(&last[0]), number(&last[2])).unwrap();
    assert!((origin().local(&last) - WALK.world_from_camera(FRAMES - 1).translation()).norm() < 0.01);
}

#[test]
fn the_camera_height_gives_metres_above_the_floor() {
    let desk = Desk::new();
    let height = WALK.world_from_camera(FRAMES / 2).translation().z;
    let out = desk.succeed(&format!("run walk --camera-height {height}")).out;
    let summary = desk.summary("out");
    assert!((number(&summary["truth"]["scale"]) - 1.0).abs() < 0.05 && out.contains("z up from the ground"), "{out}");
    let up = |pose: p2u_geometry::Se3| pose.rotation().inverse() * Vector3::z();
    let first = desk.poses("out/trajectory.tum")[0].world_from_sensor;
    let tilt = up(first).angle(&up(WALK.world_from_camera(0))).to_degrees();
    assert!(tilt < 1.0 && number(&summary["placement"]["tilt_sigma_deg"]) < 2.0, "{tilt}\n{out}");
    assert!((first.translation() - Vector3::z() * height).norm() < 1e-6);
}

#[test]
fn a_map_that_cannot_be_placed_is_an_error() {
    let desk = Desk::new();
    desk.fail("run walk --export geojson", &["geojson", "--positions"]);
    desk.fail("run walk --camera-height -1", &["--camera-height"]);
    desk.fail("run walk --level --load-map map --localize", &["--localize"]);
    desk.write("gps.csv", "time,x,y,z\n1,0,0,0\n1.1,1,0,0\n1.2,2,0,0\n");
    assert!(!desk.path("out").exists());
    desk.fail("run walk --positions gps.csv", &["gps.csv", "only 0 of the positions", "--positions-offset"]);
    assert!(desk.summary("out")["placement"].is_null() && desk.poses("out/trajectory.tum").len() == FRAMES);
}
