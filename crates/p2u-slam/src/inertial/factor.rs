//! The readings between two poses, as a factor of a graph.

use super::belief::Belief;
use nalgebra::{DMatrix, DVector, Matrix3, SMatrix, UnitQuaternion, Vector3, Vector6};
use p2u_ba::{Factor, Linearized, Loss, Values, Variable};
use p2u_geometry::Se3;
use p2u_imu::{Corrections, Preintegration};
use std::sync::Arc;

/// The blocks that all links of a chain share. Each holds a change from the chain's [`Start`].
/// The first is a turn of gravity, the share by which the scale grows, and a shift of the clock.
pub(super) const GAUGE: usize = 0;
pub(super) const SCALE: usize = 3;
pub(super) const CLOCK: usize = 4;
/// A turn on the left, and a shift.
pub(super) const MOUNT: usize = 1;
pub(super) const AXES: std::ops::Range<usize> = 2..5;
/// Nine whitened errors are three long on average.
const LOSS_WIDTH: f64 = 6.0;

pub(super) type Matrix9 = SMatrix<f64, 9, 9>;

/// The IMU, and how a map lies in the world.
#[derive(Clone, Copy)]
pub(crate) struct Start {
    pub(crate) belief: Belief,
    /// The metres in a unit of the map.
    pub(crate) scale: f64,
    /// In the map's axes.
    pub(crate) gravity: Vector3<f64>,
}

impl Start {
    /// After the changes in a chain's blocks.
    pub(super) fn moved(&self, blocks: &[Vector6<f64>]) -> Self {
        let (gauge, mount, mut belief) = (blocks[GAUGE], blocks[MOUNT], self.belief);
        belief.camera_from_imu = Se3::new(
            UnitQuaternion::from_scaled_axis(mount.xyz()) * belief.camera_from_imu.rotation(),
            belief.camera_from_imu.translation() + mount.fixed_rows::<3>(3),
        );
        let mut numbers = belief.corrections.to_vector();
        numbers.iter_mut().skip(6).zip(blocks[AXES].iter().flatten()).for_each(|(number, change)| *number += change);
        belief.corrections = Corrections::from_vector(&numbers);
        belief.corrections.clock_offset += gauge[CLOCK];
        let gravity = UnitQuaternion::from_scaled_axis(gauge.xyz()) * self.gravity;
        Self { belief, scale: self.scale * (1.0 + gauge[SCALE]), gravity }
    }
}

/// Its blocks count from the chain's first.
pub(super) struct Link {
    pub(super) poses: [u32; 2],
    pub(super) velocities: [usize; 2],
    pub(super) bias: usize,
    pub(super) sum: Preintegration,
    pub(super) whitening: Matrix9,
}

pub(super) struct ImuFactor {
    pub(super) link: Arc<Link>,
    pub(super) start: Arc<Start>,
    /// The chain's first block in the graph.
    pub(super) first: usize,
}

/// The derivative of an IMU's state by its camera's pose, for a map of `scale` metres a unit.
pub(super) fn d_state_d_pose(camera_from_world: &Se3, mount: &Se3, scale: f64) -> SMatrix<f64, 9, 6> {
    let rotation = camera_from_world.rotation_matrix().transpose();
    let mut derivative = SMatrix::<f64, 9, 6>::zeros();
    derivative.fixed_view_mut::<3, 3>(0, 0).copy_from(&-rotation);
    derivative.fixed_view_mut::<3, 3>(6, 0).copy_from(&(rotation * mount.translation().cross_matrix()));
    derivative.fixed_view_mut::<3, 3>(6, 3).copy_from(&(rotation * -scale));
    derivative
}

impl ImuFactor {
    fn has_axes(&self) -> bool {
        self.start.belief.axes_sigma > 0.0
    }
}

impl Factor for ImuFactor {
    fn variables(&self) -> Vec<Variable> {
        let Link { poses, velocities, bias, .. } = &*self.link;
        let blocks = velocities.iter().copied().chain([*bias, GAUGE, MOUNT]).chain(AXES.filter(|_| self.has_axes()));
        let blocks = blocks.map(|block| Variable::Block((self.first + block) as u32));
        poses.map(Variable::Pose).into_iter().chain(blocks).collect()
    }

    fn linearize(&self, values: Values) -> Linearized {
        let (link, blocks) = (&*self.link, &values.blocks[self.first..]);
        let Start { mut belief, scale, gravity } = self.start.moved(blocks);
        belief.corrections.bias = blocks[link.bias];
        let poses = link.poses.map(|row| values.camera_from_world[row as usize]);
        let [from, to] = [0, 1].map(|end| belief.state(&poses[end], scale, blocks[link.velocities[end]].xyz()));
        let found = link.sum.residual(&from, &to, &gravity, &belief.corrections);

        // Six columns for each variable, in their order.
        let mut jacobian = SMatrix::<f64, 9, 60>::zeros();
        let (mut d_scale, mut d_mount) = (SMatrix::<f64, 9, 1>::zeros(), SMatrix::<f64, 9, 6>::zeros());
        for (end, d_state) in [found.d_from, found.d_to].iter().enumerate() {
            let by_pose = d_state * d_state_d_pose(&poses[end], &belief.camera_from_imu, scale);
            jacobian.fixed_columns_mut::<6>(6 * end).copy_from(&by_pose);
            jacobian.fixed_columns_mut::<3>(12 + 6 * end).copy_from(&d_state.fixed_columns::<3>(3));
            let world_from_camera = poses[end].inverse();
            let rotation: Matrix3<f64> = world_from_camera.rotation_matrix();
            d_scale += d_state.fixed_columns::<3>(6) * world_from_camera.translation() * self.start.scale;
            for half in 0..2 {
                let mut columns = d_mount.fixed_columns_mut::<3>(3 * half);
                columns += d_state.fixed_columns::<3>(6 * half) * rotation;
            }
        }
        jacobian.fixed_columns_mut::<6>(24).copy_from(&found.d_corrections.fixed_columns::<6>(0));
        jacobian.fixed_columns_mut::<3>(30).copy_from(&(found.d_gravity * (-gravity).cross_matrix()));
        jacobian.set_column(30 + SCALE, &d_scale);
        jacobian.set_column(30 + CLOCK, &found.d_corrections.column(Corrections::SIZE - 1));
        jacobian.fixed_columns_mut::<6>(36).copy_from(&d_mount);
        jacobian.fixed_columns_mut::<18>(42).copy_from(&found.d_corrections.fixed_columns::<18>(6));

        let mut whitened = DMatrix::zeros(9, if self.has_axes() { 60 } else { 42 });
        for (mut column, plain) in whitened.column_iter_mut().zip(jacobian.column_iter()) {
            column.copy_from(&(link.whitening * plain));
        }
        (DVector::from_column_slice((link.whitening * found.error).as_slice()), whitened)
    }

    fn loss(&self) -> Loss {
        Loss::Huber(LOSS_WIDTH)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_map::assert_derivatives;
    use p2u_geometry::Random;
    use p2u_imu::{Noise, Sample, Series};

    #[test]
    fn the_derivatives_are_the_numerical_ones() {
        let (mut series, mut random) = (Series::default(), Random::new(3));
        for step in -10..60 {
            let time = f64::from(step) * 0.005;
            assert!(series.push(Sample::new(time, Vector3::new(0.3, time, -0.5), Vector3::new(time, 9.0, 2.0))));
        }
        let mut tangent = || Vector6::from_fn(|_, _| 0.4 * random.normal());
        let mut belief = Belief::prior(Se3::exp(&tangent()), true, 0.0);
        belief.axes_sigma = 1.0;
        let start = Start { belief, scale: 2.5, gravity: Vector3::new(1.0, -9.0, 3.0) };
        let sum = Preintegration::new(&series, [0.0, 0.2], &belief.corrections, &Noise::default()).unwrap();

        let (first, velocity) = (Se3::exp(&tangent()), tangent());
        let end = sum.predict(&belief.state(&first, start.scale, velocity.xyz()), &start.gravity, &belief.corrections);
        let metric = belief.camera_from_world(&end);
        let poses = [first, Se3::new(metric.rotation(), metric.translation() / start.scale)];
        let mut blocks = vec![Vector6::zeros(); 8];
        (blocks[5], blocks[6]) = (velocity, tangent());

        let link = Link { poses: [0, 1], velocities: [5, 6], bias: 7, sum, whitening: Matrix9::identity() * 2.0 };
        assert_derivatives(&ImuFactor { link: Arc::new(link), start: Arc::new(start), first: 0 }, &poses, &blocks);
    }
}
