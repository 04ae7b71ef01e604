//! Finds a recording in a log of positions whose clock is another.

use nalgebra::Vector3;
use p2u_geometry::{Se3, align_points};

use crate::fix::Fix;
use crate::scene::{Scene, around};
use crate::statistics::{median, spread, thinned};

const MOST_POSES: usize = 40;
/// The search takes steps of this share of the recording's length, and then finer ones around the best.
const STEP_SHARE: f64 = 0.005;
const MOST_STEPS: f64 = 200_000.0;
/// The log must cover this share of the recording.
const LEAST_COVER: f64 = 0.7;
/// The best fit must miss by less than this share of the path's spread.
const MOST_MISFIT: f64 = 0.1;
/// Every shift that is further from the best than the first share of the length must miss by the second factor more.
const RIVALS: (f64, f64) = (0.05, 1.5);

/// The nanoseconds to add to the fixes' times, at which the two paths have the same shape. The fixes must be in order
/// of time. The `antenna` is in the camera's frame, in metres.
///
/// `None` unless one shift fits clearly best. A straight line or a circle at a steady speed fits anywhere.
pub fn find_clock_offset(scene: &Scene, fixes: &[Fix], antenna: &Vector3<f64>) -> Option<i64> {
    let log: Vec<(i64, Vector3<f64>)> = fixes.iter().map(|fix| (fix.timestamp, fix.position)).collect();
    let (first, last) = (scene.trajectory.first()?.0, scene.trajectory.last()?.0);
    let (length, log_start) = (last.abs_diff(first) as f64, log.first()?.0);
    let usual = median(log.windows(2).map(|pair| pair[1].0.abs_diff(pair[0].0) as f64))?;
    // `start` is the time from the log's first fix to the recording's first frame.
    let misfit = |start: f64| {
        let poses = thinned(&scene.trajectory, MOST_POSES);
        let pairs = poses.clone().filter_map(|(time, pose)| {
            let time = log_start.checked_add((start + time.abs_diff(first) as f64) as i64)?;
            let (before, after, share) = around(&log, time)?;
            let is_covered = before.0 != after.0 && after.0.abs_diff(before.0) as f64 <= 5.0 * usual;
            is_covered.then(|| (pose, before.1.lerp(&after.1, share)))
        });
        let (matched, logged): (Vec<&Se3>, Vec<_>) = pairs.unzip();
        // An antenna behind the camera would otherwise pass for a late clock.
        let in_map = antenna * spread(matched.iter().map(|pose| pose.translation())) / spread(logged.iter().copied());
        let path: Vec<_> = matched.into_iter().map(|pose| *pose * in_map).collect();
        let fit =
            align_points(&path, &logged, true).filter(|_| path.len() as f64 >= LEAST_COVER * poses.count() as f64)?;
        let misses = path.iter().zip(&logged).map(|(&centre, position)| (fit * centre - position).norm());
        Some((misses.sum::<f64>() / path.len() as f64 / spread(logged.iter().copied()), start))
    };
    let search = |from: f64, range: f64, step: f64| -> Vec<(f64, f64)> {
        let all = (0..=(range / step) as usize).filter_map(|at| misfit(from + at as f64 * step));
        all.filter(|(misfit, _)| misfit.is_finite()).collect()
    };
    let least = |all: &[(f64, f64)]| all.iter().copied().min_by(|a, b| a.0.total_cmp(&b.0));
    let range = log.last()?.0.abs_diff(log_start) as f64 + length;
    let step = (STEP_SHARE * length).max(range / MOST_STEPS).max(1.0);
    let coarse = search(-length, range, step);
    let (rough, near) = least(&coarse)?;
    let (best, start) = least(&search(near - step, 2.0 * step, step / 50.0))?;
    // Paths with no noise would otherwise be told apart by their rounding.
    let bar = RIVALS.1 * rough.max(1e-3);
    let has_rival = coarse.iter().any(|&(other, at)| (at - start).abs() > RIVALS.0 * length && other < bar);
    (best < MOST_MISFIT && !has_rival).then(|| first.checked_sub(log_start)?.checked_sub(start as i64))?
}
