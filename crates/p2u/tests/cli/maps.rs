//! Saving, extending and localising.

use crate::support::{Desk, FRAMES, WALK};
use p2u_sim::Sequence;

/// The largest distance from the saved run's poses at the same times, as a share of the way from its start to its end.
fn deviation(desk: &Desk, trajectory: &str) -> f64 {
    let (first, again) = (desk.poses("first/trajectory.tum"), desk.poses(trajectory));
    let distance = |a: &p2u_io::StampedPose, b: &p2u_io::StampedPose| {
        (a.world_from_sensor.translation() - b.world_from_sensor.translation()).norm()
    };
    let partner = |pose| first.iter().find(|old| old.timestamp == pose);
    let distances: Vec<f64> = again.iter().filter_map(|pose| Some(distance(partner(pose.timestamp)?, pose))).collect();
    assert!(distances.len() >= 15);
    distances.into_iter().fold(0.0, f64::max) / distance(&first[0], &first[first.len() - 1])
}

#[test]
fn a_saved_map_is_localised_in_and_extended() {
    let desk = Desk::new();
    desk.succeed("run walk -o first --save-map map");
    let (saved, first) = (desk.bytes("map"), desk.summary("first"));
    let info = desk.succeed("map info map").out;
    assert!(info.contains(&format!("map 0: {} keyframes, {} points", first["keyframes"], first["points"])), "{info}");

    desk.succeed("run walk --start 1 -o localised --load-map map --localize --save-map copy");
    assert!(deviation(&desk, "localised/trajectory.tum") < 0.01 && desk.bytes("copy") == saved);

    let onward = WALK.clone().with_frames(FRAMES + 40);
    desk.record("onward", &onward, &(0..onward.len()).map(|at| onward.frame(at)).collect::<Vec<_>>());
    desk.succeed("run onward --start 1.5 -o extended --load-map map --save-map map");
    let extended = desk.summary("extended");
    assert!(extended["maps"] == 1 && extended["trajectories"][0]["in_loaded_map"] == true);
    assert!(deviation(&desk, "extended/trajectory.tum") < 0.01 && desk.bytes("map").len() > saved.len());
    assert!(desk.poses("extended/keyframes.tum")[0].timestamp >= WALK.timestamp(30));

    desk.write("cut", &saved[..saved.len() / 2]);
    desk.fail("map info cut", &["cut", "truncated"]);
}

#[test]
fn a_run_elsewhere_says_that_it_is_not_in_the_loaded_map() {
    let (desk, elsewhere) = (Desk::new(), Sequence::corridor_loop(9).with_frames(70));
    desk.record("elsewhere", &elsewhere, &(0..elsewhere.len()).map(|at| elsewhere.frame(at)).collect::<Vec<_>>());
    desk.succeed("run walk --save-map map");
    let printed = desk.succeed("run elsewhere --load-map map");
    assert!(printed.err.contains("no place of map was recognised"), "{}", printed.err);
    assert_eq!(desk.summary("out")["trajectories"][0]["in_loaded_map"], false);
}

#[test]
fn a_map_needs_the_vocabulary_that_made_it() {
    let desk = Desk::new();
    for threads in [1, 3] {
        desk.succeed(&format!("vocab walk --stride 10 --levels 2 --threads {threads} --out {threads}.vocab"));
    }
    assert!(desk.bytes("1.vocab") == desk.bytes("3.vocab"));
    desk.succeed("run walk --vocabulary 1.vocab --save-map map");
    desk.fail("run walk --load-map map", &["map", "--vocabulary"]);
    desk.succeed("run walk --load-map map --vocabulary 1.vocab --localize --end 0.5");
    assert_eq!(desk.summary("out")["tracked"], 10);
}

#[test]
fn a_map_of_a_slightly_different_lens_is_pointed_out() {
    let desk = Desk::new();
    desk.write("fixed.toml", "refine_lens = false");
    desk.succeed("run walk --config fixed.toml --save-map map");
    let mut parameters = WALK.camera().parameters();
    parameters[0] *= 1.001;
    let camera = p2u_camera::Camera::from_parameters(WALK.camera().model_name(), &parameters, 384, 384).unwrap();
    desk.write("off.toml", p2u_calib::Calibration::new(camera).to_toml());
    let warns = |flags| {
        desk.succeed(&format!("run walk --load-map map --localize --end 0.2 {flags}")).err.contains("but another lens")
    };
    assert!(warns("--camera off.toml") && !warns(""));
}
