use nalgebra::{Vector2, Vector3};

use super::{NO_RAY, Profile, angle_from_axis};
use crate::range::AngleRange;
use crate::solve::rising_root;

/// Kannala and Brandt's fisheye: at an angle θ from the axis, the radius is `θ + k1 θ³ + k2 θ⁵ + k3 θ⁷ + k4 θ⁹`.
/// Valid until that polynomial turns back, on either side of 90°.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct KannalaBrandt(pub(crate) [f64; 4]);

impl KannalaBrandt {
    #[inline(always)]
    fn radius(&self, angle: f64) -> (f64, f64) {
        let [k1, k2, k3, k4] = self.0;
        let s = angle * angle;
        let radius = angle * (1.0 + s * (k1 + s * (k2 + s * (k3 + s * k4))));
        (radius, 1.0 + s * (3.0 * k1 + s * (5.0 * k2 + s * (7.0 * k3 + s * (9.0 * k4)))))
    }
}

impl Profile for KannalaBrandt {
    #[inline(always)]
    fn scale(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>) {
        let (x, y, z) = (point.x, point.y, point.z);
        let squared_across = x * x + y * y;
        if squared_across < 1e-30 * z * z {
            return (1.0 / z, Vector3::new(0.0, 0.0, -1.0 / (z * z)));
        }
        let across = squared_across.sqrt();
        let per_across = 1.0 / across;
        let (radius, slope) = self.radius(angle_from_axis(across, z));
        let scale = radius * per_across;
        let turn = slope / (squared_across + z * z);
        let outward = (turn * z - scale) * per_across * per_across;
        (scale, Vector3::new(outward * x, outward * y, -turn))
    }

    fn d_plane_d_shape(&self, point: &Vector3<f64>, columns: &mut [Vector2<f64>]) {
        let across = point.xy().norm();
        let angle = angle_from_axis(across, point.z);
        let mut term = if across > 0.0 { point.xy() * (angle / across) } else { Vector2::zeros() };
        for column in columns {
            term *= angle * angle;
            *column = term;
        }
    }

    fn ray(&self, plane: &Vector2<f64>, range: &AngleRange) -> Vector3<f64> {
        let target = plane.norm();
        if target == 0.0 {
            return Vector3::z();
        }
        if target > self.radius(range.max).0 {
            return NO_RAY;
        }
        let angle = rising_root(0.0, range.max, target, |angle| {
            let (radius, slope) = self.radius(angle);
            (radius - target, slope)
        });
        let (sin, cos) = angle.sin_cos();
        Vector3::new(plane.x * sin, plane.y * sin, target * cos)
    }
}
