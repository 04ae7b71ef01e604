//! What counts as an outlier, in every optimisation.

use nalgebra::{Matrix2, SMatrix};
use p2u_ba::Loss;

/// Patch errors have heavier tails than a Gaussian's, so this lies beyond its 99.7%.
pub(crate) const OUTLIER_CHI_SQUARED: f64 = 12.0;
/// In standard deviations: a residual's pull stops growing here.
pub(crate) const LOSS_WIDTH: f64 = 2.0;

/// The solver settings that every optimisation starts from.
pub(crate) fn robust(iterations: usize, rounds: usize) -> p2u_ba::Options {
    let mut options = p2u_ba::Options::new(iterations, rounds);
    options.loss = Loss::Huber(LOSS_WIDTH);
    options.outlier_chi_squared = OUTLIER_CHI_SQUARED;
    options.tolerance = 1e-3;
    options
}

/// What gives an error of this covariance unit variance.
pub(crate) fn root_of_inverse<const N: usize>(covariance: &SMatrix<f64, N, N>) -> Option<SMatrix<f64, N, N>> {
    covariance.cholesky()?.l().solve_lower_triangular(&SMatrix::identity())
}

/// The same for a pixel, without the cost of a factorisation. Zero if it is no covariance.
pub(crate) fn whitening(covariance: &Matrix2<f64>) -> Matrix2<f64> {
    let (slope, first) = (covariance.m21 / covariance.m11, covariance.m11.sqrt().recip());
    let second = (covariance.m22 - slope * covariance.m21).sqrt().recip();
    if (first * second).is_finite() { Matrix2::new(first, 0.0, -slope * second, second) } else { Matrix2::zeros() }
}
