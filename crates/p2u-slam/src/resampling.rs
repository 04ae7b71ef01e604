//! How much more a run's poses err than their residuals claim, from its own images.
//!
//! Errors that neighbours in an image share do not average out. So each pose is in effect solved twice, from the black
//! and from the white squares of a chessboard over its image. Their difference errs as the pose itself does.

use nalgebra::{Matrix6, Vector2, Vector3, Vector6};
use p2u_ba::Ray;
use p2u_camera::Camera;
use p2u_uncertainty::pose_jacobian;
use std::collections::VecDeque;

/// The rows and columns of the chessboard.
const SQUARES: f32 = 3.0;
/// A pose's error walks away from a keyframe's for so many nanoseconds. By then other keyframes hold it too.
const LONGEST_WALK: u64 = 500_000_000;
/// The most frames over which that is followed.
pub(crate) const MOST_STEPS: usize = 15;
/// In radians: about half a square. A turn carries a map's smooth errors from one colour to the other, which hides them.
const BLIND_TURN: f64 = 0.5;
/// The time and the turn from a keyframe, where none is near.
pub(crate) const FAR_AWAY: (u64, f64) = (u64::MAX, BLIND_TURN);
/// Frames that repeat each other show no step, but have one.
const LEAST_FACTOR: f64 = 0.25;
/// The frames over which the factor is averaged.
const MEMORY: f64 = 30.0;

/// The colour of the square that a pixel is in: 0 or 1.
pub(crate) fn colour(lens: &Camera, pixel: &Vector2<f32>) -> usize {
    let size = Vector2::new(lens.width(), lens.height()).cast::<f32>();
    pixel.component_div(&size).map(|share| (share * SQUARES) as usize).sum() % 2
}

/// The difference of the two poses, in units of the standard deviations that the weights give it.
/// Each inlier comes as its pixel, its point in the camera's frame and its weighted ray.
pub(crate) fn difference<'a>(
    lens: &Camera,
    inliers: impl Iterator<Item = (Vector2<f32>, Vector3<f64>, &'a Ray)>,
) -> Option<Vector6<f64>> {
    let mut halves = [(Matrix6::zeros(), Vector6::zeros()); 2];
    for (pixel, point, ray) in inliers {
        let (jacobian, half) = (pose_jacobian(&ray.jacobian(&point), &point), &mut halves[colour(lens, &pixel)]);
        half.0 += jacobian.transpose() * jacobian;
        half.1 += jacobian.tr_mul(&ray.residual(&point));
    }
    let [black, white] = halves.map(|(information, _)| information.cholesky().map(|factor| factor.inverse()));
    let (black, white) = (black?, white?);
    (black + white).cholesky()?.l().solve_lower_triangular(&(black * halves[0].1 - white * halves[1].1))
}

/// How one camera's errors change from frame to frame.
#[derive(Clone, Default)]
pub(crate) struct Inflation {
    /// The latest differences, newest first.
    recent: VecDeque<Vector6<f64>>,
    /// Of the change in one step, lately.
    mean: f64,
    frames: f64,
    /// For each number of steps from one on: the sum of the changes over so many, and that over one in the same frames.
    changes: [(f64, f64); MOST_STEPS],
}

impl Inflation {
    /// Takes the next frame's [`difference`], and gives the factor that makes its covariance that of one step.
    pub(crate) fn next(&mut self, difference: Vector6<f64>) -> f64 {
        let change_since = |then: &Vector6<f64>| (difference - then).norm_squared();
        // With nothing to compare, two frames are taken to err independently.
        let change = self.recent.front().map_or(2.0 * difference.norm_squared(), change_since);
        for (sums, then) in self.changes.iter_mut().zip(&self.recent) {
            *sums = (sums.0 + change_since(then), sums.1 + change);
        }
        self.recent.truncate(MOST_STEPS - 1);
        self.recent.push_front(difference);
        self.frames = (self.frames + 1.0).min(MEMORY);
        self.mean += (change / 6.0 - self.mean) / self.frames;
        self.mean.max(LEAST_FACTOR)
    }

    /// How many times one step's variance a pose has from a keyframe that is `elapsed` nanoseconds and a `turn` in
    /// radians away. Where the run cannot show that, its errors are taken to add up.
    pub(crate) fn growth(&self, (elapsed, turn): (u64, f64), interval: f64) -> f64 {
        let steps = (elapsed.min(LONGEST_WALK) as f64 / interval.max(1.0)).round().clamp(1.0, MOST_STEPS as f64);
        let (far, near) = self.changes[steps as usize - 1];
        let shown = if near > 0.0 { (far / near).clamp(1.0, steps) } else { steps };
        shown + (steps - shown) * (turn / BLIND_TURN).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use p2u_geometry::Random;

    #[test]
    fn errors_count_as_far_as_they_change_between_frames() {
        let mut random = Random::new(1);
        let mut factor = |lasting: f64, fleeting: f64| {
            let mut inflation = Inflation::default();
            let factors =
                (0..2000).map(|_| inflation.next(Vector6::from_fn(|_, _| lasting + fleeting * random.normal())));
            factors.skip(1000).sum::<f64>() / 1000.0
        };
        assert!((factor(0.0, 2.0) - 8.0).abs() < 0.6);
        assert!((factor(10.0, 1.0) - 2.0).abs() < 0.15);
    }

    #[test]
    fn errors_grow_with_the_steps_only_as_far_as_they_last() {
        let mut random = Random::new(2);
        let mut growth = |kept: f64| {
            let (mut inflation, mut error) = (Inflation::default(), Vector6::zeros());
            for _ in 0..3000 {
                error = error * kept + Vector6::from_fn(|_, _| random.normal());
                inflation.next(error);
            }
            assert_eq!(inflation.growth((200, 1.0), 50.0), 4.0);
            inflation.growth((200, 0.0), 50.0)
        };
        for (kept, expected) in [(0.0, 1.0), (0.5, 1.875), (1.0, 4.0)] {
            assert!((growth(kept) / expected - 1.0).abs() < 0.06, "{kept}");
        }
    }
}
