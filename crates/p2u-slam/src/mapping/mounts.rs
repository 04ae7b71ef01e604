//! What holds the keyframes of one frame of a rig together in an adjustment.

use crate::robust::root_of_inverse;
use nalgebra::{DMatrix, DVector, Matrix3, Matrix6, Vector6};
use p2u_ba::{Factor, Graph, Linearized, Prior, Values, Variable};
use p2u_geometry::Se3;
use p2u_map::{Atlas, CameraId, KeyframeId};
use p2u_rig::RigCamera;
use std::collections::BTreeMap;

/// How far a rig bends from frame to frame, in radians and metres. It is far below what one image can measure.
const FLEX: f64 = 1e-5;
/// How far a calibrated mount may be turned, in radians, and shifted across its baseline, as a share of that.
const MOUNT_SPREAD: f64 = 0.01;

/// The covariance that a given mount starts with. Its distance from the first camera is what gives the map its metres,
/// and no image can show it.
pub(crate) fn mount_prior(camera: &RigCamera) -> Matrix6<f64> {
    let (baseline, mut covariance) = (camera.camera_from_rig.translation(), camera.mount_covariance);
    if covariance.cholesky().is_none() {
        covariance = Matrix6::identity() * MOUNT_SPREAD.powi(2);
        covariance.fixed_view_mut::<3, 3>(3, 3).scale_mut(baseline.norm_squared());
    }
    let along = baseline.try_normalize(0.0).unwrap_or_default();
    let mut across = Matrix6::identity();
    across.fixed_view_mut::<3, 3>(3, 3).copy_from(&(Matrix3::identity() - along * along.transpose()));
    across * covariance * across + Matrix6::identity() * (0.1 * FLEX).powi(2)
}

/// A mount as a block: `camera_from_rig` is `exp(block)` times the middle of its prior.
#[derive(Clone, Copy)]
struct Mount {
    middle: Se3,
    whitening: Matrix6<f64>,
    block: Vector6<f64>,
}

/// Two keyframes of one frame. The first camera of a rig has no mount.
#[derive(Clone, Copy)]
struct MountFactor {
    poses: [u32; 2],
    mounts: [Option<(u32, Se3)>; 2],
}

impl Factor for MountFactor {
    fn variables(&self) -> Vec<Variable> {
        let blocks = self.mounts.iter().flatten().map(|&(block, _)| Variable::Block(block));
        self.poses.map(Variable::Pose).into_iter().chain(blocks).collect()
    }

    fn linearize(&self, values: Values) -> Linearized {
        let mount = |(block, middle): (u32, Se3)| Se3::exp(&values.blocks[block as usize]) * middle;
        let [first_mount, second_mount] = self.mounts.map(|own| own.map_or(Se3::identity(), mount));
        let [first, second] = self.poses.map(|row| values.camera_from_world[row as usize]);
        let second_from_first = second * first.inverse();
        let error = (second_from_first * first_mount * second_mount.inverse()).log() / FLEX;
        let by_poses = [-second_from_first.adjoint(), Matrix6::identity()];
        let by_mounts = by_poses.iter().zip(&self.mounts).filter(|(_, mount)| mount.is_some()).map(|(by, _)| -by);
        let entries: Vec<f64> =
            by_poses.into_iter().chain(by_mounts).flat_map(|by| (by / FLEX).data.0).flatten().collect();
        (DVector::from_column_slice(error.as_slice()), DMatrix::from_vec(6, entries.len() / 6, entries))
    }
}

#[derive(Default)]
pub(crate) struct Mounts {
    mounts: BTreeMap<CameraId, Mount>,
    /// Rows with their cameras.
    pairs: Vec<[(u32, CameraId); 2]>,
}

impl Mounts {
    /// For an adjustment of `keyframes`. `given` has the cameras whose prior is not their calibration in the atlas.
    pub(super) fn new(
        atlas: &Atlas,
        keyframes: &[KeyframeId],
        fixed: &[bool],
        given: &[(CameraId, &RigCamera)],
    ) -> Self {
        let (rows, mut all): (BTreeMap<KeyframeId, u32>, _) =
            (keyframes.iter().copied().zip(0..).collect(), Self::default());
        for (&id, &row) in &rows {
            let first = atlas.rig_frame(id).find_map(|other| Some((*rows.get(&other)?, atlas[other].camera())));
            if let Some(first) =
                first.filter(|first| first.0 != row && !(fixed[first.0 as usize] && fixed[row as usize]))
            {
                all.pairs.push([first, (row, atlas[id].camera())]);
            }
        }
        for &(_, camera) in all.pairs.iter().flatten().filter(|(_, camera)| atlas.place_in_rig(*camera) > 0) {
            all.mounts.entry(camera).or_insert_with(|| {
                let now = &atlas.rig_of(camera).cameras()[atlas.place_in_rig(camera)];
                let prior = given.iter().find(|(id, _)| *id == camera).map_or(now, |(_, given)| given);
                let whitening = root_of_inverse(&prior.mount_covariance).unwrap_or(Matrix6::identity() / FLEX);
                Mount {
                    middle: prior.camera_from_rig,
                    whitening,
                    block: (now.camera_from_rig * prior.camera_from_rig.inverse()).log(),
                }
            });
        }
        all
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Returns the number that the graph gave its first block.
    pub(super) fn add_to(&self, graph: &mut Graph) -> usize {
        let (first, mut blocks) = (graph.blocks().len(), BTreeMap::new());
        for (camera, mount) in &self.mounts {
            let block = graph.add_block(mount.block, false);
            graph.add_factor(Prior::new(&[(block, 1.0)], Vector6::zeros(), mount.whitening));
            blocks.insert(camera, (block, mount.middle));
        }
        for pair in &self.pairs {
            graph.add_factor(MountFactor {
                poses: pair.map(|(row, _)| row),
                mounts: pair.map(|(_, camera)| blocks.get(&camera).copied()),
            });
        }
        first
    }

    /// Takes its blocks from a graph's, which start with its first.
    pub(super) fn read(&mut self, blocks: &[Vector6<f64>]) {
        self.mounts.values_mut().zip(blocks).for_each(|(mount, solved)| mount.block = *solved);
    }

    /// Each camera with its `camera_from_rig`, in the order of their blocks.
    pub(super) fn solved(&self) -> impl Iterator<Item = (CameraId, Se3)> {
        self.mounts.iter().map(|(&camera, mount)| (camera, Se3::exp(&mount.block) * mount.middle))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_map::{assert_derivatives, lens, pose};

    #[test]
    fn the_derivatives_are_the_numerical_ones() {
        let (body, mounts) = (pose(7), [pose(30), pose(50).inverse()]);
        let factor = MountFactor { poses: [0, 1], mounts: [Some((0, mounts[0])), Some((1, mounts[1]))] };
        assert_derivatives(&factor, &mounts.map(|mount| mount * body), &[Vector6::zeros(); 2]);
    }

    #[test]
    fn a_mount_may_turn_and_shift_but_keeps_its_baseline() {
        let mut camera = RigCamera::new(lens());
        camera.camera_from_rig = Se3::exp(&Vector6::ith(3, 0.5));
        let sigmas = mount_prior(&camera).diagonal().map(f64::sqrt);
        assert!((sigmas - Vector6::new(0.01, 0.01, 0.01, 1e-6, 0.005, 0.005)).amax() < 1e-9, "{sigmas}");
    }
}
