//! Locating an image in a local map: by patches from a good guess, or by descriptors from none.

use super::{Cells, Fit, Measurement, Reach, View};
use crate::Options;
use crate::frame::Shot;
use crate::local_map::LocalMap;
use crate::sensor::Sensor;
use crate::statistics::flagged;
use nalgebra::Vector2;
use p2u_ba::Ray;
use p2u_features::{Descriptor, Features, match_descriptors};
use p2u_geometry::{Se3, locate_camera};

/// The Hamming distance, of 256, up to which two descriptors may show the same thing.
pub(crate) const MATCH_DISTANCE: u32 = 64;
/// The points that a frame is tracked with, for each keypoint of a keyframe.
const TRACKED_SHARE: f64 = 0.2;

#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    /// Its place in the local map.
    pub(crate) landmark: usize,
    pub(crate) measurement: Measurement,
}

/// Aligns an even spread of the best landmarks around where `guess` puts them, and solves the pose.
pub(crate) fn locate_by_patches(
    shot: &Shot,
    local: &LocalMap,
    guess: &Se3,
    reach: Reach,
    options: &Options,
) -> Option<Fit> {
    let wanted = (options.features as f64 * TRACKED_SHARE) as usize;
    let (view, sensor) = (View::new(shot, guess, local.noise), &shot.sensor);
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
    let (mut sightings, mut attempts_left) = (Vec::with_capacity(wanted), 3 * wanted);
    // Every cell gets a first point before any gets a second, and magnified points go last.
    for most_in_cell in [1, 2, 4, 8] {
        let sharp_only = most_in_cell == 1;
        waiting.retain(|&(landmark, ref pixel)| {
            let done = attempts_left == 0 || (sightings.len() >= wanted && !sharp_only);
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
            if let Some(measurement) = view.measure(surface, &prediction, reach) {
                spread.add(pixel);
                taken.add(pixel);
                sightings.push(Sighting { landmark, measurement });
            }
            false
        });
    }
    Fit::solve(&local.landmarks, sightings, guess, options.uncertainty)
}

/// Matches keypoints to every landmark, and solves the pose by P3P.
pub(crate) fn locate_by_descriptors(
    features: &Features,
    sensor: &Sensor,
    local: &LocalMap,
    options: &Options,
) -> Option<Fit> {
    let known: Vec<Descriptor> =
        local.landmarks.iter().map(|landmark| landmark.surface.appearance.descriptor).collect();
    let (mut sightings, mut pairs) = (Vec::new(), Vec::new());
    for matched in match_descriptors(&features.descriptors, &known, MATCH_DISTANCE, 0.9) {
        let keypoint = &features.keypoints[matched.query];
        let Some(direction) = sensor.direction(keypoint) else { continue };
        // The keypoint that made the landmark was as noisy as this one.
        let (bearing, sigma) = (direction.bearing, direction.sigma * 2f64.sqrt());
        let measurement =
            Measurement { pixel: Vector2::new(keypoint.x, keypoint.y), ray: Ray::isotropic(&bearing, sigma) };
        sightings.push(Sighting { landmark: matched.candidate, measurement });
        let point_in_world = local.landmarks[matched.candidate].surface.position;
        pairs.push(p2u_geometry::Sighting { point_in_world, bearing, sigma });
    }
    let consensus = locate_camera(&pairs, 10, options.seed)?;
    Fit::solve(
        &local.landmarks,
        flagged(sightings, &consensus.inliers).collect(),
        &consensus.model,
        options.uncertainty,
    )
}
