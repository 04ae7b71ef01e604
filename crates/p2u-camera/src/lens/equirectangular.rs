//! The full sphere as longitude and latitude in radians: +z at the origin, +x to the right, -y at the top.
//!
//! Every ray is valid. Longitude wraps round, and has no derivative at the two poles.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Matrix2x3, Vector2, Vector3};

use super::{NO_RAY, angle_from_axis};

#[inline(always)]
pub(super) fn project(point: &Vector3<f64>) -> (Vector2<f64>, Matrix2x3<f64>) {
    let (x, y, z) = (point.x, point.y, point.z);
    let squared_level = x * x + z * z;
    let level = squared_level.sqrt();
    let longitude = if level > 0.0 { angle_from_axis(x.abs(), z).copysign(x) } else { 0.0 };
    let (turn, climb) = (1.0 / squared_level, 1.0 / (squared_level + y * y));
    let lean = -y * climb * level * turn;
    let jacobian = Matrix2x3::new(z * turn, 0.0, -x * turn, lean * x, level * climb, lean * z);
    (Vector2::new(longitude, (y / level).atan()), jacobian)
}

pub(super) fn ray(plane: &Vector2<f64>) -> Vector3<f64> {
    // The slack admits the image's top and bottom edges whatever the rounding.
    if plane.y.abs() > FRAC_PI_2 + 1e-12 {
        return NO_RAY;
    }
    let (right, forward) = plane.x.sin_cos();
    let (down, level) = plane.y.clamp(-FRAC_PI_2, FRAC_PI_2).sin_cos();
    Vector3::new(level * right, down, level * forward)
}
