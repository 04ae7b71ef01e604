use crate::film::{Film, RING, bits};
use p2u_slam::{Options, Outcome};

/// The ring under a focal length that is slightly wrong, so that there is drift to correct.
fn drifting() -> Film {
    Film { camera: RING.camera.adjusted(0.01, 0.0).unwrap(), ..RING.clone() }
}

/// Half of the ring, a jump to its far side, and on round to the start.
fn kidnapped() -> Film {
    RING.cut((0..60).chain(170..RING.frames.len()))
}

fn assert_true_to_life(film: &Film, outcome: &Outcome) {
    let scale = film.truth_from_map(outcome).scale();
    for closed in &outcome.loops {
        let (truth, found) = (
            film.truth(closed.matched_timestamp).inverse() * film.truth(closed.timestamp),
            closed.matched_from_current,
        );
        assert!(truth.rotation().angle_to(&found.rotation()) < 0.03, "{closed:?}");
        assert!((truth.translation() - found.translation() * scale).norm() < 0.2, "{closed:?}");
    }
}

#[test]
fn a_loop_takes_out_the_drift() {
    let film = drifting();
    let [closed, open] = [true, false].map(|loops| {
        let mut options = Options::default();
        (options.loops, options.refine_lens) = (loops, false);
        film.run_with(options)
    });
    assert_eq!((closed.loops.len(), open.loops.len()), (1, 0));
    assert_true_to_life(&film, &closed);
    let [closed, open] = [closed, open].map(|outcome| film.error_under(&outcome, &film.truth_from_map(&outcome)));
    assert!(closed < 0.5 * open, "{closed} m with the loop and {open} m without");
}

#[test]
fn a_wrong_focal_length_is_corrected_and_a_right_one_is_left_alone() {
    assert_eq!(RING.cut(0..150).run().refined_camera, None);
    let film = drifting().cut(0..150);
    let outcome = film.run();
    let (refined, corner) = (outcome.refined_camera.as_ref().unwrap(), nalgebra::Vector3::new(1.0, 0.5, 0.3));
    let [given, left] = [&film.camera, refined]
        .map(|camera| (camera.project(&corner).unwrap() - RING.camera.project(&corner).unwrap()).norm());
    // The given calibration counts as evidence too, so some of its error stays.
    assert!(left < 0.3 * given, "{left} px are left of {given}");
    assert_eq!(outcome.atlas.cameras(), std::slice::from_ref(refined));
    let mut options = Options::default();
    options.refine_lens = false;
    let unrefined = film.run_with(options);
    film.assert_tracked(&outcome, 0, 0.4 * film.error_under(&unrefined, &film.truth_from_map(&unrefined)));
}

#[test]
fn maps_merge_when_they_meet_and_stay_apart_until_then() {
    let film = kidnapped();
    assert_eq!(film.cut(0..120).run().maps.len(), 2);
    let outcome = film.run();
    assert!(outcome.loops[0].merge);
    assert_true_to_life(&film, &outcome);
    film.assert_tracked(&outcome, 0, 0.05);
}

#[test]
fn the_result_is_the_same_bits_on_any_number_of_threads() {
    for film in [drifting(), kidnapped()] {
        let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| film.run());
        let [one, four] = [1, 4].map(on);
        assert!(!one.loops.is_empty());
        assert!(bits(&one) == bits(&four) && one.atlas.to_bytes() == four.atlas.to_bytes());
    }
}
