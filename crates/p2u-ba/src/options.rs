//! Settings shared by the solvers.

use crate::{BaError, Loss};

/// The 95% point of the chi-squared distribution with two degrees of freedom.
const CHI_SQUARED_95: f64 = 5.991;

/// How long a solver runs, and how it treats outliers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The most steps tried in each round. Zero only classifies the measurements.
    pub iterations: usize,
    /// The most rounds, at least one. Outliers are dropped between rounds.
    pub rounds: usize,
    /// What large residuals cost.
    pub loss: Loss,
    /// A measurement with a larger squared residual is an outlier.
    pub outlier_chi_squared: f64,
    /// A round ends when a step lowers the cost by less than this share.
    pub tolerance: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            iterations: 10,
            rounds: 2,
            loss: Loss::Huber(CHI_SQUARED_95.sqrt()),
            outlier_chi_squared: CHI_SQUARED_95,
            tolerance: 1e-4,
        }
    }
}

impl Options {
    /// The defaults, with this many iterations in each of this many rounds.
    pub fn new(iterations: usize, rounds: usize) -> Self {
        Self { iterations, rounds, ..Self::default() }
    }

    /// Names the first setting that no solver can use.
    pub fn validate(&self) -> Result<(), BaError> {
        let loss_is_valid = match self.loss {
            Loss::Squared => true,
            Loss::Huber(width) | Loss::Cauchy(width) => width > 0.0 && (width * width).is_normal(),
        };
        let rules = [
            (self.rounds > 0, "rounds must be at least 1"),
            (loss_is_valid, "the width of the loss must be positive and finite"),
            (self.outlier_chi_squared > 0.0, "outlier_chi_squared must be positive"),
            (self.tolerance >= 0.0, "tolerance must be zero or more"),
        ];
        rules.iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, rule)| Err(BaError::InvalidOptions(rule)))
    }

    /// Whether a squared residual is an inlier's. An infinite one never is.
    pub(crate) fn accepts(&self, chi_squared: f64) -> bool {
        chi_squared <= self.outlier_chi_squared.min(f64::MAX)
    }
}
