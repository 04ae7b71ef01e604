//! Monte Carlo checks of the covariances that users get, over buildings and image noise.

use crate::film::Film;
use nalgebra::{Vector2, Vector3, Vector6};
use p2u_sim::Sequence;
use p2u_slam::{Outcome, Se3};

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Each frame's error is taken relative to its nearest keyframe, which leaves out the map's drift.
fn pose_errors(film: &Film, outcome: &Outcome) -> Vec<f64> {
    let scale = film.truth_from_map(outcome).scale();
    let error = |frame: &p2u_slam::FrameResult| {
        let estimate = frame.estimate?;
        let (_, keyframe) =
            outcome.atlas.keyframes().min_by_key(|(_, keyframe)| keyframe.timestamp.abs_diff(frame.timestamp))?;
        let motion = film.truth(keyframe.timestamp).inverse() * film.truth(frame.timestamp);
        let truth = keyframe.camera_from_world.inverse() * Se3::new(motion.rotation(), motion.translation() / scale);
        let error: Vector6<f64> = (estimate.world_from_camera.inverse() * truth).log();
        (keyframe.timestamp != frame.timestamp)
            .then(|| error.dot(&(estimate.covariance.try_inverse().unwrap() * error)))
    };
    outcome.frames.iter().filter_map(error).collect()
}

/// The true point is where the ray of its first patch meets the scene. A patch that spans a step in depth may follow
/// either side of it, so it is judged at the depth of the side that it is nearer to.
fn point_errors(sequence: &Sequence, film: &Film, outcome: &Outcome) -> Vec<f64> {
    let scale = film.truth_from_map(outcome).scale();
    let error = |(_, point): (_, &p2u_map::Point)| {
        let anchor = outcome.atlas.keyframe(point.appearance().anchor)?;
        let pixel = point.observation_by(point.appearance().anchor)?.pixel.cast::<f64>();
        let camera = film.truth(anchor.timestamp);
        let in_camera = |offset: Vector2<f64>| {
            let ray = camera.rotation() * film.camera.unproject(&(pixel + offset))?;
            Some(camera.inverse() * sequence.scene().cast(&camera.translation(), &ray)?)
        };
        let hit = in_camera(Vector2::zeros())?;
        let mut depths = vec![hit.norm()];
        for side in [Vector2::x(), Vector2::y()].map(|axis| axis * 3.0) {
            let ends = [in_camera(side)?.norm(), in_camera(-side)?.norm()];
            if (ends[0] + ends[1] - 2.0 * hit.norm()).abs() > 0.1 * hit.norm() {
                depths.extend(ends);
            }
        }
        let information = outcome.atlas.covariance_of(point)?.try_inverse()?;
        let error_at = |depth: f64| {
            let error: Vector3<f64> =
                anchor.camera_from_world.inverse() * (hit.normalize() * depth / scale) - point.position;
            error.dot(&(information * error))
        };
        depths.into_iter().map(error_at).reduce(f64::min)
    };
    outcome.atlas.points().filter_map(error).collect()
}

#[test]
fn mean_nees_is_near_the_dimension_for_poses_and_errs_on_the_safe_side_for_points() {
    for (name, noise, make) in [
        ("room", 1.5, Sequence::fisheye_room as fn(u64) -> Sequence),
        ("noisy room", 5.0, Sequence::fisheye_room),
        ("flight", 1.5, Sequence::annular_flight),
    ] {
        let (mut poses, mut points) = (Vec::new(), Vec::new());
        for seed in 20..23 {
            let sequence = make(seed).with_noise(noise).with_frames(150);
            let film = Film::of(&sequence, 3);
            let outcome = film.run();
            poses.extend(pose_errors(&film, &outcome));
            points.extend(point_errors(&sequence, &film, &outcome));
        }
        let (pose, point) = (mean(&poses), mean(&points));
        println!("{name}: pose NEES {pose:.2} of {}, point NEES {point:.2} of {}", poses.len(), points.len());
        assert!((4.0..10.0).contains(&pose) && (1.0..3.0).contains(&point), "{name}: {pose} and {point}");
    }
}
