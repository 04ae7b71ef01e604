//! How much more a run's poses err than their residuals claim, from its own images.
//!
//! Errors that neighbours in an image share do not average out. So each pose is in effect solved twice, from the black
//! and from the white squares of a chessboard over its image. Their difference errs as the pose itself does.

use nalgebra::{Matrix6, Vector2, Vector3, Vector6};
use p2u_ba::Ray;
use p2u_camera::Camera;
use p2u_uncertainty::pose_jacobian;

/// The rows and columns of the chessboard.
const SQUARES: f32 = 3.0;
/// A pose's error walks away from a keyframe's for so many nanoseconds. By then other keyframes hold it too.
const LONGEST_WALK: u64 = 500_000_000;
/// In a fast video, a step is mostly noise that the next one takes back.
pub(crate) const MOST_STEPS: usize = 15;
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

/// The steps that a pose's error has taken since that of a keyframe, which is `elapsed` nanoseconds away.
pub(crate) fn steps(elapsed: u64, interval: f64) -> f64 {
    (elapsed.min(LONGEST_WALK) as f64 / interval.max(1.0)).clamp(1.0, MOST_STEPS as f64)
}

/// The factor that makes one camera's covariances those of a step from one frame to the next.
#[derive(Default)]
pub(crate) struct Inflation {
    last: Option<Vector6<f64>>,
    mean: f64,
    frames: f64,
}

impl Inflation {
    /// Takes the next frame's [`difference`], and gives its factor.
    pub(crate) fn next(&mut self, difference: Vector6<f64>) -> f64 {
        // With nothing to compare, two frames are taken to err independently.
        let change = self
            .last
            .replace(difference)
            .map_or(2.0 * difference.norm_squared(), |then| (difference - then).norm_squared());
        self.frames = (self.frames + 1.0).min(MEMORY);
        self.mean += (change / 6.0 - self.mean) / self.frames;
        self.mean.max(LEAST_FACTOR)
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
}
