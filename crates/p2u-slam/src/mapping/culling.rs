//! Removing points that did not prove themselves and keyframes that add nothing.

use super::recent::Recent;
use p2u_map::{Atlas, KeyframeId};

/// A point has this many keyframes after its own to be seen a third time.
const PROBATION_KEYFRAMES: usize = 3;
/// A keyframe is redundant if this share of its points are seen often enough without it...
const REDUNDANT_SHARE: f64 = 0.9;
/// ...which is by this many other keyframes...
const OFTEN_ENOUGH: usize = 5;
/// ...and another that sees half of them stands within this share of the scene's depth.
const SAME_PLACE: f64 = 0.08;

pub(super) fn cull_young_points(atlas: &mut Atlas, recent: &mut [Recent]) {
    let Some(maker) = recent.get_mut(PROBATION_KEYFRAMES) else { return };
    for id in std::mem::take(&mut maker.made) {
        if atlas.point(id).is_some_and(|point| point.observations().len() < 3) {
            atlas.edit().remove_point(id);
        }
    }
}

/// The keyframes of one frame of a rig go together or not at all.
pub(super) fn cull_keyframes(atlas: &mut Atlas, is_recent: impl Fn(KeyframeId) -> bool, candidates: &[KeyframeId]) {
    for &id in candidates {
        let frame: Vec<KeyframeId> = atlas.keyframe(id).map_or_else(Vec::new, |_| atlas.rig_frame(id).collect());
        let may_go = |id: KeyframeId| !is_recent(id) && atlas[id].parent().is_some() && atlas[id].loops().is_empty();
        if frame.iter().all(|&id| may_go(id) && is_redundant(atlas, id)) {
            frame.into_iter().rev().for_each(|id| _ = atlas.edit().retire_keyframe(id));
        }
    }
}

fn is_redundant(atlas: &Atlas, id: KeyframeId) -> bool {
    let keyframe = &atlas[id];
    let points = keyframe.points();
    let well_seen = points.iter().filter(|&&point| atlas[point].observations().len() > OFTEN_ENOUGH).count();
    let stands_in = |&(other, shared): &(KeyframeId, usize)| {
        2 * shared >= points.len()
            && atlas[other].timestamp != keyframe.timestamp
            && (atlas[other].centre() - keyframe.centre()).norm() < SAME_PLACE * keyframe.depth
    };
    well_seen as f64 >= REDUNDANT_SHARE * points.len() as f64
        && (points.is_empty() || atlas.covisible(id).iter().any(stands_in))
}
