//! Removing points that did not prove themselves and keyframes that add nothing.

use super::Mapper;
use p2u_map::KeyframeId;

/// A point has this many keyframes after its own to be seen a third time.
const PROBATION: usize = 3;
/// A keyframe is redundant if this share of its points are seen often enough without it...
const REDUNDANT_SHARE: f64 = 0.9;
const OFTEN_ENOUGH: usize = 5;
/// ...and another that sees half of them stands within this share of the scene's depth.
const SAME_PLACE: f64 = 0.08;

impl Mapper {
    pub(super) fn cull_young_points(&mut self) {
        let Some(maker) = self.recent.get_mut(PROBATION) else { return };
        for id in std::mem::take(&mut maker.made) {
            if self.atlas.point(id).is_some_and(|point| point.observations().len() < 3) {
                self.atlas.remove_point(id);
            }
        }
    }

    pub(super) fn cull_keyframes(&mut self, candidates: &[KeyframeId]) {
        for &id in candidates {
            if self.recent.iter().all(|recent| recent.id != id) && self.is_redundant(id) {
                self.atlas.retire_keyframe(id);
            }
        }
    }

    fn is_redundant(&self, id: KeyframeId) -> bool {
        let keyframe = &self.atlas[id];
        let points = keyframe.points();
        let well_seen = points.iter().filter(|&&point| self.atlas[point].observations().len() > OFTEN_ENOUGH).count();
        let stands_in = |&(other, shared): &(KeyframeId, usize)| {
            2 * shared >= points.len()
                && (self.atlas[other].centre() - keyframe.centre()).norm() < SAME_PLACE * keyframe.depth
        };
        well_seen as f64 >= REDUNDANT_SHARE * points.len() as f64 && self.atlas.covisible(id).iter().any(stands_in)
    }
}
