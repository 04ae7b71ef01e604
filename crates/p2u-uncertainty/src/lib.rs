#![doc = include_str!("../README.md")]

pub use nalgebra;
use nalgebra::{Matrix2, Matrix2x3, Matrix2x6, Matrix3, Matrix6, SMatrix, SVector, Vector2, Vector3, Vector6};

/// The step, in the world frame, that would put a point on its observed unit `bearing` at its present distance.
///
/// `rotation` is that of `camera_from_world`.
#[inline]
pub fn point_error(rotation: &Matrix3<f64>, point_in_camera: &Vector3<f64>, bearing: &Vector3<f64>) -> Vector3<f64> {
    rotation.tr_mul(&(bearing * point_in_camera.norm() - point_in_camera))
}

/// The Jacobian of a pixel by a left tangent `[rotation, translation]` of `camera_from_world`.
#[inline]
pub fn pose_jacobian(d_pixel_d_point: &Matrix2x3<f64>, point_in_camera: &Vector3<f64>) -> Matrix2x6<f64> {
    let mut d_pixel_d_pose = Matrix2x6::zeros();
    d_pixel_d_pose.fixed_columns_mut::<3>(0).copy_from(&(d_pixel_d_point * (-point_in_camera).cross_matrix()));
    d_pixel_d_pose.fixed_columns_mut::<3>(3).copy_from(d_pixel_d_point);
    d_pixel_d_pose
}

/// The shortest pose tangent that explains `residual` (observed minus projected).
///
/// Returns `None` if the Jacobian has rank under two or a number is not finite.
#[inline]
pub fn pose_error(d_pixel_d_pose: &Matrix2x6<f64>, residual: &Vector2<f64>) -> Option<Vector6<f64>> {
    let gram = d_pixel_d_pose * d_pixel_d_pose.transpose();
    let full_rank = gram.determinant() > 1e-14 * gram.m11 * gram.m22;
    let error = d_pixel_d_pose.tr_mul(&(gram.try_inverse()? * residual));
    (full_rank && error.iter().all(|value| value.is_finite())).then_some(error)
}

/// `Σ r rᵀ / (count − 1)`, with no mean subtracted. Returns `None` for fewer than two errors.
pub fn scatter<const N: usize>(errors: impl IntoIterator<Item = SVector<f64, N>>) -> Option<SMatrix<f64, N, N>> {
    let (mut sum, mut count) = (SMatrix::<f64, N, N>::zeros(), 0usize);
    for error in errors {
        sum.ger(1.0, &error, &error, 1.0);
        count += 1;
    }
    (count >= 2).then(|| sum / (count - 1) as f64)
}

/// The covariance of a residual whose point is held fixed, as in tracking.
///
/// `rotation` is that of `camera_from_world`, and `point_covariance` is in the world frame.
#[inline]
pub fn fixed_point_covariance(
    d_pixel_d_point: &Matrix2x3<f64>,
    rotation: &Matrix3<f64>,
    point_covariance: &Matrix3<f64>,
    pixel_covariance: &Matrix2<f64>,
) -> Matrix2<f64> {
    let d_pixel_d_world = d_pixel_d_point * rotation;
    d_pixel_d_world * point_covariance * d_pixel_d_world.transpose() + pixel_covariance
}

/// The covariance of a residual whose keyframe is held fixed, as at the edge of a local bundle adjustment.
#[inline]
pub fn fixed_pose_covariance(
    d_pixel_d_pose: &Matrix2x6<f64>,
    pose_covariance: &Matrix6<f64>,
    pixel_covariance: &Matrix2<f64>,
) -> Matrix2<f64> {
    d_pixel_d_pose * pose_covariance * d_pixel_d_pose.transpose() + pixel_covariance
}

/// A point's covariance after the world is moved by a similarity.
#[inline]
pub fn transform_point_covariance(scale: f64, rotation: &Matrix3<f64>, covariance: &Matrix3<f64>) -> Matrix3<f64> {
    rotation * covariance * rotation.transpose() * (scale * scale)
}

/// A pose's covariance, rotation first, after the world is moved by a similarity: only its unit of length changes.
#[inline]
pub fn transform_pose_covariance(scale: f64, covariance: &Matrix6<f64>) -> Matrix6<f64> {
    let units = Matrix6::from_diagonal(&Vector6::new(1.0, 1.0, 1.0, scale, scale, scale));
    units * covariance * units
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_of_scale_stretches_only_the_translation_errors() {
        let errors = |scale: f64| {
            [[0.1, 0.2, 0.3], [-0.2, 0.0, 0.4]].map(|[a, b, c]| Vector6::new(a, b, c, scale * c, scale * a, scale))
        };
        let moved = transform_pose_covariance(2.5, &scatter(errors(1.0)).unwrap());
        assert!((moved - scatter(errors(2.5)).unwrap()).norm() < 1e-12);
    }

    #[test]
    fn scatter_needs_two_errors_and_keeps_the_mean() {
        let error = Vector2::new(1.0, 2.0);
        assert_eq!(scatter::<2>([]), None);
        assert_eq!(scatter([error]), None);
        assert_eq!(scatter([error; 2]), Some(Matrix2::new(2.0, 4.0, 4.0, 8.0)));
    }

    #[test]
    fn pose_error_refuses_a_singular_jacobian_and_nan() {
        let jacobian = pose_jacobian(&Matrix2x3::identity(), &Vector3::new(0.3, 0.1, -2.0));
        let residual = Vector2::new(0.5, -1.0);
        assert!((jacobian * pose_error(&jacobian, &residual).unwrap() - residual).norm() < 1e-12);
        assert_eq!(pose_error(&Matrix2x6::repeat(0.3), &residual), None);
        assert_eq!(pose_error(&jacobian, &Vector2::repeat(f64::NAN)), None);
    }

    #[test]
    fn a_moved_covariance_is_the_scatter_of_moved_errors() {
        let rotation = nalgebra::Rotation3::from_euler_angles(0.3, -1.0, 2.0).into_inner();
        let errors = [Vector3::new(1.0, 2.0, 3.0), Vector3::new(-1.0, 0.5, 0.0)];
        let moved = transform_point_covariance(2.5, &rotation, &scatter(errors).unwrap());
        assert!((moved - scatter(errors.map(|error| rotation * error * 2.5)).unwrap()).norm() < 1e-12);
    }
}
