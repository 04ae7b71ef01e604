//! Covisibility is counted when it is asked for, so there is no second graph to keep true.

use crate::{Atlas, KeyframeId, PointId};
use std::cmp::Reverse;

impl Atlas {
    /// The keyframes that observe any of `points`, each with how many: most first, then newest first.
    pub fn observers(&self, points: impl IntoIterator<Item = PointId>) -> Vec<(KeyframeId, usize)> {
        let (mut counts, mut seen) = (vec![0u32; self.keyframes.len()], Vec::new());
        for point in points.into_iter().filter_map(|id| self.point(id)) {
            for observation in &point.observations {
                let count = &mut counts[observation.keyframe.index()];
                if *count == 0 {
                    seen.push(observation.keyframe);
                }
                *count += 1;
            }
        }
        let mut observers: Vec<_> = seen.into_iter().map(|id| (id, counts[id.index()] as usize)).collect();
        observers.sort_unstable_by_key(|&(id, count)| Reverse((count, id)));
        observers
    }

    /// The other keyframes that share points with this one, in the order of [`Self::observers`].
    pub fn covisible(&self, keyframe: KeyframeId) -> Vec<(KeyframeId, usize)> {
        let mut others = self.observers(self[keyframe].points.iter().copied());
        others.retain(|&(id, _)| id != keyframe);
        others
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_shared_points() {
        let mut atlas = crate::test_atlas::chain(4, 5);
        atlas.edit().unobserve(PointId(0), KeyframeId(3));
        assert_eq!(atlas.covisible(KeyframeId(0)), [(KeyframeId(2), 5), (KeyframeId(1), 5), (KeyframeId(3), 4)]);
    }
}
