//! A finished map with its trajectory, as plain arrays.

use p2u_ba::Problem;
use p2u_geometry::Se3;

use crate::statistics::median;

/// A pose is interpolated across at most so many usual intervals between frames.
const LONGEST_GAP: f64 = 3.5;
/// Text files round their times, so this near to a frame is that frame. In nanoseconds.
const SAME_INSTANT: u64 = 1_000_000;

/// One map, and the frames that have a pose in it.
#[derive(Clone, Debug)]
pub struct Scene {
    /// Keyframes, points and observations. No keyframe is fixed.
    pub(crate) problem: Problem,
    /// The time and the number of each keyframe that is on the trajectory's clock, in order of time.
    pub(crate) timed: Vec<(i64, usize)>,
    /// `world_from_camera`, in order of time.
    pub(crate) trajectory: Vec<(i64, Se3)>,
    longest_gap: f64,
}

impl Scene {
    /// `times` has the nanoseconds of each of the problem's poses, or `None` for one from another recording. Poses of
    /// the same time are a rig's, and stay rigid. `trajectory` has each frame's `world_from_camera`.
    ///
    /// Observations that name no pose or no point are left out.
    pub fn new(mut problem: Problem, times: &[Option<i64>], mut trajectory: Vec<(i64, Se3)>) -> Self {
        let (poses, points) = (problem.camera_from_world.len(), problem.points.len());
        problem.fixed = vec![false; poses];
        problem.observations.retain(|seen| (seen.pose as usize) < poses && (seen.point as usize) < points);
        let mut timed: Vec<_> = times.iter().zip(0..poses).filter_map(|(&time, at)| Some((time?, at))).collect();
        timed.sort_unstable();
        trajectory.sort_by_key(|&(time, _)| time);
        let usual = median(trajectory.windows(2).map(|pair| pair[1].0.abs_diff(pair[0].0) as f64));
        Self { problem, timed, trajectory, longest_gap: LONGEST_GAP * usual.unwrap_or(0.0) }
    }

    /// The times of its first and last frame.
    pub fn span(&self) -> Option<[i64; 2]> {
        Some([self.trajectory.first()?.0, self.trajectory.last()?.0])
    }

    /// The camera's pose at any time, unless it was lost then.
    pub(crate) fn pose_at(&self, time: i64) -> Option<Se3> {
        let (before, after, share) = around(&self.trajectory, time)?;
        if before.0 != after.0 && after.0.abs_diff(before.0) as f64 <= self.longest_gap {
            return Some(before.1.interpolate(&after.1, share));
        }
        [before, after].into_iter().find(|pose| pose.0.abs_diff(time) <= SAME_INSTANT).map(|pose| pose.1)
    }

    /// The keyframe that is nearest in time.
    pub(crate) fn keyframe_at(&self, time: i64) -> Option<usize> {
        around(&self.timed, time).map(|(before, after, share)| if share < 0.5 { before.1 } else { after.1 })
    }
}

type Timed<T> = (i64, T);

/// The items before and after a time, and how far it is from the one to the other. Past an end, both are the last.
pub(crate) fn around<T: Copy>(items: &[Timed<T>], time: i64) -> Option<(Timed<T>, Timed<T>, f64)> {
    let next = items.partition_point(|item| item.0 <= time);
    let (before, after) = (*items.get(next.saturating_sub(1))?, items[next.min(items.len() - 1)]);
    let length = after.0.abs_diff(before.0) as f64;
    Some((before, after, if length > 0.0 { time.abs_diff(before.0) as f64 / length } else { 0.0 }))
}
