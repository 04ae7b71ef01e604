//! The lenses of the ready-made sequences.

use nalgebra::{Matrix2, Vector2};
use p2u_camera::{Camera, Intrinsics};

/// The half angle of the fisheye's image circle, in degrees.
pub(crate) const FISHEYE_HALF_FIELD: f64 = 97.5;

pub(crate) fn fisheye() -> Camera {
    let intrinsics = Intrinsics { fx: 112.0, fy: 112.0, cx: 191.2, cy: 191.9 };
    Camera::kannala_brandt(intrinsics, [0.004, 0.0005, -0.001, 0.0001], 384, 384).expect("a valid lens")
}

/// Sees from 37° to 123° off its axis.
pub(crate) fn annular() -> Camera {
    let (polynomial, centre) = ([-110.0, 0.0, 3.3e-3, 0.0, 3e-8], Vector2::new(240.6, 238.3));
    Camera::taylor(&polynomial, centre, Matrix2::identity(), 70.0..=230.0, 480, 480).expect("a valid lens")
}

/// Fills its frame.
pub(crate) fn double_sphere() -> Camera {
    let intrinsics = Intrinsics { fx: 120.0, fy: 120.0, cx: 208.4, cy: 158.7 };
    Camera::double_sphere(intrinsics, -0.2, 0.58, 416, 320).expect("a valid lens")
}
