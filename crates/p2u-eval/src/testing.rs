//! Trajectories in closed form, for the tests.

use nalgebra::{UnitQuaternion, Vector3};
use p2u_geometry::Se3;

/// A smooth path through a room at 20 Hz, turning about all axes.
pub(crate) fn wander(frames: i64) -> Vec<(i64, Se3)> {
    let pose = |t: f64| {
        let position = Vector3::new(3.0 * (0.5 * t).cos(), 2.0 * (0.7 * t).sin(), (0.3 * t).sin());
        Se3::new(UnitQuaternion::from_scaled_axis(Vector3::new(t.sin(), (0.8 * t).cos(), 0.4 * t)), position)
    };
    (0..frames).map(|frame| (frame * 50_000_000, pose(frame as f64 / 20.0))).collect()
}

/// The same poses with errors of a few centimetres and about a degree.
pub(crate) fn disturbed(poses: &[(i64, Se3)]) -> Vec<(i64, Se3)> {
    let error = |t: f64| {
        let wobble = Vector3::new((3.0 * t).sin(), (5.0 * t).cos(), (7.0 * t).sin());
        Se3::new(UnitQuaternion::from_scaled_axis(0.01 * wobble), 0.03 * wobble)
    };
    poses.iter().map(|&(time, pose)| (time, pose * error(time as f64 / 1e9))).collect()
}

/// The same poses in a world that is turned, shifted and scaled.
pub(crate) fn in_another_world(poses: &[(i64, Se3)], scale: f64) -> Vec<(i64, Se3)> {
    let turn = UnitQuaternion::from_scaled_axis(Vector3::new(0.4, -1.0, 2.0));
    let moved = |pose: Se3| Se3::new(turn * pose.rotation(), turn * pose.translation() * scale + Vector3::x() * 5.0);
    poses.iter().map(|&(time, pose)| (time, moved(pose))).collect()
}
