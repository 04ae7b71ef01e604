//! One result for a frame from those of its cameras.

use crate::camera_model::CameraModel;
use crate::{Estimate, FrameResult, Status};
use nalgebra::{Matrix6, Vector6};
use p2u_geometry::Se3;

/// `parts` has each camera's own result, in order. The first carries what belongs to the frame as a whole.
pub(crate) fn fuse<'a>(parts: impl Iterator<Item = (&'a FrameResult, &'a CameraModel)>) -> Option<FrameResult> {
    let (mut whole, mut estimates): (Option<FrameResult>, Vec<Estimate>) = (None, Vec::new());
    for (part, model) in parts {
        let Some(whole) = &mut whole else {
            whole = Some(*part);
            estimates.extend(part.estimate);
            continue;
        };
        let Some(own) = part.estimate else { continue };
        let mount = model.camera.camera_from_rig;
        let adjoint = mount.inverse().adjoint();
        let covariance = adjoint * (own.covariance + model.camera.mount_covariance) * adjoint.transpose();
        estimates.push(Estimate { world_from_camera: own.world_from_camera * mount, covariance, ..own });
        whole.as_tracked = whole.as_tracked.or(part.as_tracked.map(|pose| pose * mount));
        if whole.status != Status::Tracked {
            (whole.status, whole.reason) = (part.status, part.reason);
        }
    }
    Some(FrameResult { estimate: mean(&estimates), ..whole? })
}

/// Weighted by their information, of those in the same map as the one with most inliers.
fn mean(estimates: &[Estimate]) -> Option<Estimate> {
    let best = *estimates.iter().max_by_key(|estimate| estimate.inliers)?;
    if estimates.len() == 1 {
        return Some(best);
    }
    let (mut information, mut pull, mut inliers) = (Matrix6::zeros(), Vector6::zeros(), 0);
    for estimate in estimates.iter().filter(|estimate| estimate.map == best.map) {
        let Some(weight) = estimate.covariance.cholesky().map(|factor| factor.inverse()) else { continue };
        pull += weight * (best.world_from_camera.inverse() * estimate.world_from_camera).log();
        (information, inliers) = (information + weight, inliers + estimate.inliers);
    }
    let Some(covariance) = information.cholesky().map(|factor| factor.inverse()) else { return Some(best) };
    let world_from_camera = best.world_from_camera * Se3::exp(&(covariance * pull));
    Some(Estimate { world_from_camera, covariance, inliers, ..best })
}
