//! The mounts that a rig's first frame shows, where its cameras' views overlap.

use crate::camera_model::CameraModel;
use crate::frame::ActiveFrame;
use crate::localisation::{FIRM_INLIERS, match_anywhere, ray_pair};
use nalgebra::{Matrix3, UnitQuaternion, Vector3};
use p2u_geometry::{RayPair, Se3};

/// Each step narrows what counts as a match, from the mount's own doubt to the keypoints' noise.
const STEPS: i32 = 6;

/// The second camera from the first: as their mounts say, but turned so that their matches meet. A narrow lens puts
/// them several pixels apart for half a degree, which is more than the search for new points allows.
pub(super) fn second_from_first(images: [&ActiveFrame; 2], models: [&CameraModel; 2]) -> Se3 {
    let (given, [first, second]) = (models[1].mount_from(models[0]), images.map(ActiveFrame::features));
    let imagers = models.map(CameraModel::at_rest);
    let rays = |(from, to): (usize, usize)| {
        ray_pair([&first.keypoints[from], &second.keypoints[to]], [&imagers[0], &imagers[1]])
    };
    let pairs: Vec<RayPair> =
        match_anywhere(first, second, images[1].sensor.spacing).into_iter().filter_map(rays).collect();
    let variance: f64 = models.iter().map(|model| model.camera.mount_covariance.diagonal().xyz().mean()).sum();
    let Some(baseline) = given.translation().try_normalize(0.0).filter(|_| pairs.len() >= FIRM_INLIERS) else {
        return given;
    };

    let mut turn = Vector3::zeros();
    for step in 0..STEPS {
        let (mut information, mut pull) = (Matrix3::identity() / variance, turn / -variance);
        for pair in &pairs {
            let Some(normal) = baseline.cross(&(given.rotation() * pair.first)).try_normalize(1e-3) else { continue };
            let normal = UnitQuaternion::from_scaled_axis(turn) * normal;
            let (error, by_turn) = (normal.dot(&pair.second), normal.cross(&pair.second));
            let noise = pair.first_sigma.hypot(pair.second_sigma).powi(2) + variance * 0.2f64.powi(step);
            let weight = (noise + error * error).powi(-2) * noise;
            information += by_turn * by_turn.transpose() * weight;
            pull -= by_turn * (error * weight);
        }
        turn += information.cholesky().map_or(Vector3::zeros(), |factor| factor.solve(&pull));
    }
    Se3::new(UnitQuaternion::from_scaled_axis(turn), Vector3::zeros()) * given
}
