//! The tracker's pose, velocity and biases, as a Kalman filter whose measurements are the images' poses.

use super::alignment::down;
use super::belief::{Belief, halves};
use super::factor::{Matrix9, d_state_d_pose};
use super::smoother::{Node, POSE_INFLATION};
use crate::kinematics::Kinematics;
use nalgebra::{Matrix6, SMatrix, SVector, UnitQuaternion, Vector3};
use p2u_geometry::Se3;
use p2u_imu::{Noise, Preintegration, Series, State};

/// The standard deviation of a velocity that no two poses have shown, and the most at which it serves, in m/s.
const SPEED_SPREAD: (f64, f64) = (30.0, 0.2);
/// A pose this many standard deviations from the prediction is a jump of the map, not a motion.
const MOST_SURPRISE: f64 = 50.0;
/// A map that is still being adjusted sways as if the accelerometer had this much noise, in m/s²/√Hz.
const MAP_SWAY: f64 = 0.02;
/// The gyroscope is averaged over this many seconds on each side of a frame: about half a readout.
const HALF_READOUT: f64 = 0.012;

/// Errors of the state, as [`State`] has them, and then of the bias.
type Covariance = SMatrix<f64, 15, 15>;

#[derive(Clone)]
pub(super) struct Filter {
    /// In seconds.
    pub(super) time: f64,
    pub(super) state: State,
    pub(super) belief: Belief,
    covariance: Covariance,
}

/// Of a camera's pose, from that of an IMU's state in axes that `rotation` takes to the camera's.
pub(super) fn pose_covariance(state: &Matrix9, rotation: &UnitQuaternion<f64>) -> Matrix6<f64> {
    let (mut d_pose, rotation) = (SMatrix::<f64, 6, 9>::zeros(), rotation.to_rotation_matrix().into_inner());
    (0..2).for_each(|half| d_pose.fixed_view_mut::<3, 3>(3 * half, 6 * half).copy_from(&rotation));
    d_pose * state * d_pose.transpose()
}

/// `motion` with the turn that the gyroscope shows at `time`.
pub(super) fn with_turn(motion: Kinematics, series: &Series, belief: &Belief, time: f64) -> Option<Kinematics> {
    let time = time + belief.corrections.clock_offset;
    let rate = |from: f64| {
        Some(belief.camera_from_imu.rotation() * belief.corrections.apply(&series.mean(from, from + HALF_READOUT)?)[0])
    };
    let (before, after) = (rate(time - HALF_READOUT)?, rate(time)?);
    Some(motion.turning((before + after) * -0.5, (before - after) / HALF_READOUT))
}

impl Filter {
    pub(super) fn new(node: &Node, belief: Belief) -> Self {
        let by_pose = d_state_d_pose(&node.camera_from_world, &belief.camera_from_imu, 1.0);
        let mut covariance = Covariance::zeros();
        covariance
            .fixed_view_mut::<9, 9>(0, 0)
            .copy_from(&(by_pose * node.covariance * POSE_INFLATION * by_pose.transpose()));
        covariance.fixed_view_mut::<3, 3>(3, 3).fill_diagonal(SPEED_SPREAD.0.powi(2));
        let state = belief.state(&node.camera_from_world, 1.0, Vector3::zeros());
        let mut filter = Self { time: node.time, state, belief, covariance };
        filter.adopt(belief);
        filter
    }

    /// Takes a newer calibration, with its bias.
    pub(super) fn adopt(&mut self, belief: Belief) {
        (self.state, self.belief) = (belief.state(&self.camera_from_world(), 1.0, self.state.velocity), belief);
        self.covariance.fixed_rows_mut::<6>(9).fill(0.0);
        self.covariance.fixed_columns_mut::<6>(9).fill(0.0);
        self.covariance.fixed_view_mut::<6, 6>(9, 9).set_diagonal(&belief.bias_sigma.map(|sigma| sigma * sigma));
    }

    pub(super) fn is_settled(&self) -> bool {
        self.covariance.fixed_view::<3, 3>(3, 3).trace() < SPEED_SPREAD.1.powi(2)
    }

    pub(super) fn camera_from_world(&self) -> Se3 {
        self.belief.camera_from_world(&self.state)
    }

    pub(super) fn pose_covariance(&self) -> Matrix6<f64> {
        pose_covariance(&self.covariance.fixed_view::<9, 9>(0, 0).into(), &self.camera_from_world().rotation())
    }

    /// Follows a small correction of the map, after which the camera has this pose.
    pub(super) fn move_to(&mut self, camera_from_world: &Se3) {
        let turn = camera_from_world.rotation().inverse() * self.camera_from_world().rotation();
        self.state = self.belief.state(camera_from_world, 1.0, turn * self.state.velocity);
    }

    /// `None` unless the series reaches a later `time` without a gap.
    pub(super) fn advanced(&self, series: &Series, noise: &Noise, time: f64) -> Option<Self> {
        let (corrections, mut noise) = (&self.belief.corrections, *noise);
        noise.accelerometer_density = noise.accelerometer_density.hypot(MAP_SWAY);
        let sum = Preintegration::new(series, [self.time, time], corrections, &noise)?;
        let state = sum.predict(&self.state, &down(), corrections);
        let residual = sum.residual(&self.state, &state, &down(), corrections);
        // The derivative by the later state is a rotation.
        let (to_world, mut transition, mut added) =
            (residual.d_to.transpose(), Covariance::identity(), Covariance::zeros());
        transition.fixed_view_mut::<9, 9>(0, 0).copy_from(&(-to_world * residual.d_from));
        transition.fixed_view_mut::<9, 6>(0, 9).copy_from(&(-to_world * residual.d_corrections.fixed_columns::<6>(0)));
        added.fixed_view_mut::<9, 9>(0, 0).copy_from(&(to_world * sum.covariance() * residual.d_to));
        let walk = halves((noise.gyroscope_walk, noise.accelerometer_walk)).map(|walk| walk * walk * sum.seconds());
        added.fixed_view_mut::<6, 6>(9, 9).set_diagonal(&walk);
        Some(Self {
            time,
            state,
            belief: self.belief,
            covariance: transition * self.covariance * transition.transpose() + added,
        })
    }

    /// Weighs a pose of the same moment. `None` if no motion leads there.
    pub(super) fn updated(mut self, node: &Node) -> Option<Self> {
        let seen = self.belief.state(&node.camera_from_world, 1.0, Vector3::zeros());
        let turn = (seen.world_from_imu * self.state.world_from_imu.inverse()).scaled_axis();
        let surprise =
            SVector::<f64, 6>::from_iterator(turn.iter().chain(&(seen.position - self.state.position)).copied());
        let pick =
            SMatrix::<f64, 6, 15>::from_fn(|row, column| f64::from(column == if row < 3 { row } else { row + 3 }));
        let by_pose =
            pick.fixed_columns::<9>(0) * d_state_d_pose(&node.camera_from_world, &self.belief.camera_from_imu, 1.0);
        let noise = by_pose * node.covariance * POSE_INFLATION * by_pose.transpose();
        let weight = (pick * self.covariance * pick.transpose() + noise).cholesky()?.inverse();
        let gain = self.covariance * pick.transpose() * weight;
        let (change, kept) = (gain * surprise, Covariance::identity() - gain * pick);
        self.covariance = kept * self.covariance * kept.transpose() + gain * noise * gain.transpose();
        self.state.world_from_imu = UnitQuaternion::from_scaled_axis(change.xyz()) * self.state.world_from_imu;
        self.state.velocity += change.fixed_rows::<3>(3);
        self.state.position += change.fixed_rows::<3>(6);
        self.belief.corrections.bias += change.fixed_rows::<6>(9);
        (surprise.dot(&(weight * surprise)) < MOST_SURPRISE.powi(2)).then_some(self)
    }
}
