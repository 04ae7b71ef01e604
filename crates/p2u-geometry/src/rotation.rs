//! Two views related by a rotation alone.

use nalgebra::Matrix3;

use crate::RayPair;
use crate::align::{best_rotation, frame};
use crate::ransac::Estimator;

/// Fits the rotation matrix of `second_from_first`.
pub(crate) struct Rotation;

impl Estimator<2> for Rotation {
    type Datum = RayPair;
    type Model = Matrix3<f64>;
    /// The 99.9% point of χ², so that noise is very seldom taken for parallax.
    const GATE: f64 = 13.82;

    fn solve([a, b]: &[RayPair; 2], models: &mut Vec<Matrix3<f64>>) {
        let frames = frame(&(a.first + b.first), &a.first).zip(frame(&(a.second + b.second), &a.second));
        models.extend(frames.map(|(first, second)| second * first.transpose()));
    }

    #[inline]
    fn error(rotation: &Matrix3<f64>, pair: &RayPair) -> f64 {
        (rotation * pair.first - pair.second).norm_squared() / pair.variance()
    }

    fn refit(_: &Matrix3<f64>, inliers: &[RayPair]) -> Option<Matrix3<f64>> {
        weighted_fit(inliers, |pair| pair.variance().recip())
    }
}

fn weighted_fit(pairs: &[RayPair], weight: impl Fn(&RayPair) -> f64) -> Option<Matrix3<f64>> {
    let correlation = pairs.iter().map(|pair| pair.second * weight(pair) * pair.first.transpose()).sum();
    Some(best_rotation(&correlation)?.to_rotation_matrix().into_inner())
}

/// The angle that `rotation` leaves between the two bearings.
pub(crate) fn angle_left(rotation: &Matrix3<f64>, pair: &RayPair) -> f64 {
    2.0 * (0.5 * (rotation * pair.first - pair.second).norm()).min(1.0).asin()
}

/// The rotation with about the least sum of angles, which a few large ones do not pull far.
pub(crate) fn median_rotation(start: &Matrix3<f64>, pairs: &[RayPair]) -> Matrix3<f64> {
    (0..5).fold(*start, |rotation, _| {
        let weight =
            |pair: &RayPair| ((rotation * pair.first - pair.second).norm_squared() + pair.variance()).sqrt().recip();
        weighted_fit(pairs, weight).unwrap_or(rotation)
    })
}
