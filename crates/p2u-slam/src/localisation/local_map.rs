//! The compact copy of the map around one place, which is all that the tracker ever reads.

use super::landmark::Landmark;
use crate::camera_model::CameraModel;
use crate::statistics::thinned;
use nalgebra::{Matrix3, Vector3};
use p2u_geometry::Se3;
use p2u_map::{Atlas, Gauge, KeyframeId, Placement, PointId};
use std::cmp::Reverse;
use std::sync::Arc;

/// Bounds on the keyframes whose points are copied, so that tracking costs the same in a map of any size.
const CLOSEST_KEYFRAMES: usize = 8;
const FARTHER_KEYFRAMES: usize = 6;
/// Two keyframes are covisible from this many shared points. With fewer, one has only brushed the place.
pub(crate) const COVISIBLE_POINTS: usize = 15;

/// One for each camera of the rig.
pub(crate) type LocalMaps = Vec<Arc<LocalMap>>;

pub(crate) struct LocalMap {
    /// The keyframe that tracked poses are tied to.
    pub(crate) reference: Placement,
    /// The poses of the keyframes nearby.
    pub(crate) keyframe_poses: Vec<Se3>,
    /// The most observed first.
    pub(crate) landmarks: Vec<Landmark>,
    pub(crate) model: CameraModel,
    pub(crate) gauge: Gauge,
}

impl LocalMap {
    /// The points of `reference`, of some of its `covisible` keyframes, and of all the `others`.
    pub(crate) fn new(
        atlas: &Atlas,
        reference: KeyframeId,
        covisible: &[(KeyframeId, usize)],
        others: &[KeyframeId],
        model: &CameraModel,
    ) -> Self {
        let covisible = &covisible[..covisible.partition_point(|&(_, shared)| shared >= COVISIBLE_POINTS)];
        let (closest, farther) = covisible.split_at(covisible.len().min(CLOSEST_KEYFRAMES));
        let chosen = closest.iter().chain(thinned(farther, FARTHER_KEYFRAMES)).map(|&(id, _)| id);
        let chosen = chosen.chain(others.iter().copied()).chain([reference]);
        let mut ids: Vec<PointId> = chosen.flat_map(|id| atlas[id].points()).copied().collect();
        ids.sort_unstable();
        ids.dedup();

        let mut ranked: Vec<_> = ids.into_iter().map(|id| (Reverse(atlas[id].observations().len()), id)).collect();
        ranked.sort_unstable();
        let mut landmarks: Vec<Landmark> = ranked.into_iter().filter_map(|(_, id)| Landmark::of(atlas, id)).collect();
        let described = &atlas[reference].descriptors;
        for landmark in &mut landmarks {
            if let Ok(found) = described.binary_search_by_key(&landmark.id, |&(id, _)| id) {
                landmark.surface.descriptor = described[found].1;
            }
        }
        let nearby = covisible.iter().map(|&(id, _)| id).chain(others.iter().copied()).chain([reference]);
        Self {
            reference: atlas.placement(reference).expect("a local map is made around a live keyframe"),
            keyframe_poses: nearby.map(|id| atlas[id].camera_from_world).collect(),
            landmarks,
            model: model.clone(),
            gauge: atlas.gauge(atlas[reference].map()),
        }
    }

    /// A landmark's position and uncertainty.
    pub(crate) fn point(&self, landmark: usize) -> (Vector3<f64>, Matrix3<f32>) {
        (self.landmarks[landmark].surface.position, self.landmarks[landmark].uncertainty)
    }

    pub(crate) fn around(atlas: &Atlas, keyframe: KeyframeId, model: &CameraModel) -> Self {
        Self::new(atlas, keyframe, &atlas.covisible(keyframe), &[], model)
    }
}
