use nalgebra::{DMatrix, DVector, Matrix2x3, Matrix2x6, Matrix6, Vector2, Vector3, Vector6};
use p2u_geometry::{Ray, Se3};

use super::*;
use crate::scenes::{centre, chain, shaken};

/// A made-up lens. Block 0, which all poses share, stretches and shears the scene; each pose has a block of its own
/// that bends it.
struct Warp {
    rays: Vec<Ray>,
    poses: Vec<u32>,
    of_pose: Vec<[u32; 2]>,
    blocks: Vec<Vector6<f64>>,
}

impl Warp {
    fn new(problem: &Problem) -> Self {
        let (rays, poses) = problem.observations.iter().map(|seen| (seen.ray, seen.pose)).unzip();
        let of_pose = (0..problem.fixed.len() as u32).map(|pose| [0, pose + 1]).collect();
        Self { rays, poses, of_pose, blocks: Vec::new() }
    }

    fn plain(&self, observation: usize, point: &Vector3<f64>, blocks: &[Vector6<f64>]) -> Vector2<f64> {
        let ([a, b, c, d, e, _], own) = (blocks[0].into(), blocks[self.poses[observation] as usize + 1]);
        let [x, y, z] = point.normalize().into();
        let bend = Vector3::new(own[0] * x * x * x, own[1] * x * y * z, 0.0);
        self.rays[observation].residual(&(Vector3::new(x + a * x + c * y, y + b * y + d * z, z + e * x) + bend))
    }
}

impl Projection for Warp {
    fn blocks_of(&self, pose: u32) -> &[u32] {
        &self.of_pose[pose as usize]
    }

    fn set_blocks(&mut self, blocks: &[Vector6<f64>]) -> bool {
        self.blocks = blocks.to_vec();
        blocks[0].amax() < 1.0
    }

    fn residual(
        &self,
        observation: usize,
        point: &Vector3<f64>,
        d_blocks: &mut [Matrix2x6<f64>],
    ) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        let (residual, mut blocks) = (self.plain(observation, point, &self.blocks), self.blocks.clone());
        for (d_block, &block) in d_blocks.iter_mut().zip(self.blocks_of(self.poses[observation])) {
            for axis in 0..6 {
                blocks[block as usize][axis] += 1e-7;
                d_block.set_column(axis, &((self.plain(observation, point, &blocks) - residual) / 1e-7));
                blocks[block as usize] = self.blocks[block as usize];
            }
        }
        let nudged = |axis| (self.plain(observation, &(point + Vector3::ith(axis, 1e-7)), &blocks) - residual) / 1e-7;
        Some((residual, Matrix2x3::from_columns(&[0, 1, 2].map(nudged))))
    }
}

/// A measured position of a camera, good to a centimetre.
struct Position(u32, Vector3<f64>);

impl Factor for Position {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::Pose(self.0)]
    }

    fn linearize(&self, values: Values) -> Linearized {
        let (pose, mut jacobian) = (values.camera_from_world[self.0 as usize], DMatrix::zeros(3, 6));
        jacobian.columns_mut(3, 3).copy_from(&(pose.rotation_matrix().transpose() * -100.0));
        (DVector::from_column_slice(((centre(&pose) - self.1) * 100.0).as_slice()), jacobian)
    }
}

fn factors(truth: &Problem) -> Vec<Box<dyn Factor>> {
    let last = truth.fixed.len() as u32 - 1;
    let prior = |terms: &[(u32, f64)], sigma: f64| Prior::new(terms, Vector6::zeros(), Matrix6::identity() / sigma);
    let mut factors: Vec<Box<dyn Factor>> = vec![Box::new(prior(&[(0, 1.0)], 0.1)), Box::new(prior(&[(1, 1.0)], 0.01))];
    factors.push(Box::new(Position(last, centre(&truth.camera_from_world[last as usize]))));
    factors
        .extend((1..=last).map(|block| Box::new(prior(&[(block, 1.0), (block + 1, -1.0)], 0.01)) as Box<dyn Factor>));
    factors
}

fn graph<'a>(problem: &'a mut Problem, warp: &'a mut Warp, truth: &Problem, shared: f64) -> Graph<'a> {
    let mut graph = Graph::new(problem);
    graph.add_block(Vector6::repeat(shared), false);
    truth.fixed.iter().for_each(|_| _ = graph.add_block(Vector6::repeat(0.1 * shared), false));
    graph.factors = factors(truth);
    graph.set_projection(warp);
    graph
}

fn squared() -> Options {
    Options { loss: Loss::Squared, outlier_chi_squared: 1e9, tolerance: 1e-9, ..Options::new(15, 1) }
}

/// The normal equations of every unknown, by differences: left tangents of the poses, then blocks, then points.
fn dense(problem: &Problem, warp: &Warp, truth: &Problem) -> (DMatrix<f64>, DVector<f64>) {
    let (poses, factors) = (problem.fixed.len(), factors(truth));
    let residuals = |step: DVector<f64>| {
        let six = |index: usize| Vector6::from(step.fixed_rows::<6>(6 * index));
        let moved = |i: usize| Se3::exp(&(six(i) * f64::from(!problem.fixed[i]))) * problem.camera_from_world[i];
        let camera_from_world: &Vec<_> = &(0..poses).map(moved).collect();
        let blocks: &Vec<_> = &(0..=poses).map(|i| warp.blocks[i] + six(poses + i)).collect();
        let mut rows = Vec::new();
        for (index, seen) in problem.observations.iter().enumerate() {
            let point =
                problem.points[seen.point as usize] + step.fixed_rows::<3>(12 * poses + 6 + 3 * seen.point as usize);
            rows.extend(&warp.plain(index, &(camera_from_world[seen.pose as usize] * point), blocks));
        }
        factors.iter().for_each(|factor| rows.extend(&factor.linearize(Values { camera_from_world, blocks }).0));
        DVector::<f64>::from_vec(rows)
    };
    let size = 12 * poses + 6 + 3 * problem.points.len();
    let nudge = |axis, by| residuals(DVector::from_fn(size, |index, _| if index == axis { by } else { 0.0 }));
    let columns: Vec<_> = (0..size).map(|axis| (nudge(axis, 1e-6) - nudge(axis, -1e-6)) / 2e-6).collect();
    let jacobian = DMatrix::from_columns(&columns);
    (jacobian.transpose() * &jacobian + DMatrix::identity(size, size) * 1e-6, jacobian.tr_mul(&nudge(0, 0.0)))
}

#[test]
fn the_solution_and_its_marginal_covariance_are_those_of_a_dense_solve() {
    // One reduced system is dense, and the other sparse and reordered.
    for (keyframes, points_each) in [(6, 15), (24, 8)] {
        let truth = chain(keyframes, points_each, 8, false);
        let (mut problem, mut warp) = (shaken(truth.clone(), 3.0), Warp::new(&truth));
        let mut graph = graph(&mut problem, &mut warp, &truth, 0.03);
        let summary = graph.solve(&squared()).unwrap();
        assert!(summary.stop == Stop::Converged && graph.blocks()[0].amax() < 3e-3, "{summary:?}");
        let asked = [Variable::Block(0), Variable::Pose(4), Variable::Block(3), Variable::Pose(0)];
        let covariance = graph.covariance(&asked, &squared()).unwrap();
        drop(graph);

        let (hessian, gradient) = dense(&problem, &warp, &truth);
        let inverse = hessian.cholesky().unwrap().inverse();
        assert!(gradient.dot(&(&inverse * &gradient)) < 1e-2, "a dense step would still gain");
        let index = |row: usize| 6 * [keyframes, 4, keyframes + 3][row / 6] + row % 6;
        for (i, j) in (0..18).flat_map(|i| (0..18).map(move |j| (i, j))) {
            let size = (inverse[(index(i), index(i))] * inverse[(index(j), index(j))]).sqrt();
            assert!((covariance[(i, j)] - inverse[(index(i), index(j))]).abs() < 1e-2 * size, "({i}, {j})");
        }
        assert_eq!(covariance.rows(18, 6).amax(), 0.0);
    }
}

#[test]
fn a_factor_alone_gives_a_chain_its_scale() {
    let truth = chain(8, 30, 8, false);
    let (mut problem, origin) = (truth.clone(), centre(&truth.camera_from_world[0]));
    let stretched = |place: Vector3<f64>| origin + (place - origin) * 1.2;
    problem.points.iter_mut().for_each(|point| *point = stretched(*point));
    for pose in &mut problem.camera_from_world {
        *pose = Se3::new(pose.rotation().inverse(), stretched(centre(pose))).inverse();
    }
    let mut graph = Graph::new(&mut problem);
    graph.add_factor(Position(7, centre(&truth.camera_from_world[7])));
    graph.solve(&squared()).unwrap();
    drop(graph);
    assert!((centre(&problem.camera_from_world[4]) - centre(&truth.camera_from_world[4])).norm() < 0.01);
}

#[test]
fn unknown_variables_and_refused_blocks_are_errors() {
    let truth = chain(4, 10, 4, false);
    let (mut problem, mut warp) = (truth.clone(), Warp::new(&truth));
    let mut graph = graph(&mut problem, &mut warp, &truth, 2.0);
    assert_eq!(graph.solve(&squared()), Err(BaError::InvalidBlocks));
    assert_eq!(graph.covariance(&[Variable::Block(9)], &squared()), Err(BaError::UnknownVariable));
    graph.add_factor(Position(4, Vector3::zeros()));
    assert_eq!(graph.solve(&squared()), Err(BaError::UnknownVariable));
    drop(graph);
    assert_eq!(problem, truth);
}
