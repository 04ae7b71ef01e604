use nalgebra::{Vector2, Vector3};

use super::{Profile, reciprocal};
use crate::range::AngleRange;

/// The perspective lens: `(x, y) / z`. Valid up to 89° from the axis, or until its distortion turns back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pinhole;

impl Profile for Pinhole {
    #[inline(always)]
    fn scale(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>) {
        reciprocal(point.z, Vector3::new(0.0, 0.0, 1.0))
    }

    fn d_plane_d_shape(&self, _: &Vector3<f64>, _: &mut [Vector2<f64>]) {}

    fn ray(&self, plane: &Vector2<f64>, _: &AngleRange) -> Vector3<f64> {
        Vector3::new(plane.x, plane.y, 1.0)
    }
}
