//! Least-squares alignment of point sets.

use nalgebra::{Matrix3, Matrix4, Quaternion, UnitQuaternion, Vector3};

use crate::Sim3;

/// The `target_from_source` with the least sum of squared distances (Umeyama's problem). It is never a reflection.
///
/// Without `with_scale` the scale is 1. Points on one line leave the rotation about it open, and give one of the equally
/// good answers. Returns `None` for fewer than three pairs, unequal lengths, numbers that are not finite, or a set that
/// is all one point.
pub fn align_points(source: &[Vector3<f64>], target: &[Vector3<f64>], with_scale: bool) -> Option<Sim3> {
    let all_one_point = |points: &[Vector3<f64>]| points.iter().all(|point| *point == points[0]);
    if source.len() != target.len() || source.len() < 3 || all_one_point(source) || all_one_point(target) {
        return None;
    }
    let mean = |points: &[Vector3<f64>]| points.iter().sum::<Vector3<f64>>() / points.len() as f64;
    let (source_mean, target_mean) = (mean(source), mean(target));
    let (mut correlation, mut spread) = (Matrix3::zeros(), 0.0);
    for (source, target) in source.iter().zip(target) {
        correlation += (target - target_mean) * (source - source_mean).transpose();
        spread += (source - source_mean).norm_squared();
    }
    let rotation = best_rotation(&correlation)?;
    let scale = if with_scale { rotation.to_rotation_matrix().matrix().dot(&correlation) / spread } else { 1.0 };
    scale.is_normal().then(|| Sim3::new(rotation, target_mean - rotation * source_mean * scale, scale))
}

/// The rotation that best takes sources to targets, given `Σ target sourceᵀ` (Horn's quaternion method).
pub(crate) fn best_rotation(correlation: &Matrix3<f64>) -> Option<UnitQuaternion<f64>> {
    let m = correlation.norm().is_normal().then(|| correlation.normalize())?;
    let axis = Vector3::new(m.m32 - m.m23, m.m13 - m.m31, m.m21 - m.m12);
    let mut gain = Matrix4::from_diagonal_element(m.trace());
    gain.fixed_view_mut::<3, 3>(0, 0).copy_from(&(m + m.transpose() - Matrix3::from_diagonal_element(m.trace())));
    gain.fixed_view_mut::<3, 1>(0, 3).copy_from(&axis);
    gain.fixed_view_mut::<1, 3>(3, 0).copy_from(&axis.transpose());
    let eigen = gain.try_symmetric_eigen(f64::EPSILON, 200)?;
    let mut best = eigen.eigenvectors.column(eigen.eigenvalues.imax()).into_owned();
    // One step of inverse iteration restores the digits that the solver loses on nearly diagonal matrices.
    let shifted = Matrix4::from_diagonal_element(eigen.eigenvalues.max() + 1e-12) - gain;
    if let Some(factor) = shifted.cholesky() {
        best = factor.solve(&best);
    }
    Some(UnitQuaternion::new_normalize(Quaternion::from(best)))
}

/// The rotation matrix whose first axis is along `along` and whose second is towards `towards`.
pub(crate) fn frame(along: &Vector3<f64>, towards: &Vector3<f64>) -> Option<Matrix3<f64>> {
    let along = along.try_normalize(1e-100)?;
    let normal = along.cross(towards).try_normalize(1e-9 * towards.norm())?;
    Some(Matrix3::from_columns(&[along, normal.cross(&along), normal]))
}

/// The quaternion of a matrix that is a rotation but for rounding.
pub(crate) fn quaternion(rotation: &Matrix3<f64>) -> UnitQuaternion<f64> {
    let rotation = nalgebra::Rotation3::from_matrix_unchecked(*rotation);
    UnitQuaternion::new_normalize(UnitQuaternion::from_rotation_matrix(&rotation).into_inner())
}

#[cfg(test)]
mod tests {
    use nalgebra::SVector;

    use super::*;
    use crate::Random;

    #[test]
    fn recovers_a_similarity_from_solid_flat_and_straight_sets() {
        let mut random = Random::new(6);
        for trial in 0..600 {
            let truth = Sim3::exp(&SVector::from_fn(|_, _| random.normal() * 0.01f64.powi(trial / 3 % 6)));
            let dimensions = 3 - trial as usize % 3;
            let mut point = || Vector3::from_fn(|axis, _| if axis < dimensions { random.normal() } else { 1.0 });
            let source: Vec<_> = (0..10).map(|_| point()).collect();
            let target: Vec<_> = source.iter().map(|point| truth * point).collect();
            let found = align_points(&source, &target, true).unwrap();
            assert!(source.iter().zip(&target).all(|(source, target)| (found * source - target).norm() < 1e-10));
            assert!(dimensions == 1 || (found.inverse() * truth).log().norm() < 1e-10);
            assert_eq!(align_points(&source, &target, false).unwrap().scale(), 1.0);
        }
    }

    #[test]
    fn a_mirror_image_is_fitted_by_a_rotation() {
        let source = [Vector3::x() * 3.0, Vector3::y() * 2.0, Vector3::z()].map(|axis| [axis, -axis]).concat();
        let target: Vec<_> = source.iter().map(|point| Vector3::new(point.x, point.y, -point.z)).collect();
        let found = align_points(&source, &target, true).unwrap();
        assert!(found.rotation().angle() < 1e-9 && (found.scale() - 12.0 / 14.0).abs() < 1e-12);
    }

    #[test]
    fn refuses_sets_that_fix_nothing() {
        let good = [Vector3::x(), Vector3::y(), Vector3::z()];
        for bad in [&good[..2], &[Vector3::repeat(0.1); 3], &[good[0], good[1], Vector3::repeat(f64::NAN)]] {
            assert_eq!((align_points(bad, &good, true), align_points(&good, bad, false)), (None, None));
        }
    }
}
