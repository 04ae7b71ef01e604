//! The whole graph as one model for the descent.
//!
//! An observation that depends on blocks gets the ray that agrees with its true residual, and that residual's
//! derivative, at the estimate. So the vector kernels serve it too, and a step that changes nothing in the true cost
//! changes nothing in theirs: a lens that the motion cannot show feels no pull.

use nalgebra::{DMatrix, Matrix2, Matrix6, Vector6};
use p2u_geometry::{Ray, Se3};

use super::border::add_border;
use super::terms::{Factor, Projection, Values};
use crate::bundle::{Further, Solver};
use crate::descent::{LEAST_DAMPING, Model, Trial};
use crate::system::NO_COLUMN;
use crate::{Loss, Problem};

pub(super) struct Joint<'s, 'a> {
    pub(super) solver: Solver<'s>,
    further: Further,
    blocks: &'s mut [Vector6<f64>],
    trial_blocks: Vec<Vector6<f64>>,
    projection: Option<&'s mut (dyn Projection + 'a)>,
    factors: &'s [Box<dyn Factor + 'a>],
    /// A trial under a projection has to move the problem itself. Until it is accepted, this is the way back.
    before_trial: Option<Problem>,
    /// The cost at the estimate.
    cost: f64,
    trial_cost: f64,
}

/// Gives each observation that depends on blocks its ray at the problem's estimate.
pub(super) fn derive_rays(problem: &mut Problem, projection: &dyn Projection) {
    for (index, seen) in problem.observations.iter_mut().enumerate() {
        if !projection.blocks_of(seen.pose).is_empty()
            && let point = problem.camera_from_world[seen.pose as usize] * problem.points[seen.point as usize]
            && let Some((residual, jacobian)) = projection.residual(index, &point, &mut [])
        {
            seen.ray = Ray::through(&point, &residual, &jacobian).unwrap_or(seen.ray);
        }
    }
}

/// Takes a step of the kernels, `[ω, δc]` in the world's axes, to the left tangent of the pose.
fn tangent_from_step(camera_from_world: &Se3) -> Matrix6<f64> {
    let (mut matrix, rotation) = (Matrix6::zeros(), camera_from_world.rotation_matrix());
    matrix.fixed_view_mut::<3, 3>(0, 0).copy_from(&rotation);
    matrix.fixed_view_mut::<3, 3>(3, 3).copy_from(&-rotation);
    matrix
}

impl<'s, 'a> Joint<'s, 'a> {
    /// `cost` is that of the observations. Returns the whole cost too.
    pub(super) fn new(
        (solver, cost): (Solver<'s>, f64),
        further: Further,
        blocks: &'s mut [Vector6<f64>],
        projection: Option<&'s mut (dyn Projection + 'a)>,
        factors: &'s [Box<dyn Factor + 'a>],
    ) -> (Self, f64) {
        let values = Values { camera_from_world: &solver.problem.camera_from_world, blocks };
        let (cost, trial_blocks) = (cost + cost_of(factors, values), blocks.to_vec());
        let before_trial = None;
        (
            Self { solver, further, blocks, trial_blocks, projection, factors, before_trial, cost, trial_cost: cost },
            cost,
        )
    }

    /// Drops the observations above a threshold, and returns the cost of all that is left.
    pub(super) fn screen(&mut self, max_chi_squared: f64) -> f64 {
        self.return_to_estimate();
        let observations = self.solver.screen(max_chi_squared);
        let values = Values { camera_from_world: &self.solver.problem.camera_from_world, blocks: self.blocks };
        self.cost = observations + cost_of(self.factors, values);
        self.cost
    }

    pub(super) fn covariance(&mut self, variables: &[u32]) -> Option<DMatrix<f64>> {
        self.linearize();
        [1.0, 1e2, 1e4].into_iter().find(|factor| self.solve(factor * LEAST_DAMPING))?;
        let columns: Vec<u32> = variables.iter().map(|&variable| self.solver.columns[variable as usize]).collect();
        let free = || columns.iter().enumerate().filter(|(_, column)| **column != NO_COLUMN);
        let mut covariance = DMatrix::zeros(6 * variables.len(), 6 * variables.len());
        for (across, &column) in free() {
            let inverse = (0..6).map(|axis| self.solver.system.inverse_column(column, axis));
            let inverse: Vec<_> = inverse.collect::<Option<_>>()?;
            for (down, &row) in free() {
                let block = Matrix6::from_fn(|i, j| inverse[j][row as usize][i]);
                let block = self.tangent(variables[down]) * block * self.tangent(variables[across]).transpose();
                covariance.fixed_view_mut::<6, 6>(6 * down, 6 * across).copy_from(&block);
            }
        }
        Some(covariance)
    }

    /// From a step of a variable to its tangent.
    fn tangent(&self, variable: u32) -> Matrix6<f64> {
        self.solver.problem.camera_from_world.get(variable as usize).map_or(Matrix6::identity(), tangent_from_step)
    }

    fn return_to_estimate(&mut self) {
        if let Some(before) = self.before_trial.take()
            && let Some(projection) = &mut self.projection
        {
            self.solver.restore(&before);
            projection.set_blocks(self.blocks);
        }
    }

    fn add_factors(&mut self) {
        for (factor, variables) in self.factors.iter().zip(&self.further.of_factor) {
            let values = Values { camera_from_world: &self.solver.problem.camera_from_world, blocks: self.blocks };
            let (residual, jacobian) = factor.linearize(values);
            let weight = factor.loss().cost_and_weight(residual.norm_squared()).1;
            let by_step = |(place, &variable): (usize, &u32)| {
                let column = self.solver.columns[variable as usize];
                (column != NO_COLUMN).then(|| (column, jacobian.fixed_columns::<6>(6 * place) * self.tangent(variable)))
            };
            let free: Vec<_> = variables.iter().enumerate().filter_map(by_step).collect();
            for (place, (column, own)) in free.iter().enumerate() {
                let system = &mut self.solver.system;
                for (axis, entries) in own.column_iter().enumerate() {
                    system.gradient[*column as usize][axis] += weight * entries.dot(&residual);
                    system.stiffness[*column as usize][axis] += weight * entries.norm_squared();
                }
                free[place..].iter().for_each(|(row, other)| system.add(*row, *column, &(other.tr_mul(own) * weight)));
            }
        }
    }

    /// The cost of the observations after a step that moves their blocks too.
    fn try_projected(&mut self, fraction: f64) -> f64 {
        let (Some(projection), solver) = (&mut self.projection, &mut self.solver) else { return f64::INFINITY };
        let before = &*self.before_trial.get_or_insert_with(|| solver.problem.clone());
        solver.restore(before);
        if !projection.set_blocks(&self.trial_blocks) {
            return f64::INFINITY;
        }
        // Until the points have followed, the new rays miss them by far. So each keeps the weight that it had.
        derive_rays(solver.problem, *projection);
        let loss = std::mem::replace(&mut solver.loss, Loss::Squared);
        for (index, seen) in solver.problem.observations.iter_mut().enumerate() {
            let weight = loss.cost_and_weight(before.chi_squared(index)).1;
            seen.ray = seen.ray.with_covariance(&(Matrix2::identity() / weight));
        }
        solver.try_step(fraction);
        solver.accept();
        solver.loss = loss;
        solver.problem.observations.copy_from_slice(&before.observations);
        derive_rays(solver.problem, *projection);
        let cost = solver.try_step(0.0).cost;
        solver.accept();
        if cost < self.cost {
            return cost;
        }
        // A lens and a map that fit each other lie along a curved valley. This steps back down into it.
        derive_rays(solver.problem, *projection);
        solver.step_alone(cost)
    }
}

fn cost_of(factors: &[Box<dyn Factor + '_>], values: Values) -> f64 {
    let costs = factors.iter().map(|factor| factor.loss().cost_and_weight(factor.linearize(values).0.norm_squared()).0);
    costs.sum()
}

impl Model for Joint<'_, '_> {
    fn linearize(&mut self) {
        self.return_to_estimate();
        self.solver.linearize();
        if let Some(projection) = &self.projection {
            add_border(&mut self.solver, &self.further, *projection);
        }
        self.add_factors();
    }

    fn solve(&mut self, damping: f64) -> bool {
        self.solver.solve(damping)
    }

    fn try_step(&mut self, fraction: f64) -> Trial {
        if self.blocks.is_empty() && self.factors.is_empty() {
            return self.solver.try_step(fraction);
        }
        let (system, poses) = (&self.solver.system, self.solver.problem.camera_from_world.len());
        let stepped = |(value, &column): (&Vector6<f64>, &u32)| {
            system.step.get(column as usize).map_or(*value, |&step| value + Vector6::from(step) * fraction)
        };
        self.trial_blocks = self.blocks.iter().zip(&self.solver.columns[poses..]).map(stepped).collect();
        let slope: f64 =
            system.step.as_flattened().iter().zip(system.gradient.as_flattened()).map(|(a, b)| a * b).sum();
        let observations =
            if self.projection.is_some() { self.try_projected(fraction) } else { self.solver.try_step(fraction).cost };
        let values = Values { camera_from_world: &self.solver.trial, blocks: &self.trial_blocks };
        self.trial_cost = observations + cost_of(self.factors, values);
        // What the points would gain alone is left out, which errs towards trusting the step.
        Trial { cost: self.trial_cost, predicted: self.cost + slope * fraction * (2.0 - fraction) }
    }

    fn accept(&mut self) {
        self.blocks.copy_from_slice(&self.trial_blocks);
        (self.cost, self.before_trial) = (self.trial_cost, None);
        match &self.projection {
            Some(projection) => derive_rays(self.solver.problem, *projection),
            None => self.solver.accept(),
        }
    }
}
