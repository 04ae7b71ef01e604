//! Where one camera is from another, by whatever their calibrations share.

use p2u_calib::Calibration;
use p2u_slam::Se3;

/// In metres and radians. Cameras that are closer have placeholders for poses.
const LEAST_APART: f64 = 1e-6;

/// `on_bag` is the same by a bag's `/tf`.
pub(super) fn first_from_camera(
    first: &Calibration,
    camera: &Calibration,
    on_bag: impl FnOnce() -> Option<Se3>,
) -> Option<Se3> {
    let is_apart = |pose: &Se3| pose.log().norm() > LEAST_APART;
    let between = |first: Option<Se3>, camera: Option<Se3>| Some(first?.inverse() * camera?).filter(is_apart);
    let on_rig = between(first.placement.rig_from_camera, camera.placement.rig_from_camera);
    // A `camera_info` is placed only against the other of its stereo pair, which may not be the first camera.
    let of_one_file = on_rig.filter(|_| first.placement.other_cameras > 0);
    (of_one_file.or(between(first.body_from_camera, camera.body_from_camera)))
        .or_else(|| on_bag().filter(is_apart))
        .or(on_rig.filter(|pose| pose.translation().norm() > LEAST_APART))
}
