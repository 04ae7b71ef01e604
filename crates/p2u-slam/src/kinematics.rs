//! A frame's velocity and acceleration, from the poses of the frames around it.

use crate::camera_model::Viewpoint;
use nalgebra::{Vector3, Vector6};
use p2u_geometry::Se3;
use p2u_rig::FrameState;

/// The frames on each side that are used. A hand shakes too fast for a parabola through three.
pub(crate) const NEIGHBOURS: usize = 2;

/// The least that a rate of turn is doubted by, in radians a second.
const LEAST_DOUBT: f64 = 0.01;

#[derive(Clone, Copy)]
pub(crate) struct Kinematics {
    velocity: Vector6<f64>,
    acceleration: Vector6<f64>,
    /// How far the rate of turn may be off, in radians a second: by as much as the outer frames changed it.
    doubt: f64,
}

impl Kinematics {
    /// Of `poses[index]`, among timestamps with `camera_from_world`. `None` if it is alone.
    pub(crate) fn at(poses: &[(i64, Se3)], index: usize) -> Option<Self> {
        let (time, world_from_own) = (poses[index].0, poses[index].1.inverse());
        let within = |reach: usize| {
            let others =
                (index.saturating_sub(reach)..poses.len().min(index + reach + 1)).filter(|&other| other != index);
            let sample =
                |(then, pose): (i64, Se3)| (then.wrapping_sub(time) as f64 * 1e-9, (pose * world_from_own).log());
            derivatives(&others.map(|other| sample(poses[other])).collect::<Vec<_>>())
        };
        let ((velocity, acceleration), (rough, _)) = (within(NEIGHBOURS), within(1));
        let doubt = (velocity - rough).fixed_rows::<3>(0).norm();
        (poses.len() > 1 && (velocity + acceleration).sum().is_finite()).then_some(Self {
            velocity,
            acceleration,
            doubt,
        })
    }

    /// The scene passes at this velocity, in the camera's axes, and does not turn.
    pub(crate) fn moving(velocity: Vector3<f64>) -> Self {
        let velocity = Vector6::new(0.0, 0.0, 0.0, velocity.x, velocity.y, velocity.z);
        Self { velocity, acceleration: Vector6::zeros(), doubt: 0.0 }
    }

    /// With a rate of turn that was measured, and its rate of change.
    pub(crate) fn turning(mut self, rate: Vector3<f64>, change: Vector3<f64>) -> Self {
        self.velocity.fixed_rows_mut::<3>(0).copy_from(&rate);
        self.acceleration.fixed_rows_mut::<3>(0).copy_from(&change);
        Self { doubt: 0.0, ..self }
    }

    /// With every length multiplied by `scale`.
    pub(crate) fn scaled(self, scale: f64) -> Self {
        self.with(self.apply(FrameState::default()).scaled(scale))
    }

    /// Of another camera on the same body.
    pub(crate) fn carried(self, other_from_this: &Se3) -> Self {
        self.with(self.apply(FrameState::default()).carried_to(other_from_this))
    }

    /// `state` with this motion.
    pub(crate) fn apply(&self, mut state: FrameState) -> FrameState {
        (state.velocity, state.acceleration) = (self.velocity, self.acceleration);
        state
    }

    pub(crate) fn viewpoint(&self, camera_from_world: Se3, state: FrameState) -> Viewpoint {
        Viewpoint { camera_from_world, state: self.apply(state), velocity_doubt: self.doubt.max(LEAST_DOUBT) }
    }

    fn with(self, FrameState { velocity, acceleration, .. }: FrameState) -> Self {
        Self { velocity, acceleration, ..self }
    }
}

/// The first two derivatives at time zero of the polynomial through the origin and these samples, after Lagrange.
fn derivatives(samples: &[(f64, Vector6<f64>)]) -> (Vector6<f64>, Vector6<f64>) {
    let (mut first, mut second) = (Vector6::zeros(), Vector6::zeros());
    for (own, &(time, tangent)) in samples.iter().enumerate() {
        let others = || samples.iter().enumerate().filter(|(other, _)| *other != own).map(|(_, sample)| sample.0);
        let slope = others().map(|other| other / (other - time)).product::<f64>() / time;
        first += tangent * slope;
        second -= tangent * (2.0 * slope * others().map(f64::recip).sum::<f64>());
    }
    (first, second)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_motion_is_recovered_from_uneven_frames() {
        let (velocity, acceleration) = (Vector6::new(1.0, -2.0, 0.5, 3.0, 0.0, 1.0), Vector6::repeat(4.0));
        let origin = Se3::exp(&Vector6::repeat(0.3));
        let poses = [-90, -50, 0, 30, 100].map(|milliseconds: i64| {
            let t = milliseconds as f64 * 1e-3;
            let tangent = velocity * t + acceleration * (0.5 * t * t) + Vector6::x() * (20.0 * t * t * t);
            (milliseconds * 1_000_000, Se3::exp(&tangent) * origin)
        });
        let found = Kinematics::at(&poses, 2).unwrap();
        assert!((found.velocity - velocity).norm() < 1e-9 && (found.acceleration - acceleration).norm() < 1e-7);
        assert!((found.doubt - 20.0 * 0.05 * 0.03).abs() < 1e-9 && Kinematics::at(&poses[..1], 0).is_none());
    }
}
