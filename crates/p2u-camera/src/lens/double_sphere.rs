use nalgebra::{Vector2, Vector3};

use super::{ExtendedUnified, Profile, Unified};
use crate::error::CameraError;
use crate::range::AngleRange;

/// Usenko's double sphere: `(x, y) / (α ‖q‖ + (1 - α) q.z)` with `q = (x, y, z + ξ ‖p‖)`.
/// That is the unified lens's shift followed by an extended unified lens with β = 1, and it is valid where both are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DoubleSphere {
    first: Unified,
    second: ExtendedUnified,
}

impl DoubleSphere {
    pub(crate) fn new(xi: f64, alpha: f64) -> Result<Self, CameraError> {
        Ok(Self { first: Unified::new(xi)?, second: ExtendedUnified::new(alpha, 1.0)? })
    }
}

impl Profile for DoubleSphere {
    #[inline(always)]
    fn scale(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>) {
        let (depth, d_depth) = self.first.depth(point);
        let (scale, d) = self.second.scale(&Vector3::new(point.x, point.y, depth));
        (scale, Vector3::new(d.x + d.z * d_depth.x, d.y + d.z * d_depth.y, d.z * d_depth.z))
    }

    fn d_plane_d_shape(&self, point: &Vector3<f64>, columns: &mut [Vector2<f64>]) {
        let shifted = Vector3::new(point.x, point.y, self.first.depth(point).0);
        self.second.d_plane_d_shape(&shifted, columns);
        columns[1] = columns[0];
        columns[0] = point.xy() * (self.second.scale(&shifted).1.z * point.norm());
    }

    fn ray(&self, plane: &Vector2<f64>, range: &AngleRange) -> Vector3<f64> {
        let line = self.second.ray(plane, range);
        let ray = self.first.lift(&line);
        // With ξ above 1, a line that points away from the sphere meets it only when followed backwards.
        if ray.x * line.x + ray.y * line.y < 0.0 { super::NO_RAY } else { ray }
    }
}
