//! From candidates to a confirmed similarity between the newest keyframes and an earlier place.

use crate::camera_model::Viewpoint;
use crate::localisation::{COVISIBLE_POINTS, Extent, LocalMap, Match, Place, PointWeights, recognise, settle};
use crate::mapping::Mapper;
use crate::robust::robust;
use crate::statistics::median;
use nalgebra::Matrix2;
use p2u_ba::refine_similarity;
use p2u_geometry::{Se3, Sim3};
use p2u_map::{Keyframe, KeyframeId};

/// The keyframes before the newest that must see the place too, each from its own viewpoint.
const CONFIRMATIONS: usize = 2;
/// The most drift that is believed for each scene depth of path: in scene depths...
const MOST_DRIFT: f64 = 0.15;
/// ...and in radians or the logarithm of scale.
const MOST_TWIST: f64 = 0.04;
/// This much of either is believed on any path.
const LEAST_DRIFT: f64 = 0.15;
/// A place that is one plane is allowed the drift of this many scene depths.
const PLANAR_PATH: f64 = 3.0;
/// Two points this many pixels apart in one image lie on the same surface, most of the time.
const SAME_SURFACE: f32 = 3.0;
/// The pairs of old and new points whose median ratio of distances makes a scale.
const LEAST_PAIRS: usize = 8;

/// The newest keyframes, located in an earlier part of the atlas.
pub(super) struct FoundLoop {
    /// The number of the camera that saw it.
    pub(super) camera: usize,
    pub(super) local: LocalMap,
    /// Ages among the recent keyframes with their poses in the earlier place's frame, the newest first.
    pub(super) located: Vec<(usize, Se3)>,
    /// The earlier place's units in one of the newest keyframes' units.
    pub(super) scale: f64,
    pub(super) inliers: usize,
}

/// Takes the current map's frame to the earlier place's, given a keyframe's pose in both.
pub(super) fn old_from_new(camera_from_old: &Se3, camera_from_new: &Se3, scale: f64) -> Sim3 {
    Sim3::from(camera_from_old.inverse())
        * Sim3::new(camera_from_new.rotation(), camera_from_new.translation() * scale, scale)
}

pub(super) fn detect_loop(mapper: &mut Mapper, camera: usize) -> Option<FoundLoop> {
    if mapper.cameras[camera].recent.len() <= CONFIRMATIONS {
        return None;
    }
    candidates(mapper, camera).into_iter().find_map(|candidate| {
        let place = recognise(
            &mapper.atlas,
            &mapper.cameras[camera].recent[0].frame,
            candidate,
            mapper.model(camera),
            &mapper.options,
        )?;
        confirm_loop(mapper, place)
    })
}

/// The keyframes that look most alike, and the nearest one, which may look the other way.
fn candidates(mapper: &mut Mapper, camera: usize) -> Vec<KeyframeId> {
    let current = &mapper.atlas[mapper.cameras[camera].recent[0].id];
    let mut linked: Vec<KeyframeId> = mapper.recent().map(|recent| recent.id).collect();
    linked.extend(
        mapper
            .atlas
            .covisible(mapper.cameras[camera].recent[0].id)
            .iter()
            .filter(|(_, shared)| *shared >= COVISIBLE_POINTS)
            .map(|(id, _)| id),
    );
    linked.sort_unstable();
    let allowed = |id: KeyframeId| linked.binary_search(&id).is_err() && could_be_here(&mapper.atlas[id], current);
    let mut candidates = mapper.atlas.similar_keyframes(current.bag(), 2, allowed);
    let near = mapper.nearby.find(&mapper.atlas, current.map(), &current.centre(), 2.0 * current.depth, 48);
    candidates.extend(near.into_iter().find(|&id| allowed(id)).filter(|id| !candidates.contains(id)));
    candidates
}

fn confirm_loop(mapper: &Mapper, place: Place) -> Option<FoundLoop> {
    let camera = place.local.model.number;
    let (current, matched) =
        (&mapper.atlas[mapper.cameras[camera].recent[0].id], &mapper.atlas[place.local.reference.keyframe]);
    // A place that shares its points with ours is part of the local map already.
    let ours = |&matched: &&Match| {
        mapper.atlas[place.local.landmarks[matched.landmark].id]
            .observation_by(mapper.cameras[camera].recent[0].id)
            .is_some()
    };
    if 4 * place.fit.inliers.iter().filter(ours).count() > place.fit.inliers.len() {
        return None;
    }
    let scale = measure_scale(mapper, &place)?;
    let similarity = old_from_new(&place.fit.viewpoint.camera_from_world, &current.camera_from_world, scale);
    let shift = (similarity * current.centre() - current.centre()).norm() / current.depth.max(matched.depth);
    let path = current.odometer - matched.odometer;
    // One plane may be a second copy of a picture, so it can only confirm what the map nearly says already.
    let path = if place.extent == Extent::Plane { path.min(PLANAR_PATH) } else { path };
    let could_be_drift = shift < LEAST_DRIFT + MOST_DRIFT * path
        && similarity.rotation().angle().max(scale.ln().abs()) < LEAST_DRIFT + MOST_TWIST * path;
    if !(if matched.map() == current.map() { could_be_drift } else { place.extent == Extent::Space }) {
        return None;
    }
    let locate = |age: usize| {
        let moved =
            Sim3::from(mapper.atlas[mapper.cameras[camera].recent[age].id].camera_from_world) * similarity.inverse();
        let guess = Se3::new(moved.rotation(), moved.translation() * scale);
        let state = mapper.atlas[mapper.cameras[camera].recent[age].id].state().scaled(scale);
        let fit = settle(
            &mapper.cameras[camera].recent[age].frame,
            &place.local,
            &Viewpoint::new(guess, state),
            &mapper.options,
        )?;
        let surprise = fit.viewpoint.camera_from_world * guess.inverse();
        let agrees = surprise.rotation().angle() < 0.02 && surprise.translation().norm() < 0.03 * fit.depth;
        agrees.then_some((age, fit.viewpoint.camera_from_world))
    };
    let confirmed = (1..mapper.cameras[camera].recent.len().min(CONFIRMATIONS + 2)).filter_map(locate);
    let located: Vec<_> = [(0, place.fit.viewpoint.camera_from_world)].into_iter().chain(confirmed).collect();
    tracing::debug!(scale, shift, confirmed = located.len() - 1, "loop candidate");
    (located.len() > CONFIRMATIONS).then_some(FoundLoop {
        camera,
        inliers: place.fit.inliers.len(),
        local: place.local,
        located,
        scale,
    })
}

/// Pairs the old and new points that the newest keyframe sees in one spot, and fits a similarity to both views.
fn measure_scale(mapper: &Mapper, place: &Place) -> Option<f64> {
    let camera = place.local.model.number;
    let (id, matched) = (mapper.cameras[camera].recent[0].id, place.local.reference);
    let current = &mapper.atlas[id];
    let own: Vec<_> = current
        .points()
        .iter()
        .filter_map(|&point| Some((mapper.atlas[point].observation_by(id)?.pixel, point)))
        .collect();
    let (mut ratios, mut seen_from_current, mut seen_from_matched) = (Vec::new(), Vec::new(), Vec::new());
    let current_from_matched = place.fit.viewpoint.camera_from_world * matched.camera_from_world.inverse();
    let weights = PointWeights::new(&place.fit.viewpoint.camera_from_world, mapper.options.uncertainty);
    for inlier in &place.fit.inliers {
        let (old, seen) = (&mapper.atlas[place.local.landmarks[inlier.landmark].id], inlier.detection);
        let old_in_current = place.fit.viewpoint.camera_from_world * old.position;
        seen_from_current.push((
            matched.camera_from_world * old.position,
            weights.weigh(&seen.ray, &old.position, &old.uncertainty),
        ));
        let Some(&(_, new)) = own.iter().find(|(pixel, _)| {
            (pixel - seen.measurement.pixel).norm()
                < SAME_SURFACE * mapper.cameras[camera].recent[0].frame.sensor.pixel_size()
        }) else {
            continue;
        };
        let distance = (current.camera_from_world * mapper.atlas[new].position).norm();
        ratios.push(old_in_current.norm() / distance);
        if let Some(then) = old.observation_by(matched.keyframe) {
            // The new point's distance, lent to the old point's ray, is good to a few pixels at best.
            seen_from_matched
                .push((seen.ray.bearing() * distance, then.ray().with_covariance(&(Matrix2::identity() * 16.0))));
        }
    }
    let rough = median(ratios.iter().copied()).filter(|_| ratios.len() >= LEAST_PAIRS)?;
    let guess = Sim3::new(current_from_matched.rotation(), current_from_matched.translation() / rough, rough.recip());
    let fit = refine_similarity(&guess, &seen_from_current, &seen_from_matched, &robust(6, 2));
    // Two views from nearly one spot say little about scale, and then the ratios of distances stand.
    let refined = fit.map(|fit| fit.a_from_b.scale().recip()).filter(|refined| (refined / rough - 1.0).abs() < 0.02);
    Some(refined.unwrap_or(rough))
}

/// Whether drift can have put an earlier keyframe as far from the current one as the map has it.
fn could_be_here(earlier: &Keyframe, current: &Keyframe) -> bool {
    let (path, depth) = (current.odometer - earlier.odometer, current.depth.max(earlier.depth));
    // Within a few scene depths, a keyframe that shares no points only looked another way.
    earlier.map() != current.map()
        || (path > 3.0 && (earlier.centre() - current.centre()).norm() < depth * (1.0 + MOST_DRIFT * path))
}
