//! Refreshing the uncertainty of whatever an optimisation moved.

use super::Mapper;
use crate::Estimator;
use nalgebra::{Matrix3, Matrix6, SMatrix};
use p2u_map::{Atlas, KeyframeId, Point, PointId};
use p2u_uncertainty::{point_error, pose_error, pose_jacobian, scatter};

impl Mapper {
    pub(crate) fn refresh_uncertainty(&mut self, keyframes: &[KeyframeId], points: &[PointId]) {
        let estimator = self.options.estimator;
        for &id in points {
            if let Some(uncertainty) =
                self.atlas.point(id).and_then(|point| of_point(&self.atlas, point, estimator)).and_then(storable)
            {
                self.atlas[id].uncertainty = uncertainty;
            }
        }
        for &id in keyframes {
            if let Some(uncertainty) = of_keyframe(&self.atlas, id, estimator).and_then(storable) {
                self.atlas[id].uncertainty = uncertainty;
            }
        }
    }
}

fn storable<const N: usize>(covariance: SMatrix<f64, N, N>) -> Option<SMatrix<f32, N, N>> {
    Some(covariance.cast::<f32>()).filter(|covariance| covariance.abs().sum() < 1e30)
}

fn of_point(atlas: &Atlas, point: &Point, estimator: Estimator) -> Option<Matrix3<f64>> {
    match estimator {
        Estimator::Information => atlas.covariance_of(point),
        Estimator::Paper => scatter(point.observations().iter().map(|seen| {
            let pose = atlas[seen.keyframe].camera_from_world;
            point_error(&pose.rotation_matrix(), &(pose * point.position), &seen.ray.bearing())
        })),
    }
}

fn of_keyframe(atlas: &Atlas, id: KeyframeId, estimator: Estimator) -> Option<Matrix6<f64>> {
    let keyframe = atlas.keyframe(id)?;
    // Whitening cancels in the paper's pseudo-inverse, so whitened rays give its pixel formula.
    let residuals = keyframe.points().iter().filter_map(|&point| {
        let point = &atlas[point];
        let (ray, in_camera) = (point.observation_by(id)?.ray, keyframe.camera_from_world * point.position);
        Some((pose_jacobian(&ray.jacobian(&in_camera), &in_camera), ray.residual(&in_camera)))
    });
    match estimator {
        Estimator::Information => {
            Some(residuals.map(|(jacobian, _)| jacobian.tr_mul(&jacobian)).sum::<Matrix6<f64>>().cholesky()?.inverse())
        }
        Estimator::Paper => scatter(residuals.filter_map(|(jacobian, residual)| pose_error(&jacobian, &residual))),
    }
}
