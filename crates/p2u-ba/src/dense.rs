//! Problems with a handful of unknowns.

use nalgebra::{SMatrix, SVector};

use crate::descent::{Model, Schedule, Trial, descend};
use crate::{Loss, Options, Ray, Stop};

/// A cost and its normal equations.
#[derive(Clone, Copy)]
pub(crate) struct Normal<const N: usize> {
    pub(crate) cost: f64,
    pub(crate) hessian: SMatrix<f64, N, N>,
    pub(crate) gradient: SVector<f64, N>,
}

impl<const N: usize> Normal<N> {
    pub(crate) fn zero() -> Self {
        Self { cost: 0.0, hessian: SMatrix::zeros(), gradient: SVector::zeros() }
    }

    /// Adds a ray's residual at a point, given how the point moves with the unknowns.
    pub(crate) fn add(&mut self, ray: &Ray, point: &SVector<f64, 3>, d_point: &SMatrix<f64, 3, N>, loss: Loss) {
        let chi_squared = ray.chi_squared(point);
        if chi_squared.is_infinite() {
            // A point that falls behind is charged a bound on the cost of any point ahead.
            self.cost += loss.cost_and_weight(ray.matrix().norm_squared()).0;
            return;
        }
        let (cost, weight) = loss.cost_and_weight(chi_squared);
        let jacobian = ray.jacobian(point) * d_point;
        let weighted = jacobian.transpose() * weight;
        self.cost += cost;
        self.hessian += weighted * jacobian;
        self.gradient += weighted * ray.residual(point);
    }

    /// The variance of the last unknown when all are free. Infinite if the equations are singular.
    pub(crate) fn last_variance(&self) -> f64 {
        self.hessian.cholesky().map_or(f64::INFINITY, |factor| factor.l_dirty()[(N - 1, N - 1)].powi(-2))
    }
}

/// The result of [`minimize`].
pub(crate) struct Minimum<State, const N: usize> {
    pub(crate) state: State,
    pub(crate) normal: Normal<N>,
    pub(crate) converged: bool,
}

/// Runs one round from `state`. `evaluate` linearises along the directions in which `update` moves.
pub(crate) fn minimize<State: Copy, const N: usize>(
    state: State,
    evaluate: &dyn Fn(&State) -> Normal<N>,
    update: fn(&State, &SVector<f64, N>) -> State,
    options: &Options,
) -> Minimum<State, N> {
    let current = (state, evaluate(&state));
    let mut model = Dense { current, trial: current, step: SVector::zeros(), evaluate, update };
    let schedule = Schedule { iterations: options.iterations, tolerance: options.tolerance, poses: 1 };
    let converged = descend(&mut model, current.1.cost, schedule).stop == Stop::Converged;
    Minimum { state: model.current.0, normal: model.current.1, converged }
}

struct Dense<'a, State, const N: usize> {
    current: (State, Normal<N>),
    trial: (State, Normal<N>),
    step: SVector<f64, N>,
    evaluate: &'a dyn Fn(&State) -> Normal<N>,
    update: fn(&State, &SVector<f64, N>) -> State,
}

impl<State: Copy, const N: usize> Model for Dense<'_, State, N> {
    /// The accepted trial has brought its normal equations along.
    fn linearize(&mut self) {}

    fn solve(&mut self, damping: f64) -> bool {
        let Normal { mut hessian, gradient, .. } = self.current.1;
        for index in 0..N {
            let diagonal = &mut hessian[(index, index)];
            *diagonal = if *diagonal == 0.0 { 1.0 } else { *diagonal * (1.0 + damping) };
        }
        let Some(factor) = hessian.cholesky() else { return false };
        self.step = -factor.solve(&gradient);
        self.step.iter().all(|value| value.is_finite())
    }

    fn try_step(&mut self, fraction: f64) -> Trial {
        let ((state, normal), step) = (&self.current, self.step * fraction);
        let moved = (self.update)(state, &step);
        self.trial = (moved, (self.evaluate)(&moved));
        let predicted = normal.cost + step.dot(&(normal.gradient * 2.0 + normal.hessian * step));
        Trial { cost: self.trial.1.cost, predicted }
    }

    fn accept(&mut self) {
        self.current = self.trial;
    }
}

/// Checks a gradient against differences of the cost, taken through the solver's own update.
#[cfg(test)]
pub(crate) fn assert_gradient<State, const N: usize>(
    state: &State,
    evaluate: &dyn Fn(&State) -> Normal<N>,
    update: fn(&State, &SVector<f64, N>) -> State,
) {
    let cost = |axis, step| evaluate(&update(state, &SVector::from_fn(|i, _| if i == axis { step } else { 0.0 }))).cost;
    let numeric = SVector::<f64, N>::from_fn(|axis, _| (cost(axis, 1e-6) - cost(axis, -1e-6)) / 4e-6);
    assert!((numeric - evaluate(state).gradient).norm() < 1e-6 * numeric.norm());
}
