use nalgebra::{Matrix2, Matrix2x3, Matrix3x2, Vector2, Vector3};
use p2u_camera::Camera;

/// The direction that a pixel sees, and the lens around it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bearing {
    /// Of unit length.
    pub direction: Vector3<f64>,
    /// How the pixel moves with it.
    pub d_pixel_d_direction: Matrix2x3<f64>,
}

impl Bearing {
    /// `None` where the lens sees nothing.
    #[inline]
    pub fn of_pixel(lens: &Camera, pixel: &Vector2<f64>) -> Option<Self> {
        let direction = lens.unproject(pixel)?;
        Some(Self { direction, d_pixel_d_direction: lens.project_with_jacobian(&direction)?.1 })
    }

    /// From a point at any distance, and its pixel's derivative there.
    #[inline]
    pub fn of_point(point: &Vector3<f64>, d_pixel_d_point: &Matrix2x3<f64>) -> Self {
        let distance = point.norm();
        Self { direction: point / distance, d_pixel_d_direction: d_pixel_d_point * distance }
    }

    /// The squared pixels for each squared radian, by direction in the image.
    #[inline]
    pub fn metric(&self) -> Matrix2<f64> {
        self.d_pixel_d_direction * self.d_pixel_d_direction.transpose()
    }

    /// The side of a square of the sphere that is as large as the pixel.
    #[inline]
    pub fn radians_per_pixel(&self) -> f64 {
        self.metric().determinant().sqrt().sqrt().recip()
    }

    /// `None` where the lens is singular.
    #[inline]
    pub fn d_direction_d_pixel(&self) -> Option<Matrix3x2<f64>> {
        Some(self.d_pixel_d_direction.transpose() * self.metric().try_inverse()?)
    }
}
