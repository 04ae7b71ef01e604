//! The angles from the axis on which a lens is one-to-one.

use std::f64::consts::PI;

use nalgebra::Vector3;

use crate::distortion::Distortion;
use crate::solve::extent;

/// A lens counts as folded once its slope has fallen to this share of the slope on the axis. Stopping short of zero
/// keeps the inverse well conditioned.
pub(crate) const MIN_SLOPE: f64 = 0.01;

/// The ray straight behind an axial lens would cover a whole circle of pixels.
pub(crate) const MAX_ANGLE: f64 = 179.0 * PI / 180.0;

/// The largest image radius, in focal lengths: 89° for a pinhole.
const MAX_RADIUS: f64 = 57.29;

/// The rays between two cones about the z axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AngleRange {
    pub(crate) min: f64,
    pub(crate) max: f64,
    /// Whether the range ends because the lens turns back there.
    pub(crate) folds: bool,
    /// `cos |cos|` of `max` and of `min`, so that a point is tested with no square root.
    bounds: [f64; 2],
}

impl AngleRange {
    pub(crate) fn new(min: f64, max: f64, folds: bool) -> Self {
        Self { min, max, folds, bounds: [max, min].map(|angle| angle.cos() * angle.cos().abs()) }
    }

    /// Walks away from the axis until the lens or its distortion turns back, or the image runs off to infinity.
    ///
    /// `radius_and_slope` gives the radius in the plane at an angle from the axis, and its derivative by that angle.
    pub(crate) fn search(radius_and_slope: impl Fn(f64) -> (f64, f64), distortion: Option<&Distortion>) -> Self {
        let axial_slope = radius_and_slope(0.0).1;
        let bounded = extent(0.0, MAX_ANGLE, |angle| {
            let radius = radius_and_slope(angle).0;
            radius > 0.0 && radius < MAX_RADIUS * axial_slope
        });
        let spreading = extent(0.0, MAX_ANGLE, |angle| {
            let (radius, slope) = radius_and_slope(angle);
            angle < bounded
                && slope > MIN_SLOPE * axial_slope
                && distortion.is_none_or(|distortion| distortion.least_stretch(radius) > MIN_SLOPE)
        });
        Self::new(0.0, spreading, spreading < bounded - 1e-9)
    }

    /// False for NaN too.
    #[inline(always)]
    pub(crate) fn contains(&self, point: &Vector3<f64>, squared_norm: f64) -> bool {
        let height = point.z * point.z.abs();
        height >= self.bounds[0] * squared_norm && height <= self.bounds[1] * squared_norm
    }
}
