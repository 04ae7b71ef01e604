//! Carrying a map over a step that is too big for its points.
//!
//! Tracking needs three views to overlap: two that made a point, and the one that looks for it. Two views alone give
//! the motion but for its length, and a few points that all three share give that.

use crate::camera_model::{CameraModel, Viewpoint};
use crate::frame::ActiveFrame;
use crate::localisation::{LEAST_POSE_INLIERS, match_anywhere, place, ray_pair};
use crate::statistics::median;
use nalgebra::Vector3;
use p2u_geometry::{RayPair, Se3, candidate_motions, fits_motion, triangulate};
use p2u_map::{Atlas, KeyframeId};

/// Matches that fit one motion. Epipolar lines are a weak test, so it takes twice as many as for a pose.
pub(super) const LEAST_BRIDGE_MATCHES: usize = 2 * LEAST_POSE_INLIERS;
/// So many points of the map must agree on the step's length, or else it follows from the depth of the scene.
const LEAST_SCALE_POINTS: usize = 3;
/// Two lengths agree within this share.
const SAME_LENGTH: f64 = 0.1;
/// A point of the map that agrees counts for this many matches that only lie on their epipolar lines.
const POINT_WORTH: usize = 3;

/// The viewpoint of `frame`, from its matches with a keyframe whose image is `before`. Also how well it is supported.
pub(super) fn step_from(
    atlas: &Atlas,
    (keyframe, before): (KeyframeId, &ActiveFrame),
    frame: &ActiveFrame,
    model: &CameraModel,
    seed: u64,
) -> Option<(Viewpoint, usize)> {
    let (first, second, known) = (before.features(), frame.features(), &atlas[keyframe]);
    let imagers = [&atlas.imager(keyframe), &model.at_rest()];
    let seen: Vec<_> =
        known.points().iter().filter_map(|&id| Some((atlas[id].observation_by(keyframe)?.pixel, id))).collect();
    // A point beside a keypoint is nearly always on the same surface.
    let with_distance = |(from, to): (usize, usize)| {
        let keypoint = &first.keypoints[from];
        let apart = |(pixel, _): &&(nalgebra::Vector2<f32>, _)| (pixel - place(keypoint)).norm();
        let nearest = seen
            .iter()
            .min_by(|a, b| apart(a).total_cmp(&apart(b)))
            .filter(|near| apart(near) < 0.7 * frame.sensor.spacing);
        let distance = nearest.map(|&(_, id)| (known.camera_from_world * atlas[id].position).norm());
        Some((ray_pair([keypoint, &second.keypoints[to]], imagers)?, distance))
    };
    let matches = match_anywhere(first, second, frame.sensor.spacing);
    let (pairs, distances): (Vec<RayPair>, Vec<Option<f64>>) = matches.into_iter().filter_map(with_distance).unzip();

    let rate = |motion: Se3| {
        let fitting: Vec<_> = pairs.iter().zip(&distances).filter(|(pair, _)| fits_motion(&motion, pair)).collect();
        let in_baselines = |pair: &RayPair| triangulate(&motion, &pair.first, &pair.second).as_ref().map(Vector3::norm);
        let lengths: Vec<f64> =
            fitting.iter().filter_map(|&(pair, distance)| Some((*distance)? / in_baselines(pair)?)).collect();
        let agreeing =
            |length: f64| lengths.iter().copied().filter(move |other| (other / length).ln().abs() < SAME_LENGTH);
        let commonest =
            lengths.iter().map(|&length| (agreeing(length).count(), length)).max_by_key(|&(count, _)| count);
        let (points, length) = match commonest.filter(|&(count, _)| count >= LEAST_SCALE_POINTS) {
            Some((count, length)) => (count, median(agreeing(length))?),
            None => (
                0,
                median(fitting.iter().filter_map(|(pair, _)| in_baselines(pair)))
                    .map_or(0.0, |depth| known.depth / depth),
            ),
        };
        tracing::debug!(
            frame = frame.index,
            matches = pairs.len(),
            fitting = fitting.len(),
            points,
            step = length / known.depth,
            "bridge"
        );
        let pose = Se3::new(motion.rotation(), motion.translation() * length) * known.camera_from_world;
        (fitting.len() + points >= LEAST_BRIDGE_MATCHES).then_some((pose.into(), fitting.len() + POINT_WORTH * points))
    };
    candidate_motions(&pairs, LEAST_POSE_INLIERS, seed).into_iter().filter_map(rate).max_by_key(|&(_, support)| support)
}
