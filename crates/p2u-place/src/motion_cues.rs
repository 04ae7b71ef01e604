//! What a camera's motion says of the vertical: it travels level, turns about it, and is held upright.

use nalgebra::{Matrix3, Vector3};
use p2u_geometry::Se3;

use crate::statistics::{Shape, axes_of};

/// In radians: how much a path slopes, and how far the axis of its turns leans, at the least.
const SLOPE: f64 = 0.06;
const LEAN: f64 = 0.04;
/// In radians: how far an upright camera is rolled and pitched on average, and how rough a user's hint is.
const ROLL: f64 = 0.1;
const PITCH: f64 = 0.6;
const HINT: f64 = 0.5;
/// The variance of a direction as the camera sees it, from which on the camera is said to turn.
const LEAST_TURN: f64 = 0.03;

/// Directions that are level, each within its own standard deviation in radians. Two of them fix the vertical.
pub(crate) struct Cue {
    pub(crate) level: Vec<(Vector3<f64>, f64)>,
    /// The chance that it holds at all.
    pub(crate) trust: f64,
}

impl Cue {
    /// That `axis` is the vertical.
    pub(crate) fn vertical(axis: &Vector3<f64>, sigma: f64, trust: f64) -> Self {
        let across = axis.cross(&Vector3::ith(axis.iamin(), 1.0)).normalize();
        Self { level: vec![(across, sigma), (axis.cross(&across).normalize(), sigma)], trust }
    }

    /// How much likelier it makes this vertical than any other, if it holds.
    pub(crate) fn gain(&self, up: &Vector3<f64>) -> f64 {
        let squares: f64 = self.level.iter().map(|(direction, sigma)| (direction.dot(up) / sigma).powi(2)).sum();
        let peak = match self.level[..] {
            [(_, sigma)] => (2.0 / std::f64::consts::PI).sqrt() / sigma,
            _ => self.level.iter().map(|(_, sigma)| sigma.recip()).product(),
        };
        if squares < 60.0 { peak * (-0.5 * squares).exp() } else { 0.0 }
    }
}

/// The mean of the frames' `world_from_camera` rotations. It is short along what the camera turns.
pub(crate) fn mean_rotation(trajectory: &[(i64, Se3)]) -> Matrix3<f64> {
    trajectory.iter().map(|(_, pose)| pose.rotation_matrix()).sum::<Matrix3<f64>>() / trajectory.len() as f64
}

/// `camera_up` is a direction in the camera's frame that is known to point roughly up.
pub(crate) fn of(trajectory: &[(i64, Se3)], camera_up: Option<Vector3<f64>>) -> Vec<Cue> {
    let mean = mean_rotation(trajectory);
    let held = match camera_up {
        Some(up) => (mean * up).try_normalize(1e-3).map(|up| Cue::vertical(&up, HINT, 0.999)),
        None => upright(&mean),
    };
    [travel(trajectory), turns(&mean), held].into_iter().flatten().collect()
}

fn travel(trajectory: &[(i64, Se3)]) -> Option<Cue> {
    let [(rise, _), second, first] = Shape::of(trajectory.iter().map(|(_, pose)| pose.translation()))?.axes;
    // A line's sway is as likely to be up and down as sideways.
    let is_wide = second.0 > (2.0 * rise).max(0.05 * first.0);
    let axes = [first, second].into_iter().take(if is_wide { 2 } else { 1 });
    let level = axes.map(|(length, axis)| (axis, SLOPE.hypot(0.5 * rise / length))).collect();
    (first.0 > 0.0).then_some(Cue { level, trust: 0.8 })
}

/// The direction that moves least in the camera's frame.
fn turns(mean: &Matrix3<f64>) -> Option<Cue> {
    let [(wobble, axis), (turn, _), _] = axes_of(Matrix3::identity() - mean * mean.transpose())?;
    let sigma = LEAN.hypot(0.3 * (wobble / (turn - wobble)).sqrt());
    (turn > LEAST_TURN.max(2.0 * wobble)).then(|| Cue::vertical(&axis, sigma, 0.9))
}

/// The image's rows are level, and its columns more or less vertical.
fn upright(mean: &Matrix3<f64>) -> Option<Cue> {
    let (right, down) = (mean.column(0).into_owned(), mean.column(1).try_normalize(0.3)?);
    let ahead = right.cross(&down).try_normalize(1e-6)?;
    // Once the camera has turned all round, its rows have no mean direction.
    let roll = (ROLL / right.norm_squared()).min(PITCH);
    let right = if right.norm() > 0.5 { right.normalize() } else { down.cross(&ahead) };
    Some(Cue { level: vec![(right, roll), (ahead, PITCH)], trust: 0.85 })
}
