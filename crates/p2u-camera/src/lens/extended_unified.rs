use nalgebra::{Vector2, Vector3};

use super::{Profile, reciprocal};
use crate::error::{CameraError, require};
use crate::range::AngleRange;

/// Khomutenko's extended unified lens: `(x, y) / (α d + (1 - α) z)` with `d² = β (x² + y²) + z²`.
/// For α above 1/2 it folds at the squared radius `1 / (β (2α - 1))`; otherwise it is valid while the divisor is positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ExtendedUnified {
    alpha: f64,
    beta: f64,
}

impl ExtendedUnified {
    pub(crate) fn new(alpha: f64, beta: f64) -> Result<Self, CameraError> {
        Ok(Self {
            alpha: require((0.0..=1.0).contains(&alpha), "alpha", alpha, "from 0 to 1")?,
            beta: require(beta > 0.0, "beta", beta, "positive")?,
        })
    }
}

impl Profile for ExtendedUnified {
    #[inline(always)]
    fn scale(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>) {
        let (x, y, z, Self { alpha, beta }) = (point.x, point.y, point.z, *self);
        let distance = (beta * (x * x + y * y) + z * z).sqrt();
        let share = alpha / distance;
        let d_depth = Vector3::new(share * beta * x, share * beta * y, share * z + 1.0 - alpha);
        reciprocal(alpha * distance + (1.0 - alpha) * z, d_depth)
    }

    fn d_plane_d_shape(&self, point: &Vector3<f64>, columns: &mut [Vector2<f64>]) {
        let squared_across = point.xy().norm_squared();
        let distance = (self.beta * squared_across + point.z * point.z).sqrt();
        let d_plane_d_depth = point.xy() * -self.scale(point).0.powi(2);
        columns[0] = d_plane_d_depth * (distance - point.z);
        columns[1] = d_plane_d_depth * (0.5 * self.alpha * squared_across / distance);
    }

    fn ray(&self, plane: &Vector2<f64>, _: &AngleRange) -> Vector3<f64> {
        let (alpha, spread) = (self.alpha, self.beta * plane.norm_squared());
        let divisor = alpha * (1.0 - (2.0 * alpha - 1.0) * spread).sqrt() + 1.0 - alpha;
        Vector3::new(plane.x, plane.y, (1.0 - alpha * alpha * spread) / divisor)
    }
}
