//! How far the fixes are from the path, and how much of that is their own error.

use nalgebra::Vector3;

use crate::fix::Tie;
use crate::statistics::{median, spread};

/// The median length of a unit Gaussian in two dimensions, and in one.
const MEDIAN_LENGTHS: [f64; 2] = [1.177, 0.6745];
/// In scatters: a fix's pull falls off past the first, and past the second it is reported as an outlier.
pub(crate) const LOSS_WIDTH: f64 = 3.0;
const OUTLIER: f64 = 6.0;
/// No fix is believed to less than this share of the path's size, or than the second share if there are few.
const LEAST_SHARES: (f64, f64) = (1e-4, 0.01);
const FEW: usize = 6;
/// A missing height holds the map this loosely, in metres.
const NO_HEIGHT_SIGMA: f64 = 1e3;

/// Factors on the ties' standard deviations along x, y and z.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Noise(pub(crate) Vector3<f64>);

impl Noise {
    /// What explains these misses. It is never less than what the fixes state.
    pub(crate) fn of(ties: &[Tie], misses: &[Vector3<f64>]) -> Self {
        let scaled = || ties.iter().zip(misses).map(|(tie, miss)| (tie, miss.component_div(&tie.sigma)));
        let across = median(scaled().map(|(_, miss)| miss.xy().norm())).unwrap_or(0.0) / MEDIAN_LENGTHS[0];
        let heights = scaled().filter(|(tie, _)| tie.fix.has_height).map(|(_, miss)| miss.z.abs());
        let up = median(heights).unwrap_or(0.0) / MEDIAN_LENGTHS[1];
        // The fit has used up seven of the numbers.
        let numbers = 3.0 * ties.len() as f64;
        let unbiased = Vector3::new(across, across, up.max(0.5 * across)) * (numbers / (numbers - 7.0).max(1.0)).sqrt();
        let share = if ties.len() < FEW { LEAST_SHARES.1 } else { LEAST_SHARES.0 };
        let least = if are_stated(ties) { 1.0 } else { share * spread(ties.iter().map(|tie| tie.fix.position)) };
        Self(unbiased.map(|factor| factor.max(least).max(f64::EPSILON)))
    }

    /// The part of the misses that changes from one independent fix to the next. Drift has no share in it.
    pub(crate) fn of_jitter(ties: &[Tie], misses: &[Vector3<f64>]) -> Self {
        let steps = (0..ties.len()).map(|at| {
            let stride = ties[at].crowd as usize;
            let other = misses.get(at + stride).unwrap_or(&misses[at.saturating_sub(stride)]);
            (misses[at] - other) / std::f64::consts::SQRT_2
        });
        Self::of(ties, &steps.collect::<Vec<_>>())
    }

    /// A miss in its standard deviations.
    pub(crate) fn size(&self, tie: &Tie, miss: &Vector3<f64>) -> f64 {
        miss.component_div(&tie.sigma).component_div(&self.0).norm()
    }

    pub(crate) fn is_outlier(&self, tie: &Tie, miss: &Vector3<f64>) -> bool {
        self.size(tie, miss) > OUTLIER
    }

    /// What a tie's residual is multiplied by.
    pub(crate) fn whitening(&self, tie: &Tie) -> Vector3<f64> {
        let mut sigma = tie.sigma.component_mul(&self.0);
        if !tie.fix.has_height {
            sigma.z = NO_HEIGHT_SIGMA;
        }
        sigma.map(|sigma| (sigma * tie.crowd.sqrt()).recip())
    }

    /// How many times less the fixes say than independent ones would, since their misses change slowly.
    pub(crate) fn redundancy(&self, ties: &[Tie], misses: &[Vector3<f64>]) -> f64 {
        let inliers = ties.iter().zip(misses).filter(|(tie, miss)| !self.is_outlier(tie, miss));
        let (mut count, mut power, mut products, mut before, mut wait) = (0.0f64, 0.0, 0.0, Vector3::zeros(), 0.0);
        for (tie, miss) in inliers {
            wait -= 1.0;
            if wait < 0.5 {
                let miss = miss.component_div(&tie.sigma).component_div(&self.0);
                (count, power, products) = (count + 1.0, power + miss.norm_squared(), products + miss.dot(&before));
                (before, wait) = (miss, tie.crowd);
            }
        }
        // What the stated accuracy has beyond the misses cannot be seen, and is taken to be independent.
        let correlation = (products / power.max(3.0 * count).max(f64::EPSILON)).clamp(0.0, 0.999);
        let seen = if are_stated(ties) { correlation } else { (products / power.max(f64::EPSILON)).clamp(0.0, 0.999) };
        ((1.0 + seen) / (1.0 - seen)).min(count / 2.0).max(1.0)
    }
}

pub(crate) fn are_stated(ties: &[Tie]) -> bool {
    ties.first().is_some_and(|tie| tie.fix.sigma.is_some())
}
