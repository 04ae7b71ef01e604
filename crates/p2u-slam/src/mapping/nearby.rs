//! Keyframes by where they stand.

use kiddo::{ImmutableKdTree, SquaredEuclidean};
use nalgebra::Vector3;
use p2u_map::{Atlas, KeyframeId, MapId};
use std::num::NonZero;

/// The newest keyframes are found by covisibility, so the tree may lag by this many, or by a hundredth of the map.
const UNLISTED_KEYFRAMES: usize = 8;

#[derive(Default)]
pub(crate) struct Nearby(Option<Tree>);

struct Tree {
    map: MapId,
    /// How many keyframes the atlas had ever made when it was built.
    made: usize,
    ids: Vec<KeyframeId>,
    centres: ImmutableKdTree<f64, 3>,
}

impl Nearby {
    /// To be called when keyframes have moved far.
    pub(crate) fn forget(&mut self) {
        self.0 = None;
    }

    /// Up to `most` keyframes of `map` within `radius` of `centre`, nearest first.
    pub(crate) fn find(
        &mut self,
        atlas: &Atlas,
        map: MapId,
        centre: &Vector3<f64>,
        radius: f64,
        most: usize,
    ) -> Vec<KeyframeId> {
        let made = atlas.keyframes_made();
        if !self.0.as_ref().is_some_and(|tree| tree.map == map && made < tree.made + UNLISTED_KEYFRAMES.max(made / 100))
        {
            let ids = atlas.keyframes_of(map);
            let centres: Vec<[f64; 3]> = ids.iter().map(|&id| atlas[id].centre().into()).collect();
            self.0 = ImmutableKdTree::new_from_slice(&centres).ok().map(|centres| Tree { map, made, ids, centres });
        }
        let (Some(tree), Some(most)) = (&self.0, NonZero::new(most)) else { return Vec::new() };
        let nearest = tree.centres.query(&(*centre).into()).nearest_n::<SquaredEuclidean<f64>>(most).execute();
        let within = nearest.into_iter().filter(|found| found.distance <= radius * radius);
        within.map(|found| tree.ids[found.item as usize]).filter(|&id| atlas.keyframe(id).is_some()).collect()
    }
}
