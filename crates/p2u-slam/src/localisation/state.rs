//! Solving a frame's velocity and crop together with its pose, for a rolling shutter or a stabiliser.

use crate::camera_model::{CameraModel, Viewpoint};
use crate::robust::{LOSS_WIDTH, whitening};
use nalgebra::{Matrix3, Matrix6, SMatrix, SVector, Vector3};
use p2u_geometry::Se3;
use p2u_rig::Measurement;
use p2u_uncertainty::{fixed_point_covariance, pose_jacobian};

/// The unknowns: the pose's tangent, the velocity, and the crop.
const SIZE: usize = 15;
/// The loss is reweighted at each, and the guess is within a few pixels.
const STEPS: usize = 3;
/// A camera moves this many scene depths for each radian that it turns, as far as a prior needs to know.
const DEPTHS_PER_RADIAN: f64 = 0.3;
/// From one frame to the next, a crop changes by this share of its spread.
const CROP_STEP: f64 = 0.5;

/// A point with its uncertainty, and where it was found.
pub(super) type Evidence = (Vector3<f64>, Matrix3<f64>, Measurement);

/// Also gives the information on the pose, with the state marginalised out.
pub(super) fn refine_state(
    evidence: &[Evidence],
    guess: &Viewpoint,
    model: &CameraModel,
    depth: f64,
) -> Option<(Viewpoint, Matrix6<f64>)> {
    // The unknowns count in their prior standard deviations, so one that is not estimated has a unit of zero.
    let (mut units, turn) =
        (SVector::<f64, SIZE>::repeat(1.0), if model.is_rolling() { guess.velocity_doubt } else { 0.0 });
    units.fixed_rows_mut::<3>(6).fill(turn);
    units.fixed_rows_mut::<3>(9).fill(turn * DEPTHS_PER_RADIAN * depth);
    units.fixed_rows_mut::<3>(12).copy_from(&(model.crop_spread * CROP_STEP));
    let used = if model.has_crops() { SIZE } else { SIZE - 3 };
    let prior = SVector::<f64, SIZE>::from_fn(|row, _| f64::from(row >= 6));

    let (mut viewpoint, mut total, mut information) = (*guess, SVector::<f64, SIZE>::zeros(), Matrix6::zeros());
    for step in 0..STEPS {
        let (mut hessian, mut gradient) = (SMatrix::from_diagonal(&prior), prior.component_mul(&total));
        let (imager, rotation) = (model.camera.imager(&viewpoint.state), viewpoint.camera_from_world.rotation_matrix());
        // Half of the points are enough to come close.
        for (position, uncertainty, measurement) in
            evidence.iter().step_by(if step == 0 && evidence.len() > 100 { 2 } else { 1 })
        {
            let point = viewpoint.camera_from_world * *position;
            let Some(found) = imager.reproject(&point, &measurement.pixel.cast(), &mut []) else { continue };
            let white = whitening(&fixed_point_covariance(
                &found.d_point,
                &rotation,
                uncertainty,
                &measurement.covariance.cast(),
            ));
            let residual = white * found.error;
            // Huber's weight while the guess is rough, and then Cauchy's, which lets outliers go.
            let excess = residual.norm() / LOSS_WIDTH;
            let weight = if step < STEPS / 2 { excess.max(1.0).recip() } else { (1.0 + 0.5 * excess * excess).recip() };
            let mut jacobian = SMatrix::<f64, 2, SIZE>::zeros();
            jacobian.fixed_columns_mut::<6>(0).copy_from(&pose_jacobian(&found.d_point, &point));
            jacobian.fixed_columns_mut::<6>(6).copy_from(&found.d_velocity);
            jacobian.fixed_columns_mut::<3>(12).copy_from(&found.d_crop);
            let (whitened, scale) = (white * jacobian, weight.sqrt());
            let [first, second] = [0, 1].map(|row| whitened.row(row).transpose().component_mul(&units) * scale);
            // Cholesky's factorisation reads only the lower triangle.
            for column in 0..used {
                for row in column..used {
                    hessian.data.0[column][row] += first[column] * first[row] + second[column] * second[row];
                }
            }
            gradient += (first * residual.x + second * residual.y) * scale;
        }
        let factor = hessian.cholesky()?;
        let change = -factor.solve(&gradient);
        let scaled = change.component_mul(&units);
        total += change;
        viewpoint.camera_from_world = Se3::exp(&scaled.fixed_rows::<6>(0).into()) * viewpoint.camera_from_world;
        viewpoint.state.velocity += scaled.fixed_rows::<6>(6);
        viewpoint.state.crop += scaled.fixed_rows::<3>(12);
        if step + 1 == STEPS {
            information = factor.inverse().fixed_view::<6, 6>(0, 0).into_owned().try_inverse()?;
        }
    }
    total.sum().is_finite().then_some((viewpoint, information))
}
