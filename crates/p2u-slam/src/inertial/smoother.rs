//! Fitting an IMU to poses that the images gave. That shows the map's scale and vertical, and the IMU's calibration.

use super::chain::{Chain, Expectation};
use super::factor::{CLOCK, GAUGE, MOUNT, SCALE, Start};
use crate::robust::root_of_inverse;
use nalgebra::{DMatrix, DVector, Matrix3, Matrix6, Vector3, Vector6};
use p2u_ba::{Factor, Graph, Linearized, Loss, Options, Problem, Values, Variable};
use p2u_geometry::Se3;
use p2u_imu::{Noise, Series};

/// A pose's covariance is that of one frame's step. The map's errors around it multiply that by this at least.
pub(super) const POSE_INFLATION: f64 = 4.0;
/// Six whitened errors are under two and a half long on average.
const LOSS_WIDTH: f64 = 4.0;

/// A pose of the first camera, from the images alone.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    /// In seconds.
    pub(crate) time: f64,
    pub(crate) camera_from_world: Se3,
    pub(crate) covariance: Matrix6<f64>,
}

pub(super) struct Smoothed {
    pub(super) found: Start,
    /// As a share, and in radians.
    pub(super) scale_sigma: f64,
    pub(super) tilt_sigma: f64,
    /// The cost for each degree of freedom, which is one if the noise is as it was taken to be.
    pub(super) misfit: f64,
    /// For each node, `camera_from_world` in the map's units, and the IMU's velocity and bias.
    pub(super) states: Vec<(Se3, Vector3<f64>, Vector6<f64>)>,
}

struct PosePrior {
    row: u32,
    world_from_camera: Se3,
    whitening: Matrix6<f64>,
}

impl Factor for PosePrior {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::Pose(self.row)]
    }

    fn linearize(&self, values: Values) -> Linearized {
        let error = self.whitening * (values.camera_from_world[self.row as usize] * self.world_from_camera).log();
        (DVector::from_column_slice(error.as_slice()), DMatrix::from_column_slice(6, 6, self.whitening.as_slice()))
    }

    fn loss(&self) -> Loss {
        Loss::Huber(LOSS_WIDTH)
    }
}

/// The nodes' covariances are multiplied by `inflation`. `None` if the series joins no two of them.
pub(super) fn smooth(
    readings: (&Series, &Noise),
    (nodes, inflation): (&[Node], f64),
    start: Start,
    expected: &Expectation,
) -> Option<Smoothed> {
    let poses: Vec<_> = nodes.iter().zip(0..).map(|(node, row)| (node.time, row, node.camera_from_world)).collect();
    let mut chain = Chain::new(readings, &poses, start, expected)?;
    let camera_from_world = nodes.iter().map(|node| node.camera_from_world).collect();
    let mut problem = Problem { camera_from_world, fixed: vec![false; nodes.len()], ..Problem::default() };
    let mut graph = Graph::new(&mut problem);
    chain.add_to(&mut graph);
    for (node, row) in nodes.iter().zip(0..) {
        let whitening = root_of_inverse(&(node.covariance * inflation))?;
        graph.add_factor(PosePrior { row, world_from_camera: node.camera_from_world.inverse(), whitening });
    }
    let mut options = Options::new(12, 1);
    options.tolerance = 1e-3;
    let misfit = graph.solve(&options).ok()?.final_cost / (6 * chain.link_count()) as f64;
    chain.read(graph.blocks());
    let asked = [GAUGE, MOUNT, chain.blocks.len() - 1].map(|block| Variable::Block(block as u32));
    let covariance = graph.covariance(&asked, &options).ok()? * misfit.max(1.0);
    drop(graph);

    let (mut found, sigmas) = (chain.solution(), covariance.diagonal().map(f64::sqrt));
    found.belief.mount_covariance = covariance.fixed_view::<6, 6>(6, 6).symmetric_part();
    (found.belief.clock_sigma, found.belief.bias_sigma) = (sigmas[CLOCK], sigmas.fixed_rows::<6>(12).into());
    let across: Matrix3<f64> = found.gravity.normalize().cross_matrix();
    let state = |(index, pose): (usize, Se3)| {
        (pose, chain.blocks[Chain::velocity_block(index)].xyz(), chain.blocks[chain.bias_of[index]])
    };
    (misfit + sigmas.sum()).is_finite().then(|| Smoothed {
        scale_sigma: if found.scale > 0.0 { sigmas[SCALE] * start.scale / found.scale } else { f64::INFINITY },
        tilt_sigma: (across * covariance.fixed_view::<3, 3>(0, 0) * across.transpose()).trace().sqrt(),
        found,
        misfit,
        states: problem.camera_from_world.into_iter().enumerate().map(state).collect(),
    })
}
