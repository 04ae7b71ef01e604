use nalgebra::{Vector2, Vector3};

use super::{Profile, reciprocal};
use crate::error::{CameraError, require};
use crate::range::AngleRange;

/// Mei's unified lens: a pinhole at a distance ξ behind the centre of the unit sphere, `(x, y) / (z + ξ ‖p‖)`.
/// Valid while `cos θ > -ξ` for ξ up to 1. A larger ξ folds at `cos θ = -1/ξ`, where the rays graze the sphere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unified {
    xi: f64,
}

impl Unified {
    pub(crate) fn new(xi: f64) -> Result<Self, CameraError> {
        Ok(Self { xi: require(xi > -1.0, "xi", xi, "above -1")? })
    }

    /// `z + ξ ‖p‖` and its gradient.
    #[inline(always)]
    pub(super) fn depth(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>) {
        let norm = point.norm();
        let share = self.xi / norm;
        (point.z + self.xi * norm, Vector3::new(share * point.x, share * point.y, share * point.z + 1.0))
    }

    /// The far point at which a line from the displaced pinhole meets the unit sphere.
    pub(super) fn lift(&self, line: &Vector3<f64>) -> Vector3<f64> {
        let squared_across = line.x * line.x + line.y * line.y;
        let root = (line.z * line.z + (1.0 - self.xi * self.xi) * squared_across).sqrt();
        let along = (self.xi * line.z + root) / (line.z * line.z + squared_across);
        Vector3::new(along * line.x, along * line.y, along * line.z - self.xi)
    }
}

impl Profile for Unified {
    #[inline(always)]
    fn scale(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>) {
        let (depth, d_depth) = self.depth(point);
        reciprocal(depth, d_depth)
    }

    fn d_plane_d_shape(&self, point: &Vector3<f64>, columns: &mut [Vector2<f64>]) {
        columns[0] = point.xy() * (-self.scale(point).0.powi(2) * point.norm());
    }

    fn ray(&self, plane: &Vector2<f64>, _: &AngleRange) -> Vector3<f64> {
        self.lift(&Vector3::new(plane.x, plane.y, 1.0))
    }
}
