//! Refreshing the uncertainty of whatever an optimisation moved.

use crate::Estimator;
use nalgebra::{Matrix2, Matrix3, Matrix6, SMatrix};
use p2u_map::{Atlas, KeyframeId, Point, PointId};
use p2u_uncertainty::{fixed_pose_covariance, point_error, pose_error, pose_jacobian, scatter};

pub(super) fn refresh(atlas: &mut Atlas, estimator: Estimator, keyframes: &[KeyframeId], points: &[PointId]) {
    for &id in points {
        if let Some(uncertainty) =
            atlas.point(id).and_then(|point| of_point(atlas, point, estimator)).and_then(storable)
        {
            atlas.edit().point(id).uncertainty = uncertainty;
        }
    }
    for &id in keyframes {
        if let Some(uncertainty) = of_keyframe(atlas, id, estimator).and_then(storable) {
            atlas.edit().keyframe(id).uncertainty = uncertainty;
        }
    }
}

fn storable<const N: usize>(covariance: SMatrix<f64, N, N>) -> Option<SMatrix<f32, N, N>> {
    Some(covariance.cast::<f32>()).filter(|covariance| covariance.abs().sum() < 1e30)
}

fn of_point(atlas: &Atlas, point: &Point, estimator: Estimator) -> Option<Matrix3<f64>> {
    match estimator {
        Estimator::Information => atlas.covariance_of(point),
        Estimator::Marginal => marginal_of_point(atlas, point),
        Estimator::Paper => scatter(point.observations().iter().map(|seen| {
            let pose = atlas[seen.keyframe].camera_from_world;
            point_error(&pose.rotation_matrix(), &(pose * point.position), &seen.ray().bearing())
        })),
    }
}

fn of_keyframe(atlas: &Atlas, id: KeyframeId, estimator: Estimator) -> Option<Matrix6<f64>> {
    let keyframe = atlas.keyframe(id)?;
    // Whitening cancels in the paper's pseudo-inverse, so whitened rays give its pixel formula.
    let residuals = keyframe.points().iter().filter_map(|&point| {
        let point = &atlas[point];
        let (ray, in_camera) = (point.observation_by(id)?.ray(), keyframe.camera_from_world * point.position);
        Some((pose_jacobian(&ray.jacobian(&in_camera), &in_camera), ray.residual(&in_camera)))
    });
    match estimator {
        Estimator::Marginal => marginal_of_keyframe(atlas, id),
        Estimator::Information => {
            Some(residuals.map(|(jacobian, _)| jacobian.tr_mul(&jacobian)).sum::<Matrix6<f64>>().cholesky()?.inverse())
        }
        Estimator::Paper => scatter(residuals.filter_map(|(jacobian, residual)| pose_error(&jacobian, &residual))),
    }
}

/// Each observation is weakened by its keyframe's uncertainty. A point that fits worse than that explains is less sure.
fn marginal_of_point(atlas: &Atlas, point: &Point) -> Option<Matrix3<f64>> {
    let (mut information, mut error) = (Matrix3::zeros(), 0.0);
    for seen in point.observations() {
        let (keyframe, ray) = (&atlas[seen.keyframe], seen.ray());
        let in_camera = keyframe.camera_from_world * point.position;
        let jacobian = ray.jacobian(&in_camera);
        let spread = fixed_pose_covariance(
            &pose_jacobian(&jacobian, &in_camera),
            &keyframe.uncertainty.cast(),
            &Matrix2::identity(),
        );
        let by_point = jacobian * keyframe.camera_from_world.rotation_matrix();
        information += by_point.tr_mul(&(spread.try_inverse()? * by_point));
        error += ray.chi_squared(&in_camera);
    }
    let freedom = (2 * point.observations().len()).checked_sub(3)? as f64;
    Some(information.cholesky()?.inverse() * (error / freedom).max(1.0))
}

/// The keyframe's block of the Schur complement: what its points could absorb says nothing of its pose.
fn marginal_of_keyframe(atlas: &Atlas, id: KeyframeId) -> Option<Matrix6<f64>> {
    let pose = atlas[id].camera_from_world;
    let rotation = pose.rotation_matrix();
    let share = |&point: &PointId| {
        let point = &atlas[point];
        let in_camera = pose * point.position;
        let jacobian = point.observation_by(id)?.ray().jacobian(&in_camera);
        let (by_point, by_pose) = (jacobian * rotation, pose_jacobian(&jacobian, &in_camera));
        let kept = Matrix2::identity() - by_point * point.uncertainty.cast() * by_point.transpose();
        kept.cholesky().map(|_| by_pose.tr_mul(&(kept * by_pose)))
    };
    Some(atlas[id].points().iter().filter_map(share).sum::<Matrix6<f64>>().cholesky()?.inverse())
}
