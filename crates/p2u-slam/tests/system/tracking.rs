use crate::film::{Film, ROOM, bits, count};
use nalgebra::Vector6;
use p2u_sim::Sequence;
use p2u_slam::{Camera, Estimator, Options, Se3, Slam, Status, Uncertainty};
use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::time::Duration;

#[test]
fn a_fisheye_is_tracked_and_the_frames_before_the_map_get_poses() {
    let outcome = ROOM.run();
    ROOM.assert_tracked(&outcome, 0, 0.005);
    assert_eq!(outcome.frames[0].status, Status::Recovered);
}

#[test]
fn texture_only_behind_the_image_plane_is_enough() {
    let film = Film::of(&Sequence::behind_the_image_plane(2).with_frames(120), 2);
    film.assert_tracked(&film.run(), 0, 0.01);
}

#[test]
fn a_full_sphere_and_a_pinhole_are_tracked() {
    let pinhole = [260.0, 260.0, 199.5, 149.5, -0.1, 0.02, 0.0, 0.0, 0.0];
    for camera in [
        Camera::from_parameters("equirectangular", &[], 640, 320),
        Camera::from_parameters("pinhole", &pinhole, 400, 300),
    ] {
        let film = Film::of(&Sequence::fisheye_room(3).with_camera(camera.unwrap()).with_frames(100), 2);
        film.assert_tracked(&film.run(), 0, 0.01);
    }
}

#[test]
fn a_fast_full_turn_on_the_spot_is_tracked_throughout() {
    let pinhole = Camera::from_parameters("pinhole", &[260.0, 260.0, 199.5, 149.5, 0.0, 0.0, 0.0, 0.0, 0.0], 400, 300);
    for sequence in [Sequence::fisheye_room(4), Sequence::fisheye_room(4).with_camera(pinhole.unwrap())] {
        let mut film = Film::of(&sequence.clone().with_frames(100), 2);
        let spot = film.frames[25].1;
        let turn = (1..50).map(|step| {
            // It speeds up to 10° a frame and slows down again.
            let share = f64::from(step) / 50.0;
            let pose =
                spot * Se3::exp(&Vector6::new(0.0, TAU * share * share * (3.0 - 2.0 * share), 0.0, 0.0, 0.0, 0.0));
            (sequence.renderer().render(sequence.scene(), &pose, step as u64), pose)
        });
        film.frames.splice(26..26, turn);
        let outcome = film.run();
        film.assert_tracked(&outcome, 0, 0.03);
        assert!(outcome.frames[26..].iter().all(|frame| frame.status == Status::Tracked));
    }
}

#[test]
fn each_uncertainty_setting_gives_its_own_trajectory() {
    let film = ROOM.cut(0..70);
    for estimator in [Estimator::Paper, Estimator::Information, Estimator::Marginal] {
        let trajectory = |uncertainty| {
            let mut options = Options::default();
            (options.uncertainty, options.estimator) = (uncertainty, estimator);
            let outcome = film.run_with(options);
            film.assert_tracked(&outcome, 0, 0.005);
            bits(&outcome)
        };
        let settings = [Uncertainty::Both, Uncertainty::Point, Uncertainty::Pose, Uncertainty::Off];
        assert_eq!(BTreeSet::from(settings.map(trajectory)).len(), 4);
    }
}

#[test]
fn the_map_stops_growing_when_the_camera_goes_round_and_round() {
    let lap = ROOM.frames.len();
    let [early, late] = [3, 20].map(|laps| ROOM.cut((0..laps * lap).map(|index| index % lap)).run().atlas);
    assert!(2 * late.keyframes().count() <= 3 * early.keyframes().count(), "{early:?} grew to {late:?}");
    assert!(2 * late.points().count() <= 3 * early.points().count(), "{early:?} grew to {late:?}");
}

#[test]
fn live_tracking_works_when_the_mapper_keeps_up() {
    let film = ROOM.cut(0..60);
    let (worked, signals) = std::sync::mpsc::channel();
    let builder = Slam::builder(film.camera.clone(), Options::default()).live();
    let mut slam = builder.watch(move |_, _| worked.send(()).unwrap()).build().unwrap();
    for index in 0..film.frames.len() {
        let result = slam.push(film.frame(index)).unwrap();
        // The camera is as slow as the mapper, however loaded the machine is.
        if result.keyframe || result.estimate.is_none() {
            signals.recv_timeout(Duration::from_secs(5)).ok();
        }
        std::thread::sleep(Duration::from_millis(10));
        signals.try_iter().count();
    }
    let outcome = slam.finish();
    film.assert_tracked(&outcome, 2, 0.01);
    assert!(count(&outcome, Status::Tracked) > 40);
}

#[test]
fn the_fewest_features_allowed_are_enough_and_every_keyframe_is_flagged() {
    let (film, mut options) = (ROOM.cut(0..40), Options::default());
    options.features = 400;
    let outcome = film.run_with(options);
    film.assert_tracked(&outcome, 0, 0.01);
    let is_flagged = |time| outcome.frames.iter().any(|frame| frame.timestamp == time && frame.keyframe);
    assert!(outcome.atlas.keyframes().all(|(_, keyframe)| is_flagged(keyframe.timestamp)));
}

#[test]
fn the_papers_system_tracks_with_keypoints_and_less_precisely() {
    let (paper, ours) = (ROOM.run_with(Options::default().as_in_paper()), ROOM.run());
    ROOM.assert_tracked(&paper, 0, 0.05);
    let error = |outcome| ROOM.error_under(outcome, &ROOM.truth_from_map(outcome));
    assert!(error(&paper) > 2.0 * error(&ours));
    assert!(
        paper
            .frames
            .iter()
            .all(|frame| frame.as_tracked.is_none_or(|pose| pose == frame.estimate.unwrap().world_from_camera))
    );
}

#[test]
fn a_run_expects_about_the_error_that_it_has() {
    let outcome = ROOM.run();
    let truth_from_map = ROOM.truth_from_map(&outcome);
    let squared = |(time, pose): (i64, p2u_slam::Se3)| {
        (truth_from_map * pose.translation() - ROOM.truth(time).translation()).norm_squared()
    };
    let ate = (outcome.trajectory(outcome.maps[0]).map(squared).sum::<f64>() / ROOM.frames.len() as f64).sqrt();
    let ratio = outcome.expected_error().unwrap() * truth_from_map.scale() / ate;
    assert!((1.0 / 3.0..3.0).contains(&ratio), "{ratio}");
}
