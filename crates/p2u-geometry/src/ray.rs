//! One measurement, with its lens and noise folded in.

use std::ops::Range;

use nalgebra::{Matrix2, Matrix2x3, Vector2, Vector3};

use crate::rays::tangent_basis;

/// An observed bearing and its uncertainty, as a whitened tangent plane.
///
/// It holds a 2×3 matrix `S` whose rows are perpendicular to the bearing, with their cross product along it.
/// The residual of a point `q` in the camera's frame is `S q / |q|`, and has unit covariance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ray([f32; 6]);

impl Ray {
    /// The squared distances from the camera at which a point can fit. Within them no product in a solver overflows.
    pub const SQUARED_RANGE: Range<f64> = 1e-60..1e60;

    /// The ray of a pixel, from the projection's Jacobian at the unit bearing and the pixel's covariance.
    ///
    /// `None` if a value is not finite, the Jacobian is singular or the covariance is not positive definite.
    pub fn new(
        bearing: &Vector3<f64>,
        d_pixel_d_bearing: &Matrix2x3<f64>,
        pixel_covariance: &Matrix2<f64>,
    ) -> Option<Self> {
        let bearing = bearing.try_normalize(0.0)?;
        let tangent = d_pixel_d_bearing - d_pixel_d_bearing * bearing * bearing.transpose();
        let mut plane = whiten(&tangent, pixel_covariance);
        // A mirrored image has the same errors, and the rows must still tell ahead from behind.
        if plane.row(0).cross(&plane.row(1)).transpose().dot(&bearing) < 0.0 {
            plane.row_mut(1).neg_mut();
        }
        Self::from_matrix(&plane)
    }

    /// The ray that has exactly this whitened residual at a point, and this derivative across the line of sight.
    ///
    /// `None` if a value is not finite or the derivative is singular.
    #[inline]
    pub fn through(point: &Vector3<f64>, residual: &Vector2<f64>, d_residual_d_point: &Matrix2x3<f64>) -> Option<Self> {
        let distance = point.norm();
        let along = (residual - d_residual_d_point * point) / distance;
        Self::from_matrix(&(d_residual_d_point * distance + along * point.transpose()))
    }

    /// A ray with the same angular noise in every direction. The bearing may have any length.
    ///
    /// A zero or non-finite bearing or sigma gives a ray that no point fits, which the solvers ignore.
    pub fn isotropic(bearing: &Vector3<f64>, sigma_radians: f64) -> Self {
        let [across, up] = tangent_basis(&bearing.normalize());
        Self::from_matrix(&(Matrix2x3::from_rows(&[across.transpose(), up.transpose()]) / sigma_radians))
            .unwrap_or(Self([0.0; 6]))
    }

    /// The observed direction, of unit length. Zero for a ray that no point fits.
    #[inline]
    pub fn bearing(&self) -> Vector3<f64> {
        self.normal().try_normalize(0.0).unwrap_or_else(Vector3::zeros)
    }

    /// The whitened error of a point: predicted minus observed.
    #[inline]
    pub fn residual(&self, point_in_camera: &Vector3<f64>) -> Vector2<f64> {
        self.matrix() * point_in_camera * point_in_camera.norm().recip()
    }

    /// The derivative of [`Self::residual`] by the point.
    #[inline]
    pub fn jacobian(&self, point_in_camera: &Vector3<f64>) -> Matrix2x3<f64> {
        let (plane, inverse_distance) = (self.matrix(), point_in_camera.norm().recip());
        let direction = point_in_camera * inverse_distance;
        (plane - plane * direction * direction.transpose()) * inverse_distance
    }

    /// The squared residual. Infinite if the point is against the ray, at the camera or not finite.
    #[inline]
    pub fn chi_squared(&self, point_in_camera: &Vector3<f64>) -> f64 {
        let squared_distance = point_in_camera.norm_squared();
        if self.normal().dot(point_in_camera) > 0.0 && Self::SQUARED_RANGE.contains(&squared_distance) {
            (self.matrix() * point_in_camera).norm_squared() / squared_distance
        } else {
            f64::INFINITY
        }
    }

    /// The same bearing, whitened for a residual covariance given in this ray's units (the identity plus a term).
    ///
    /// A covariance that is not finite and positive definite leaves the ray as it is.
    #[inline]
    #[must_use]
    pub fn with_covariance(&self, covariance: &Matrix2<f64>) -> Self {
        Self::from_matrix(&whiten(&self.matrix(), covariance)).unwrap_or(*self)
    }

    /// The two rows of `S`.
    #[inline]
    pub fn to_array(&self) -> [f32; 6] {
        self.0
    }

    /// The inverse of [`Self::to_array`]. `None` unless the rows are finite and span a plane.
    #[inline]
    pub fn from_array(values: [f32; 6]) -> Option<Self> {
        let ray = Self(values);
        let area = ray.normal().norm_squared();
        (area > 0.0 && area.is_finite()).then_some(ray)
    }

    #[inline]
    fn from_matrix(plane: &Matrix2x3<f64>) -> Option<Self> {
        Self::from_array([plane.m11, plane.m12, plane.m13, plane.m21, plane.m22, plane.m23].map(|value| value as f32))
    }

    /// `S`.
    #[inline]
    pub fn matrix(&self) -> Matrix2x3<f64> {
        let [a, b, c, d, e, f] = self.0.map(f64::from);
        Matrix2x3::new(a, b, c, d, e, f)
    }

    #[inline]
    fn normal(&self) -> Vector3<f64> {
        let [a, b, c, d, e, f] = self.0.map(f64::from);
        Vector3::new(a, b, c).cross(&Vector3::new(d, e, f))
    }
}

/// Divides by the covariance's Cholesky factor, which keeps the rows' handedness. Not finite if there is none.
#[inline]
fn whiten(plane: &Matrix2x3<f64>, covariance: &Matrix2<f64>) -> Matrix2x3<f64> {
    let slope = covariance.m21 / covariance.m11;
    let first = plane.row(0) * covariance.m11.sqrt().recip();
    let second = (plane.row(1) - plane.row(0) * slope) * (covariance.m22 - slope * covariance.m21).sqrt().recip();
    Matrix2x3::from_rows(&[first, second])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chi_squared_is_that_of_the_pixel_for_plain_and_mirrored_images() {
        let covariance = Matrix2::new(2.0, 0.7, 0.7, 1.0);
        for fy in [300.0, -300.0] {
            let project = |q: &Vector3<f64>| Vector2::new(400.0 * q.x, fy * q.y) / q.z;
            let b = Vector3::new(0.5, -0.3, 0.8).normalize();
            let jacobian = Matrix2x3::new(400.0, 0.0, -400.0 * b.x / b.z, 0.0, fy, -fy * b.y / b.z) / b.z;
            let ray = Ray::new(&b, &jacobian, &covariance).unwrap();
            let point = b * 5.0 + Vector3::new(0.004, 0.002, -0.001);
            let error = project(&point) - project(&b);
            let expected = error.dot(&(covariance.try_inverse().unwrap() * error));
            assert!((ray.chi_squared(&point) / expected - 1.0).abs() < 5e-3);
            assert!((ray.bearing() - b).norm() < 1e-6);
            assert_eq!(ray.chi_squared(&-point), f64::INFINITY);
        }
    }

    #[test]
    fn jacobian_and_added_covariance_are_right_behind_the_image_plane() {
        let ray = Ray::isotropic(&Vector3::new(0.1, 0.95, -0.3), 1e-3);
        let point = Vector3::new(0.5, 3.0, -1.2);
        for axis in 0..3 {
            let step = Vector3::ith(axis, 1e-6);
            let numeric = (ray.residual(&(point + step)) - ray.residual(&(point - step))) / 2e-6;
            assert!((numeric - ray.jacobian(&point).column(axis)).norm() < 1e-5);
        }
        let (covariance, residual) = (Matrix2::new(5.0, -2.0, -2.0, 3.0), ray.residual(&point));
        let expected = residual.dot(&(covariance.try_inverse().unwrap() * residual));
        assert!((ray.with_covariance(&covariance).chi_squared(&point) / expected - 1.0).abs() < 1e-4);
    }

    #[test]
    fn a_ray_through_a_point_has_the_residual_and_derivative_that_it_was_given() {
        let (point, residual) = (Vector3::new(0.5, 3.0, -1.2), Vector2::new(4.0, -7.0));
        let jacobian = Ray::isotropic(&point, 1e-2).jacobian(&point);
        let ray = Ray::through(&point, &residual, &jacobian).unwrap();
        assert!((ray.residual(&point) - residual).norm() < 1e-4 && (ray.jacobian(&point) - jacobian).norm() < 1e-4);
        assert!((ray.chi_squared(&point) - 65.0).abs() < 1e-3);
    }

    #[test]
    fn bad_values_make_no_usable_ray() {
        let (ray, plane) = (Ray::isotropic(&Vector3::z(), 1e-3), Matrix2x3::identity());
        assert_eq!(Ray::from_array(ray.to_array()), Some(ray));
        assert_eq!(Ray::from_array([1.0, 0.0, 0.0, 2.0, 0.0, 0.0]), None);
        for bad in [0.0, f64::NAN, f64::INFINITY] {
            assert_eq!(Ray::new(&Vector3::z(), &plane, &(Matrix2::identity() * bad)), None);
            assert_eq!(Ray::new(&(Vector3::z() * bad), &plane, &Matrix2::identity()), None);
            assert_eq!(ray.with_covariance(&(Matrix2::identity() * bad)), ray);
            assert_eq!(ray.chi_squared(&(Vector3::z() * bad)), f64::INFINITY);
            assert_eq!(Ray::isotropic(&Vector3::z(), bad).chi_squared(&Vector3::z()), f64::INFINITY);
        }
    }
}
