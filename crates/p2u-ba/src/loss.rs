//! Robust losses, applied by reweighting.

use fearless_simd::prelude::*;

use crate::lanes::{Lanes, ln_1p, splat};

/// What a residual costs. Widths are lengths of the whitened residual, so they count standard deviations.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// Its square.
    Squared,
    /// Its square up to this width, growing linearly beyond.
    Huber(f64),
    /// Its square well inside this width, growing logarithmically beyond.
    Cauchy(f64),
}

impl Loss {
    /// The cost of a squared residual, and its derivative, which is the residual's weight.
    pub(crate) fn cost_and_weight(self, chi_squared: f64) -> (f64, f64) {
        match self {
            Self::Huber(width) if chi_squared > width * width => {
                let length = chi_squared.sqrt();
                (width * (2.0 * length - width), width / length)
            }
            Self::Squared | Self::Huber(_) => (chi_squared, 1.0),
            Self::Cauchy(width) => {
                let ratio = chi_squared / (width * width);
                (width * width * ratio.ln_1p(), 1.0 / (1.0 + ratio))
            }
        }
    }

    #[inline(always)]
    pub(crate) fn costs<S: Simd>(self, chi_squared: Lanes<S>) -> Lanes<S> {
        match self {
            Self::Squared => chi_squared,
            Self::Huber(width) => {
                let linear = (chi_squared.sqrt() * 2.0 - width) * width;
                chi_squared.simd_gt(width * width).select(linear, chi_squared)
            }
            Self::Cauchy(width) => ln_1p(chi_squared * (width * width).recip()) * (width * width),
        }
    }

    #[inline(always)]
    pub(crate) fn weights<S: Simd>(self, chi_squared: Lanes<S>) -> Lanes<S> {
        let one = splat(chi_squared.simd, 1.0);
        match self {
            Self::Squared => one,
            Self::Huber(width) => chi_squared.simd_gt(width * width).select(one * width / chi_squared.sqrt(), one),
            Self::Cauchy(width) => one * (width * width) / (chi_squared + width * width),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lanes::vectorized;

    #[test]
    fn weights_are_derivatives_and_the_lanes_agree() {
        for loss in [Loss::Squared, Loss::Huber(2.0), Loss::Cauchy(2.0)] {
            for chi_squared in (-60..60).map(|power| 1.7f64.powi(power)) {
                let (cost, weight) = loss.cost_and_weight(chi_squared);
                let slope = (loss.cost_and_weight(chi_squared * (1.0 + 1e-7)).0 - cost) / (chi_squared * 1e-7);
                assert!((slope / weight - 1.0).abs() < 1e-5);
                let (lane_cost, lane_weight) = vectorized!(simd => {
                    let lanes = splat(simd, chi_squared);
                    (loss.costs(lanes)[3], loss.weights(lanes)[3])
                });
                assert!((lane_cost - cost).abs() < 1e-14 * (1.0 + cost) && (lane_weight / weight - 1.0).abs() < 1e-14);
            }
        }
    }
}
