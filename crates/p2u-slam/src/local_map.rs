//! The compact copy of the map around one place, which is all that the tracker ever reads.

use crate::sighting::Landmark;
use crate::statistics::thinned;
use p2u_geometry::Se3;
use p2u_map::{Atlas, KeyframeId, Placement, PointId};
use std::cmp::Reverse;

/// Bounds on the keyframes whose points are copied, so that tracking costs the same in a map of any size.
const CLOSEST_KEYFRAMES: usize = 8;
const FARTHER_KEYFRAMES: usize = 6;
/// A keyframe that shares fewer points than this has only brushed the place.
pub(crate) const LEAST_SHARED: usize = 15;

pub(crate) struct LocalMap {
    /// The keyframe that tracked poses are tied to.
    pub(crate) reference: Placement,
    /// The poses of the keyframes nearby.
    pub(crate) viewpoints: Vec<Se3>,
    /// Most observed first.
    pub(crate) landmarks: Vec<Landmark>,
    /// The pixel error that patches cannot explain.
    pub(crate) noise: f32,
}

impl LocalMap {
    /// The points of `reference`, of some of its `covisible` keyframes, and of all the `others`.
    pub(crate) fn new(
        atlas: &Atlas,
        reference: KeyframeId,
        covisible: &[(KeyframeId, usize)],
        others: &[KeyframeId],
        noise: f32,
    ) -> Self {
        let covisible = &covisible[..covisible.partition_point(|&(_, shared)| shared >= LEAST_SHARED)];
        let (closest, farther) = covisible.split_at(covisible.len().min(CLOSEST_KEYFRAMES));
        let chosen = closest.iter().chain(thinned(farther, FARTHER_KEYFRAMES)).map(|&(id, _)| id);
        let chosen = chosen.chain(others.iter().copied()).chain([reference]);
        let mut ids: Vec<PointId> = chosen.flat_map(|id| atlas[id].points()).copied().collect();
        ids.sort_unstable();
        ids.dedup();

        let mut ranked: Vec<_> = ids.into_iter().map(|id| (Reverse(atlas[id].observations().len()), id)).collect();
        ranked.sort_unstable();
        let landmarks = ranked.into_iter().filter_map(|(_, id)| Landmark::of(atlas, id)).collect();
        let nearby = covisible.iter().map(|&(id, _)| id).chain(others.iter().copied()).chain([reference]);
        Self {
            reference: atlas.placement(reference).expect("a local map is made around a live keyframe"),
            viewpoints: nearby.map(|id| atlas[id].camera_from_world).collect(),
            landmarks,
            noise,
        }
    }

    pub(crate) fn around(atlas: &Atlas, keyframe: KeyframeId, noise: f32) -> Self {
        Self::new(atlas, keyframe, &atlas.covisible(keyframe), &[], noise)
    }
}
