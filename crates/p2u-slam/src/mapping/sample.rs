//! A sample of a map's points that is enough to hold its keyframes.

use crate::statistics::thinned;
use p2u_map::{Atlas, KeyframeId, Point, PointId};
use std::collections::BTreeSet;

/// The observations that are aimed at in all, and the least and the most for each keyframe.
const SAMPLED_OBSERVATIONS: usize = 6000;
const SAMPLED_EACH: (usize, usize) = (60, 200);

/// Of the `allowed` points with three observations or more, in the order of their ids.
pub(crate) fn sample_points(atlas: &Atlas, keyframes: &[KeyframeId], allowed: impl Fn(&Point) -> bool) -> Vec<PointId> {
    let wanted = (SAMPLED_OBSERVATIONS / keyframes.len().max(1)).clamp(SAMPLED_EACH.0, SAMPLED_EACH.1);
    let (mut counts, mut chosen) = (vec![0; atlas.keyframes_made()], BTreeSet::new());
    for &id in keyframes {
        // Points that go on beyond a keyframe are the ones that tie it to those that follow.
        let goes_on = |point: &Point| {
            point.observations().len() >= 3 && point.observations().last().is_some_and(|last| last.keyframe > id)
        };
        let mut points: Vec<PointId> = atlas[id].points().to_vec();
        points.retain(|&point| goes_on(&atlas[point]) && allowed(&atlas[point]) && !chosen.contains(&point));
        points.sort_unstable();
        for &point in thinned(&points, wanted.saturating_sub(counts[id.index()])) {
            chosen.insert(point);
            let seen = atlas[point].observations();
            seen[..seen.len() - 1].iter().for_each(|seen| counts[seen.keyframe.index()] += 1);
        }
    }
    chosen.into_iter().collect()
}
