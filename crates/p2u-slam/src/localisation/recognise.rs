//! Whether an image shows the place that a keyframe does.
//!
//! Descriptors only propose a pose. The proof is that the place's patches are then found all over the image: a picture
//! that hangs on two walls passes every test but that.

use super::cells::Cells;
use super::fit::{Fit, Match};
use super::local_map::LocalMap;
use super::search::{FIRM_INLIERS, LEAST_PROPOSAL_INLIERS, MATCH_DISTANCE, locate_by_patches};
use super::view::{Search, View};
use crate::Options;
use crate::camera_model::{CameraModel, Direction, Viewpoint};
use crate::frame::ActiveFrame;
use crate::statistics::flagged;
use p2u_features::{Descriptor, match_descriptors};
use p2u_geometry::{RayPair, Se3, Sighting, dominant_plane, epipolar_inliers, locate_camera};
use p2u_map::{Atlas, KeyframeId};

/// Unrelated views have a score of matches by chance, but few close ones. Asking for those spares most of RANSAC's work.
const LEAST_CLOSE_MATCHES: usize = 10;
/// In bits, of 256.
const CLOSE_DISTANCE: u32 = 45;
/// A third of the matches are wrong even at the right place.
const LEAST_PLACE_MATCHES: usize = LEAST_PROPOSAL_INLIERS * 3 / 2;
/// The share of the image's regions with predicted points in which some must be found.
const LEAST_COVERAGE: f64 = 0.4;
/// The same, for a place that is all one plane.
const LEAST_PLANAR_COVERAGE: f64 = 0.8;
/// So many points off the dominant plane are more than its outliers.
const LEAST_OFF_PLANE: usize = FIRM_INLIERS / 2;
/// How far from a plane a point counts as on it, as a share of its distance from the camera.
const PLANE_THICKNESS: f64 = 0.04;

/// What the inliers of a recognised place span.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    Space,
    /// It may be the place, or another copy of a picture.
    Plane,
}

pub(crate) struct Place {
    pub(crate) extent: Extent,
    pub(crate) local: LocalMap,
    pub(crate) fit: Fit,
}

pub(crate) fn recognise(
    atlas: &Atlas,
    frame: &ActiveFrame,
    candidate: KeyframeId,
    model: &CameraModel,
    options: &Options,
) -> Option<Place> {
    let guess = propose_pose(atlas, frame, candidate, model, options.seed)?;
    let local = LocalMap::around(atlas, candidate, model);
    let fit = settle(frame, &local, &guess.into(), options)?;
    Some(Place { extent: extent(frame, &local, &fit, options.seed)?, local, fit })
}

/// Locates a frame from a guess that may be several pixels off.
pub(crate) fn settle(frame: &ActiveFrame, local: &LocalMap, guess: &Viewpoint, options: &Options) -> Option<Fit> {
    let rough = locate_by_patches(frame, local, guess, Search::CoarseToFine, options)?;
    let fit = locate_by_patches(frame, local, &rough.viewpoint, Search::Fine, options)?;
    (fit.is_believable() && fit.inliers.len() >= FIRM_INLIERS).then_some(fit)
}

fn propose_pose(
    atlas: &Atlas,
    frame: &ActiveFrame,
    candidate: KeyframeId,
    model: &CameraModel,
    seed: u64,
) -> Option<Se3> {
    let (keyframe, features) = (&atlas[candidate], frame.features());
    let known: Vec<Descriptor> = keyframe.descriptors.iter().map(|&(_, descriptor)| descriptor).collect();
    let matches = match_descriptors(&features.descriptors, &known, MATCH_DISTANCE, 0.8);
    let close = matches.iter().filter(|matched| matched.distance <= CLOSE_DISTANCE).count();
    if close < LEAST_CLOSE_MATCHES {
        return None;
    }
    let resolve = |matched: &p2u_features::Match| {
        let point = &atlas[atlas.survivor(keyframe.descriptors[matched.candidate].0)?];
        let keypoint = &features.keypoints[matched.query];
        let seen = point.observation_by(candidate)?;
        let then = atlas.imager(candidate).bearing(&seen.pixel.cast(), keyframe.depth)?;
        let now = Direction::of(keypoint, &model.at_rest(), f64::INFINITY)?;
        let first_sigma = then.radians_per_pixel() * f64::from(keypoint.scale);
        let pair = RayPair { first: then.direction, second: now.bearing, first_sigma, second_sigma: now.sigma };
        Some((pair, Sighting { point_in_world: point.position, bearing: now.bearing, sigma: 2.0 * now.sigma }))
    };
    let (pairs, sightings): (Vec<_>, Vec<_>) = matches.iter().filter_map(resolve).unzip();
    if pairs.len() < LEAST_PLACE_MATCHES {
        return None;
    }
    let sightings: Vec<Sighting> = flagged(sightings, &epipolar_inliers(&pairs, seed)).collect();
    let pose = locate_camera(&sightings, LEAST_PROPOSAL_INLIERS, seed).map(|consensus| consensus.model);
    tracing::trace!(
        frame = frame.index,
        candidate = candidate.index(),
        close,
        matches = pairs.len(),
        epipolar = sightings.len(),
        located = pose.is_some(),
        "candidate"
    );
    pose
}

/// `None` if too much of the place is missing from the image.
pub(crate) fn extent(frame: &ActiveFrame, local: &LocalMap, fit: &Fit, seed: u64) -> Option<Extent> {
    let regions = || Cells::new(&frame.sensor.camera, 3.0 * frame.sensor.spacing);
    let (mut predicted, mut found) = (regions(), regions());
    let view = View::new(frame, &fit.viewpoint, &local.model);
    for prediction in local.landmarks.iter().filter_map(|landmark| view.predict(&landmark.surface)) {
        predicted.add(&prediction.pixel);
    }
    fit.inliers.iter().for_each(|matched| found.add(&matched.detection.measurement.pixel));
    let coverage = found.occupied() as f64 / predicted.occupied() as f64;

    let in_camera =
        |matched: &Match| fit.viewpoint.camera_from_world * local.landmarks[matched.landmark].surface.position;
    let points: Vec<_> = fit.inliers.iter().map(in_camera).collect();
    let thickness: Vec<f64> = points.iter().map(|point| PLANE_THICKNESS * point.norm()).collect();
    let off_plane = dominant_plane(&points, &thickness, seed).into_iter().filter(|&on| !on).count();
    let planar = off_plane < LEAST_OFF_PLANE.max(points.len() / 5);
    tracing::debug!(
        frame = frame.index,
        candidate = local.reference.keyframe.index(),
        inliers = points.len(),
        fit.found,
        coverage,
        off_plane,
        "place"
    );
    let (extent, least) = if planar { (Extent::Plane, LEAST_PLANAR_COVERAGE) } else { (Extent::Space, LEAST_COVERAGE) };
    (coverage >= least).then_some(extent)
}
