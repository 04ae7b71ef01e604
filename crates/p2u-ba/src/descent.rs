//! The Levenberg-Marquardt loop that every solver shares.

use crate::Stop;

/// Rounding in the normal equations is not far below this share of their diagonal.
pub(crate) const LEAST_DAMPING: f64 = 1e-13;
const MOST_DAMPING: f64 = 1e8;
/// Shares of a step to try before solving again: a trial costs far less than a factorisation.
const STEP_FRACTIONS: [f64; 3] = [1.0, 0.4, 0.1];
/// A change of cost this small means nothing, even in a problem with no noise.
const NEGLIGIBLE_COST: f64 = 1e-14;

/// A least-squares problem and its current estimate.
pub(crate) trait Model {
    /// Builds the normal equations at the estimate.
    fn linearize(&mut self);
    /// Finds a step, with this share of the diagonal added. False if the equations are singular.
    fn solve(&mut self, damping: f64) -> bool;
    /// Evaluates a share of the step, and leaves the estimate as it is.
    fn try_step(&mut self, fraction: f64) -> Trial;
    /// Makes the last trial the estimate.
    fn accept(&mut self);
}

/// The cost after a step, and what the linear model expected it to be.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trial {
    pub(crate) cost: f64,
    pub(crate) predicted: f64,
}

/// How a descent ended.
pub(crate) struct Descent {
    pub(crate) cost: f64,
    pub(crate) iterations: usize,
    pub(crate) stop: Stop,
}

/// When a descent ends, and how boldly it starts.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    pub(crate) iterations: usize,
    pub(crate) tolerance: f64,
    /// The number of poses that move.
    pub(crate) poses: usize,
}

impl Schedule {
    /// Problems arrive near their optimum, so the damping starts below the stiffness of the weakest motion.
    /// At worst that is the bending of a chain, which falls with the fourth power of its length.
    fn first_damping(&self) -> f64 {
        (1e-2 / (self.poses as f64).powi(4)).clamp(LEAST_DAMPING, 1e-6)
    }
}

/// Lowers the cost of a model, which is `cost` now.
pub(crate) fn descend(model: &mut dyn Model, mut cost: f64, schedule: Schedule) -> Descent {
    let mut damping = schedule.first_damping();
    let least_damping = (damping * 1e-2).max(LEAST_DAMPING);
    let mut moved = true;
    for iterations in 1..=schedule.iterations {
        if moved {
            model.linearize();
        }
        while !model.solve(damping) {
            damping *= 100.0;
            if damping > MOST_DAMPING {
                return Descent { cost, iterations, stop: Stop::NoProgress };
            }
        }
        let negligible = schedule.tolerance.max(1e-14) * cost + NEGLIGIBLE_COST;
        moved = false;
        for fraction in STEP_FRACTIONS {
            let trial = model.try_step(fraction);
            let (gain, expected_gain) = (cost - trial.cost, cost - trial.predicted);
            if gain > 0.0 {
                model.accept();
                (cost, moved) = (trial.cost, true);
            }
            if fraction == 1.0 && gain <= negligible && (moved || expected_gain.abs() <= negligible) {
                return Descent { cost, iterations, stop: Stop::Converged };
            }
            if moved {
                let trusted = fraction == 1.0 && gain > 0.25 * expected_gain;
                damping = if trusted { (damping * 0.1).max(least_damping) } else { damping * 10.0 };
                break;
            }
        }
        if !moved {
            damping = (damping * 100.0).max(1e-8);
        }
    }
    Descent { cost, iterations: schedule.iterations, stop: Stop::IterationLimit }
}
