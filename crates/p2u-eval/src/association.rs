//! Finds the true pose at the time of each estimated one.

use p2u_geometry::Se3;

use crate::Statistics;

/// A gap in the ground truth is a hole if it is longer than both this and [`HOLE_PERIODS`].
const HOLE_NS: f64 = 50e6;
pub(crate) const HOLE_PERIODS: f64 = 2.5;
/// Text files round their times, so a sample this near is the same instant, even at the edge of a hole.
const SAME_INSTANT_NS: u64 = 500_000;

/// An estimated pose and the true one at the same time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// Nanoseconds.
    pub timestamp: i64,
    /// The estimated pose, in the estimate's own world and scale.
    pub estimate: Se3,
    /// The true pose, in the ground truth's world.
    pub truth: Se3,
}

/// Pairs each estimated pose with the ground truth interpolated to its time, in order of time.
///
/// Poses outside the ground truth, or in one of its holes, are left out. A hole is a gap longer than 50 ms or 2.5 of
/// the ground truth's median periods, whichever is longer. Input may be in any order; of poses with the same time, the
/// first counts. With `body_from_camera`, the ground truth is taken to be the body's and is moved to the camera.
pub fn associate(estimate: &[(i64, Se3)], truth: &[(i64, Se3)], body_from_camera: Option<Se3>) -> Vec<Pair> {
    let truth = in_order(truth);
    let longest_gap = HOLE_NS.max(HOLE_PERIODS * median_period(truth.iter().map(|pose| pose.0)));
    let pair = |(timestamp, estimate)| {
        let pose = pose_at(&truth, timestamp, longest_gap)?;
        Some(Pair { timestamp, estimate, truth: body_from_camera.map_or(pose, |offset| pose * offset) })
    };
    in_order(estimate).into_iter().filter_map(pair).collect()
}

/// The poses by time, one for each instant.
pub(crate) fn in_order(poses: &[(i64, Se3)]) -> Vec<(i64, Se3)> {
    let mut poses = poses.to_vec();
    poses.sort_by_key(|pose| pose.0);
    poses.dedup_by_key(|pose| pose.0);
    poses
}

/// The median step between ordered times, in nanoseconds. A single step says nothing of the rate, and gives zero.
pub(crate) fn median_period(times: impl Iterator<Item = i64> + Clone) -> f64 {
    let steps: Vec<f64> = times.clone().zip(times.skip(1)).map(|(a, b)| a.abs_diff(b) as f64).collect();
    match steps[..] {
        [] | [_] => 0.0,
        // The mean of the two would let a hole vouch for itself.
        [first, second] => first.min(second),
        _ => Statistics::of(steps).map_or(0.0, |steps| steps.median),
    }
}

fn pose_at(truth: &[(i64, Se3)], time: i64, longest_gap: f64) -> Option<Se3> {
    let next = truth.partition_point(|pose| pose.0 <= time);
    let (before, after) = (truth[..next].last(), truth.get(next));
    if let (Some(before), Some(after)) = (before, after) {
        let gap = before.0.abs_diff(after.0) as f64;
        if before.0 != time && gap <= longest_gap {
            return Some(blend(&before.1, &after.1, before.0.abs_diff(time) as f64 / gap));
        }
    }
    let nearest = before.into_iter().chain(after).min_by_key(|pose| pose.0.abs_diff(time))?;
    (nearest.0.abs_diff(time) <= SAME_INSTANT_NS).then_some(nearest.1)
}

/// Position along the chord and rotation along the shorter arc, so that noise in the one does not bend the other.
fn blend(from: &Se3, to: &Se3, fraction: f64) -> Se3 {
    let turn = (from.rotation().inverse() * to.rotation()).powf(fraction);
    Se3::new(from.rotation() * turn, from.translation().lerp(&to.translation(), fraction))
}

#[cfg(test)]
mod tests {
    use nalgebra::{UnitQuaternion, Vector3};

    use super::*;

    const MS: i64 = 1_000_000;
    /// Real timestamps are too long for an f64.
    const EPOCH: i64 = 1_520_530_308_189_679_351;

    /// Moves 1 m along x and turns 1 rad about z each second.
    fn steady(milliseconds: impl IntoIterator<Item = i64>) -> Vec<(i64, Se3)> {
        let pose = |s: f64| Se3::new(UnitQuaternion::from_euler_angles(0.0, 0.0, s), Vector3::x() * s);
        milliseconds.into_iter().map(|ms| (EPOCH + ms * MS, pose(ms as f64 / 1e3))).collect()
    }

    fn paired(estimate: impl IntoIterator<Item = i64>, truth: impl IntoIterator<Item = i64>) -> Vec<i64> {
        associate(&steady(estimate), &steady(truth), None).iter().map(|pair| (pair.timestamp - EPOCH) / MS).collect()
    }

    #[test]
    fn interpolates_position_and_rotation_past_a_half_turn() {
        let pairs = associate(&steady((3..7000).step_by(7)), &steady((0..=7000).step_by(10)), None);
        assert_eq!(pairs.len(), 1000);
        for pair in pairs {
            assert!((pair.truth.inverse() * pair.estimate).log().norm() < 1e-9);
        }
    }

    #[test]
    fn fast_truth_is_bridged_for_50_ms() {
        assert_eq!(paired([45, 105, 200], [0, 10, 20, 70, 80, 131, 141, 151]), [45]);
    }

    #[test]
    fn slow_truth_is_bridged_for_two_and_a_half_periods() {
        assert_eq!(paired([50, 300, 700], [0, 100, 200, 450, 550, 801, 901, 1001]), [50, 300]);
    }

    #[test]
    fn a_hole_does_not_set_the_period() {
        assert_eq!(paired([5, 4000], [0, 10, 9000]), [5]);
        assert_eq!(paired([0, 4000], [0, 9000]), [0]);
    }

    #[test]
    fn rounded_times_match_at_the_ends_and_beside_holes() {
        let truth = steady([0, 10, 20, 500, 510]);
        let shifted = |by: i64| truth.iter().map(|&(time, pose)| (time + by, pose)).collect::<Vec<_>>();
        assert_eq!(associate(&shifted(900), &truth, None).len(), 5);
        assert_eq!(associate(&shifted(-900), &truth, None).len(), 5);
        assert_eq!(associate(&shifted(2 * MS), &truth, None).len(), 3);
    }

    #[test]
    fn order_repeats_and_extreme_times_are_harmless() {
        assert_eq!(paired([15, 5, 15], [20, 0, 10, 10, 10, 30]), [5, 15]);
        let extremes = [(i64::MIN, Se3::identity()), (i64::MAX, Se3::identity())];
        assert!(associate(&steady([0]), &extremes, None).is_empty());
    }
}
