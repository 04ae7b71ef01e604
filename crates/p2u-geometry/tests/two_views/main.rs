//! Two-view reconstruction and the epipolar check, over lenses, scenes, noise levels and seeds.

mod scenes;

use p2u_geometry::TwoViewFailure::*;
use p2u_geometry::{RayPair, TwoViewFailure, TwoViewOptions, epipolar_inliers, reconstruct_two_views};
use scenes::{FISHEYE, Setup, Shape};

const SEEDS: u64 = 5;
/// Exact, then honest from 0.1 to 1 px, then overstated and understated.
const NOISES: [(f64, f64); 6] = [(0.0, 0.3), (0.1, 0.1), (0.5, 0.5), (1.0, 1.0), (0.1, 1.0), (0.7, 0.5)];
const PINHOLE: Setup = Setup { field: (0.0, 28.0), focal: 580.0, ..FISHEYE };
/// A floor 1 m under a camera that looks 45° down and drives straight.
const ROAD: Setup =
    Setup { shape: Shape::Plane([0.0, 0.707, 0.707]), travel: [0.0, -0.14, 0.14], turn: 0.3, ..FISHEYE };
/// A floor that lies wholly ahead of a level camera.
const FLOOR_AHEAD: Setup =
    Setup { field: (0.0, 70.0), shape: Shape::Plane([0.0, 1.0, 0.0]), travel: [0.0, 0.0, 0.4], ..ROAD };

/// The error in degrees of the direction of travel, or five times that of the rotation, for every noise level and seed.
fn outcomes(setup: Setup, options: &TwoViewOptions) -> Vec<Result<f64, TwoViewFailure>> {
    let outcome = |noise, seed| {
        let (truth, pairs, _) = Setup { noise, ..setup }.generate(seed);
        let found = reconstruct_two_views(&pairs, options)?.second_from_first;
        let direction_error = found.translation().angle(&truth.translation()).to_degrees();
        Ok(direction_error.max(5.0 * found.rotation().angle_to(&truth.rotation()).to_degrees()))
    };
    NOISES.into_iter().flat_map(|noise| (0..SEEDS).map(move |seed| outcome(noise, seed))).collect()
}

#[track_caller]
fn assert_initialises(setup: Setup, within_degrees: f64) {
    let outcomes = outcomes(setup, &TwoViewOptions::default());
    assert!(outcomes.iter().all(|outcome| outcome.is_ok_and(|error| error < within_degrees)), "{outcomes:.1?}");
}

#[track_caller]
fn assert_waits(setup: Setup, reasons: &[TwoViewFailure]) {
    let outcomes = outcomes(setup, &TwoViewOptions::default());
    assert!(outcomes.iter().all(|outcome| outcome.is_err_and(|reason| reasons.contains(&reason))), "{outcomes:.1?}");
}

#[test]
fn a_fisheye_initialises_in_any_direction() {
    for travel in [[0.0, 0.0, 0.3], [0.0, 0.0, -0.3], [0.4, 0.0, 0.0]] {
        assert_initialises(Setup { travel, ..FISHEYE }, 4.0);
    }
}

#[test]
fn rays_behind_the_image_plane_are_enough() {
    for travel in [[0.0, 0.0, 0.3], [0.3, 0.0, 0.0]] {
        assert_initialises(Setup { field: (95.0, 120.0), travel, ..FISHEYE }, 4.0);
    }
}

#[test]
fn a_narrow_pinhole_initialises() {
    for travel in [[0.0, 0.0, 0.3], [0.4, 0.0, 0.0], [0.3, 0.1, 0.2]] {
        assert_initialises(Setup { travel, ..PINHOLE }, 4.0);
    }
}

#[test]
fn no_parallax_reaches_a_least_that_is_no_number() {
    let mut options = TwoViewOptions::default();
    options.min_parallax = f64::NAN;
    assert_eq!(reconstruct_two_views(&FISHEYE.generate(0).1, &options), Err(TwoViewFailure::TooLittleParallax));
}

#[test]
fn small_baselines_wait_or_are_right() {
    let mut options = TwoViewOptions::default();
    options.min_parallax = 0.0;
    for shape in [Shape::Cloud(2.0, 6.0), Shape::Cloud(2.8, 3.2), Shape::Plane([0.1, 0.0, 0.3])] {
        for travel in [[0.03, 0.0, 0.0], [0.0, 0.0, 0.05], [0.1, 0.0, 0.05]] {
            let outcomes = outcomes(Setup { shape, travel, ..PINHOLE }, &options);
            assert!(outcomes.iter().flatten().all(|&error| error < 12.0), "{outcomes:.1?}");
        }
    }
}

#[test]
fn a_road_is_settled_by_points_behind_the_camera() {
    assert_initialises(ROAD, 3.0);
    assert!(reconstruct_two_views(&ROAD.generate(0).1, &TwoViewOptions::default()).unwrap().planar);
}

#[test]
fn a_wall_straight_ahead_initialises_once_its_two_motions_agree() {
    let wall = Setup { shape: Shape::Plane([0.0, 0.0, 0.5]), travel: [0.0, 0.0, 0.6], ..FISHEYE };
    let errors: Vec<f64> = outcomes(wall, &TwoViewOptions::default()).into_iter().flatten().collect();
    assert!(
        errors.len() + 2 >= NOISES.len() * SEEDS as usize && errors.iter().all(|&error| error < 12.0),
        "{errors:.1?}"
    );
}

#[test]
fn a_floor_wholly_ahead_is_ambiguous() {
    assert_waits(FLOOR_AHEAD, &[Ambiguous]);
}

#[test]
fn a_floor_wholly_ahead_is_settled_by_clutter_or_by_preference() {
    assert_initialises(Setup { clutter: 0.15, ..FLOOR_AHEAD }, 4.0);
    let mut options = TwoViewOptions::default();
    options.prefer_less_rotation = true;
    assert!(outcomes(FLOOR_AHEAD, &options).iter().all(|outcome| outcome.is_ok_and(|error| error < 5.0)));
}

#[test]
fn a_car_body_does_no_harm() {
    for turn in [0.0, 0.5, 3.0] {
        assert_initialises(Setup { fixed: 0.35, turn, ..ROAD }, 4.0);
    }
}

#[test]
fn distant_points_do_no_harm() {
    for turn in [0.0, 5.0] {
        assert_initialises(Setup { distant: 0.4, turn, travel: [0.3, 0.0, 0.3], ..FISHEYE }, 4.0);
    }
}

#[test]
fn a_still_or_rotating_camera_waits() {
    for lens in [FISHEYE, PINHOLE] {
        let on_the_spot = Setup { travel: [0.0; 3], ..lens };
        assert_waits(Setup { turn: 0.0, ..on_the_spot }, &[Still]);
        assert_waits(Setup { turn: 0.7, ..on_the_spot }, &[Still, PureRotation]);
        assert_waits(Setup { turn: 10.0, ..on_the_spot }, &[PureRotation]);
        assert_waits(Setup { turn: 10.0, fixed: 0.3, wrong: 0.45, ..on_the_spot }, &[PureRotation]);
    }
}

#[test]
fn points_have_the_scale_of_the_baseline() {
    let (truth, pairs, points) = Setup { noise: (0.1, 0.1), ..FISHEYE }.generate(1);
    let views = reconstruct_two_views(&pairs, &TwoViewOptions::default()).unwrap();
    let is_right = |(found, point): (&Option<_>, &Option<nalgebra::Vector3<f64>>)| {
        found.zip(*point).is_some_and(|(found, point): (nalgebra::Vector3<f64>, _)| {
            (found * truth.translation().norm() - point).norm() < 0.1 * point.norm()
        })
    };
    let right = views.points_in_first.iter().zip(&points).filter(|&entry| is_right(entry)).count();
    assert!(right * 100 > 95 * points.iter().flatten().count());
    assert!(right * 100 > 97 * views.points_in_first.iter().flatten().count());
    assert!(!views.planar && (2.0..6.0).contains(&views.parallax.to_degrees()));
    assert_eq!(reconstruct_two_views(&pairs, &TwoViewOptions::default()), Ok(views));
}

#[test]
fn bad_input_is_refused_or_ignored() {
    let reconstruct = |pairs: &[RayPair]| reconstruct_two_views(pairs, &TwoViewOptions::default());
    let mut pairs = FISHEYE.generate(2).1;
    assert_eq!(reconstruct(&[]), Err(TooFewMatches));
    assert_eq!(reconstruct(&pairs[..49]), Err(TooFewMatches));
    assert_eq!(reconstruct(&[pairs[0]; 100]), Err(NoConsistentMotion));
    assert_eq!(reconstruct(&Setup { wrong: 1.0, ..FISHEYE }.generate(2).1), Err(NoConsistentMotion));
    pairs[0].first.x = f64::NAN;
    pairs[1].second *= 0.0;
    pairs[2].first_sigma = f64::INFINITY;
    (pairs[3].first_sigma, pairs[3].second_sigma) = (0.0, 0.0);
    assert_eq!(reconstruct(&pairs).unwrap().points_in_first[..4], [None; 4]);
    assert_eq!(epipolar_inliers(&pairs, 0)[..4], [false; 4]);
}

#[test]
fn the_epipolar_check_keeps_right_matches_whatever_the_scene() {
    let opposite = Setup { turn: 170.0, travel: [1.0, 0.0, 1.0], wrong: 0.5, ..FISHEYE };
    let one_spot = Setup { travel: [0.0; 3], ..FISHEYE };
    for setup in [opposite, FLOOR_AHEAD, one_spot, Setup { noise: (0.0, 0.5), turn: 0.0, ..one_spot }] {
        for seed in 0..SEEDS {
            let (_, pairs, points) = setup.generate(seed);
            let inliers = epipolar_inliers(&pairs, seed);
            let share_kept = |right: bool| {
                let verdicts: Vec<_> =
                    inliers.iter().zip(&points).filter(|(_, point)| point.is_some() == right).collect();
                verdicts.iter().filter(|(kept, _)| **kept).count() as f64 / verdicts.len() as f64
            };
            assert!(share_kept(true) > 0.93 && share_kept(false) < 0.12, "{setup:?}, seed {seed}");
        }
    }
    assert!(!epipolar_inliers(&Setup { wrong: 1.0, ..opposite }.generate(0).1, 0).contains(&true));
}
