//! Locating an image in a local map: by patches from a good guess, or by descriptors from none.

use super::cells::Cells;
use super::fit::{Fit, LEAST_POSE_INLIERS, Match};
use super::local_map::LocalMap;
use super::view::{Detection, Search, View};
use crate::camera_model::{Direction, KEYPOINT_NOISE, Viewpoint};
use crate::frame::ActiveFrame;
use crate::statistics::flagged;
use crate::{Observations, Options};
use nalgebra::{Matrix2, Vector2};
use p2u_ba::Ray;
use p2u_features::{Descriptor, Features, match_descriptors};
use p2u_geometry::locate_camera;
use p2u_rig::Measurement;

/// The Hamming distance, of 256, up to which two descriptors may show the same thing.
pub(crate) const MATCH_DISTANCE: u32 = 64;
/// So many patches do not agree on a pose by chance, whatever the image shows.
pub(crate) const FIRM_INLIERS: usize = 40;
/// A pose from keypoints is only a proposal, so it may have a few inliers less than one that is kept.
pub(super) const LEAST_PROPOSAL_INLIERS: usize = LEAST_POSE_INLIERS - 2;
/// The points that a frame is tracked with, for each keypoint of a keyframe.
const TRACKED_SHARE: f64 = 0.2;
/// From one frame to the next, a sound pose keeps this share of the inliers.
const KEPT_SHARE: f64 = 0.7;

/// Whether a fit needs no second opinion, given how many inliers the frame beside it has.
pub(crate) fn keeps_up(fit: &Fit, neighbour_inliers: usize) -> bool {
    fit.is_believable() && fit.inliers.len() >= FIRM_INLIERS.max((neighbour_inliers as f64 * KEPT_SHARE) as usize)
}

/// Aligns an even spread of the best landmarks around where `guess` puts them, and solves the pose.
pub(crate) fn locate_by_patches(
    frame: &ActiveFrame,
    local: &LocalMap,
    guess: &Viewpoint,
    search: Search,
    options: &Options,
) -> Option<Fit> {
    let wanted = match options.observations {
        Observations::Patches => (options.features as f64 * TRACKED_SHARE) as usize,
        Observations::Keypoints => options.features,
    };
    let guess = &mut guess.clone();
    guess.state.delay = frame.delay;
    let (view, sensor) = (View::new(frame, guess, &local.model), &frame.sensor);
    let mut waiting = Vec::with_capacity(local.landmarks.len());
    waiting.extend(
        local
            .landmarks
            .iter()
            .enumerate()
            .filter_map(|(index, landmark)| Some((index, view.project(&landmark.surface.position)?))),
    );
    let mut spread = Cells::new(&sensor.camera, 2.0 * sensor.spacing);
    let mut taken = Cells::new(&sensor.camera, 0.5 * sensor.spacing);
    let (mut matches, mut attempts_left) = (Vec::with_capacity(wanted), 3 * wanted);
    // Every cell gets a first point before any gets a second, and magnified points go last.
    for most_in_cell in [1, 2, 4, 8] {
        let sharp_only = most_in_cell == 1;
        waiting.retain(|&(landmark, ref pixel)| {
            let done = attempts_left == 0 || (matches.len() >= wanted && !sharp_only);
            if done || taken.count(pixel) > 0 {
                return false;
            }
            if spread.count(pixel) >= most_in_cell {
                return true;
            }
            let surface = &local.landmarks[landmark].surface;
            let Some(prediction) = view.predict(surface) else { return false };
            if sharp_only && !prediction.is_sharp() {
                return true;
            }
            attempts_left -= 1;
            let search = prediction.widen(search, &local.landmarks[landmark], &local.model);
            if let Some(detection) = view.measure(surface, &prediction, search) {
                spread.add(pixel);
                taken.add(pixel);
                matches.push(Match { landmark, detection });
            }
            false
        });
    }
    Fit::solve(|landmark| local.point(landmark), matches, guess, &local.model, options.uncertainty)
}

/// Matches keypoints to every landmark, and solves the pose by P3P.
pub(crate) fn locate_by_descriptors(features: &Features, local: &LocalMap, options: &Options) -> Option<Fit> {
    let known: Vec<Descriptor> = local.landmarks.iter().map(|landmark| landmark.surface.descriptor).collect();
    let (mut matches, mut pairs) = (Vec::new(), Vec::new());
    for matched in match_descriptors(&features.descriptors, &known, MATCH_DISTANCE, 0.9) {
        let keypoint = &features.keypoints[matched.query];
        let Some(direction) = Direction::of(keypoint, &local.model.at_rest(), f64::INFINITY) else { continue };
        // The keypoint that made the landmark was as noisy as this one.
        let (bearing, sigma) = (direction.bearing, direction.sigma * 2f64.sqrt());
        let covariance = Matrix2::identity() * 2.0 * (KEYPOINT_NOISE as f32 * keypoint.scale).powi(2);
        let measurement = Measurement::new(Vector2::new(keypoint.x, keypoint.y), covariance);
        let detection = Detection { measurement, ray: Ray::isotropic(&bearing, sigma) };
        matches.push(Match { landmark: matched.candidate, detection });
        let point_in_world = local.landmarks[matched.candidate].surface.position;
        pairs.push(p2u_geometry::Sighting { point_in_world, bearing, sigma });
    }
    let consensus = locate_camera(&pairs, LEAST_PROPOSAL_INLIERS, options.seed)?;
    Fit::solve(
        |landmark| local.point(landmark),
        flagged(matches, &consensus.inliers).collect(),
        &consensus.model.into(),
        &local.model,
        options.uncertainty,
    )
}
