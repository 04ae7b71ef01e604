//! A graph of poses, points, blocks and factors.
//!
//! `bundle` reduces the poses and points, whatever else there is. `border` adds the columns of the blocks that
//! observations depend on, and `joint` the factors. A problem with neither pays for neither.

mod border;
mod joint;
mod terms;
#[cfg(test)]
mod tests;

use nalgebra::{DMatrix, Vector6};

use crate::bundle::{Further, Solver};
use crate::descent::{Schedule, descend};
use crate::{BaError, Loss, Options, Problem, Stop, Summary};
use joint::{Joint, derive_rays};
pub use terms::{Factor, Linearized, Prior, Projection, Values, Variable};

/// A [`Problem`] with further unknowns and measurements.
///
/// A block is six plain numbers. An unknown with more takes several blocks, and one with fewer leaves the rest unused.
/// Give the numbers of a block similar units, such as their prior standard deviations.
pub struct Graph<'a> {
    problem: &'a mut Problem,
    blocks: Vec<Vector6<f64>>,
    fixed: Vec<bool>,
    projection: Option<&'a mut dyn Projection>,
    factors: Vec<Box<dyn Factor + 'a>>,
}

impl<'a> Graph<'a> {
    /// A graph of just these poses and points, which solving it moves.
    pub fn new(problem: &'a mut Problem) -> Self {
        Self { problem, blocks: Vec::new(), fixed: Vec::new(), projection: None, factors: Vec::new() }
    }

    /// Adds a block, and returns its number. They count from zero.
    pub fn add_block(&mut self, value: Vector6<f64>, fixed: bool) -> u32 {
        self.blocks.push(value);
        self.fixed.push(fixed);
        self.blocks.len() as u32 - 1
    }

    /// Adds a measurement that involves no point.
    pub fn add_factor(&mut self, factor: impl Factor + 'a) {
        self.factors.push(Box::new(factor));
    }

    /// Lets observations depend on blocks. Solving then keeps their rays, and `projection`, at the estimate.
    pub fn set_projection(&mut self, projection: &'a mut dyn Projection) {
        self.projection = Some(projection);
    }

    /// The value of each block.
    pub fn blocks(&self) -> &[Vector6<f64>] {
        &self.blocks
    }

    /// Moves the points, and the poses and blocks that are not fixed, to fit the measurements. See [`adjust`].
    pub fn solve(&mut self, options: &Options) -> Result<Summary, BaError> {
        options.validate()?;
        let (mut joint, initial_cost) = self.start(options.loss)?;
        let poses = joint.solver.system.pattern.size();
        let schedule = Schedule { iterations: options.iterations, tolerance: options.tolerance, poses };
        let (mut cost, stop) = (initial_cost, Stop::Converged);
        let mut summary = Summary { inliers: Vec::new(), initial_cost, final_cost: cost, iterations: 0, stop };
        for _ in 0..options.rounds {
            let descent = descend(&mut joint, cost, schedule);
            (summary.final_cost, summary.stop) = (descent.cost, descent.stop);
            summary.iterations += descent.iterations;
            let dropped_before = joint.solver.dropped_count();
            cost = joint.screen(options.outlier_chi_squared);
            if descent.stop != Stop::IterationLimit && joint.solver.dropped_count() == dropped_before {
                break;
            }
        }
        summary.inliers = joint.solver.into_inliers(options);
        Ok(summary)
    }

    /// The joint covariance of some variables at the estimate, with all other unknowns marginalised out. It has six
    /// rows for each, which are zero for a fixed one. Outliers and the loss are as in `options`.
    ///
    /// What nothing holds, such as the scale when only one pose is fixed, gets a huge variance. That does no harm to
    /// the variables that it leaves alone.
    pub fn covariance(&mut self, variables: &[Variable], options: &Options) -> Result<DMatrix<f64>, BaError> {
        options.validate()?;
        let numbers = self.numbers(variables)?;
        let (mut joint, _) = self.start(options.loss)?;
        joint.screen(options.outlier_chi_squared);
        joint.covariance(&numbers).ok_or(BaError::Singular)
    }

    /// Poses come first, and then blocks.
    fn numbers(&self, variables: &[Variable]) -> Result<Vec<u32>, BaError> {
        let poses = self.problem.camera_from_world.len() as u32;
        let number = |variable: &Variable| match *variable {
            Variable::Pose(pose) if pose < poses => Ok(pose),
            Variable::Block(block) if (block as usize) < self.blocks.len() => Ok(poses + block),
            _ => Err(BaError::UnknownVariable),
        };
        variables.iter().map(number).collect()
    }

    /// Also returns the cost.
    fn start(&mut self, loss: Loss) -> Result<(Joint<'_, 'a>, f64), BaError> {
        self.problem.validate()?;
        let of_factor =
            self.factors.iter().map(|factor| self.numbers(&factor.variables())).collect::<Result<_, _>>()?;
        let mut further = Further { fixed: self.fixed.clone(), of_pose: Vec::new(), of_factor };
        if let Some(projection) = &self.projection {
            for pose in 0..self.problem.camera_from_world.len() as u32 {
                let blocks: Vec<_> = projection.blocks_of(pose).iter().copied().map(Variable::Block).collect();
                further.of_pose.push(self.numbers(&blocks)?);
            }
        }
        if let Some(projection) = &mut self.projection {
            if !projection.set_blocks(&self.blocks) {
                return Err(BaError::InvalidBlocks);
            }
            derive_rays(self.problem, *projection);
        }
        let solver = Solver::new(self.problem, loss, &further)?;
        let projection = self.projection.as_deref_mut().filter(|_| !self.blocks.is_empty());
        Ok(Joint::new(solver, further, &mut self.blocks, projection, &self.factors))
    }
}

/// Moves the points, and the poses that are not fixed, to fit the observations.
///
/// - An observation is ignored if its pose or point is not finite, or the point starts against the ray or a thousand
///   times nearer to this camera than to another. Poses and points with no other observation stay as they are.
/// - A point whose parallax is within the noise keeps its distance, as does a point with one observation.
/// - Fewer than two fixed poses are allowed: the motions that no observation sees are not taken.
/// - An outlier dropped after one round stays out of the later ones, but every observation is judged again at the end.
pub fn adjust(problem: &mut Problem, options: &Options) -> Result<Summary, BaError> {
    Graph::new(problem).solve(options)
}
