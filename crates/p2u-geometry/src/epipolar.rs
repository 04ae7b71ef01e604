//! Two views related by a rotation and a direction of travel: the essential matrix on bearings.

use nalgebra::{Matrix2, Matrix3, Matrix5, Rotation3, Vector3, Vector5};

use crate::align::quaternion;
use crate::five_point::{essential_matrices, longest};
use crate::ransac::Estimator;
use crate::rays::{GATE_1D, tangent_basis};
use crate::rotation::Rotation;
use crate::{RayPair, Se3, skew};

/// `second_from_first`, with a translation of unit length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Motion {
    pub(crate) rotation: Matrix3<f64>,
    pub(crate) direction: Vector3<f64>,
}

/// A pair under a motion, in the second camera's frame.
struct Triangle {
    first: Vector3<f64>,
    /// The cosines of the two rays with the baseline.
    cosines: [f64; 2],
    /// `secondᵀ E first`: zero when the rays and the baseline share a plane.
    volume: f64,
    variance: f64,
}

impl Motion {
    pub(crate) fn pose(&self) -> Se3 {
        Se3::new(quaternion(&self.rotation), self.direction)
    }

    /// This motion or the one that travels the other way, whichever fits better, and its cost.
    pub(crate) fn facing(self, pairs: &[RayPair]) -> (Self, f64) {
        let both = [self, Self { direction: -self.direction, ..self }];
        let [forwards, backwards] = both.map(|motion| (motion, Epipolar::score(&motion, pairs).cost));
        if forwards.1 <= backwards.1 { forwards } else { backwards }
    }

    /// The standard deviation of the direction of travel, in radians, judged from the inliers' own scatter.
    pub(crate) fn direction_sigma(&self, inliers: &[RayPair]) -> Option<f64> {
        let fit = self.linearize(inliers);
        let covariance: Matrix2<f64> = fit.hessian.cholesky()?.inverse().fixed_view::<2, 2>(3, 3).into_owned();
        Some((covariance.trace() * fit.cost / inliers.len().saturating_sub(5) as f64).sqrt())
    }

    #[inline]
    fn triangle(&self, pair: &RayPair) -> Triangle {
        let first = self.rotation * pair.first;
        let cosines = [first.dot(&self.direction), pair.second.dot(&self.direction)];
        // Noise in one ray moves the volume by the sine of the other with the baseline.
        let variance = pair.first_sigma.powi(2) * (1.0 - cosines[1].powi(2)).max(1e-12)
            + pair.second_sigma.powi(2) * (1.0 - cosines[0].powi(2)).max(1e-12);
        Triangle { first, cosines, volume: self.direction.dot(&first.cross(&pair.second)), variance }
    }

    /// The normal equations of the whitened volumes, for the step of [`Motion::stepped`].
    fn linearize(&self, pairs: &[RayPair]) -> Linearization {
        let [across, up] = tangent_basis(&self.direction);
        let mut sum = Linearization { hessian: Matrix5::zeros(), gradient: Vector5::zeros(), cost: 0.0 };
        for pair in pairs {
            let Triangle { first, cosines, volume, variance } = self.triangle(pair);
            // The variance moves too. Leaving that out pulls the direction towards the middle of a narrow view.
            let ratio = volume / variance;
            let pulls = [ratio * pair.second_sigma.powi(2) * cosines[0], ratio * pair.first_sigma.powi(2) * cosines[1]];
            let by_turn = first.cross(&(pair.second.cross(&self.direction) + self.direction * pulls[0]));
            let by_travel = first.cross(&pair.second) + first * pulls[0] + pair.second * pulls[1];
            let row = Vector5::new(by_turn.x, by_turn.y, by_turn.z, by_travel.dot(&across), by_travel.dot(&up));
            sum.hessian += (row * variance.recip()) * row.transpose();
            sum.gradient += row * ratio;
            sum.cost += volume * ratio;
        }
        sum
    }

    /// Turns on the left by the first three numbers, and tilts the direction by the last two.
    fn stepped(&self, step: &Vector5<f64>) -> Self {
        let [across, up] = tangent_basis(&self.direction);
        Self {
            rotation: Rotation3::new(step.xyz()) * self.rotation,
            direction: (self.direction + across * step[3] + up * step[4]).normalize(),
        }
    }
}

struct Linearization {
    hessian: Matrix5<f64>,
    gradient: Vector5<f64>,
    cost: f64,
}

/// Fits a [`Motion`].
pub(crate) struct Epipolar;

impl Estimator<5> for Epipolar {
    type Datum = RayPair;
    type Model = Motion;
    const GATE: f64 = GATE_1D;

    fn solve(sample: &[RayPair; 5], models: &mut Vec<Motion>) {
        for essential in essential_matrices(sample) {
            // For E = [t]× R with unit t, the cofactor matrix is t tᵀ R, and R is that minus [t]× E.
            let e = essential * (2.0 / essential.norm_squared()).sqrt();
            let cofactors = [(1, 2), (2, 0), (0, 1)].map(|(i, j)| e.column(i).cross(&e.column(j)));
            let direction = longest(cofactors).normalize();
            let [a, b] = [1.0, -1.0].map(|twist| {
                let rotation = Matrix3::from_columns(&cofactors) - skew(&direction) * e * twist;
                Motion { rotation, direction }.facing(sample)
            });
            let (motion, cost) = if a.1 <= b.1 { a } else { b };
            if cost < Self::GATE {
                models.push(Motion { rotation: motion.pose().rotation_matrix(), ..motion });
            }
        }
    }

    /// The distance from the epipolar plane. Rays that do not meet ahead can at best be parallel, and are judged as such.
    #[inline]
    fn error(motion: &Motion, pair: &RayPair) -> f64 {
        let Triangle { first, cosines, volume, variance } = motion.triangle(pair);
        let between = first.dot(&pair.second);
        let ahead = (between * cosines[1] > cosines[0]) & (cosines[1] > between * cosines[0]);
        let (miss, variance) =
            if ahead { (volume * volume, variance) } else { ((first - pair.second).norm_squared(), pair.variance()) };
        miss / variance
    }

    /// Levenberg-Marquardt.
    fn refit(motion: &Motion, inliers: &[RayPair]) -> Option<Motion> {
        let (mut motion, mut fit, mut damping) = (*motion, motion.linearize(inliers), 1e-7);
        for _ in 0..8 {
            let damped = fit.hessian + Matrix5::from_diagonal(&(fit.hessian.diagonal() * damping));
            let step = -damped.cholesky()?.solve(&fit.gradient);
            // Stop when the step is a small part of a standard deviation.
            if -step.dot(&fit.gradient) < 0.01 * fit.cost / inliers.len() as f64 {
                break;
            }
            let trial = motion.stepped(&step);
            let trial_fit = trial.linearize(inliers);
            if trial_fit.cost < fit.cost {
                (motion, fit, damping) = (trial, trial_fit, damping * 0.1);
            } else {
                damping = (damping * 30.0).max(1e-4);
            }
        }
        Some(motion)
    }
}

/// Fits a [`Motion`] that hardly turns. It does not ask that rays meet ahead, so whatever moves along the same line
/// agrees with it too, as traffic does.
pub(crate) struct Straight;

impl Estimator<2> for Straight {
    type Datum = RayPair;
    type Model = Motion;
    const GATE: f64 = GATE_1D;

    fn solve(sample: &[RayPair; 2], models: &mut Vec<Motion>) {
        let [a, b] = sample.map(|pair| pair.first.cross(&pair.second));
        models.extend(
            a.cross(&b).try_normalize(0.0).map(|direction| Motion { rotation: Matrix3::identity(), direction }),
        );
    }

    #[inline]
    fn error(motion: &Motion, pair: &RayPair) -> f64 {
        let Triangle { volume, variance, .. } = motion.triangle(pair);
        volume * volume / variance
    }

    fn refit(motion: &Motion, inliers: &[RayPair]) -> Option<Motion> {
        Epipolar::refit(motion, inliers)
    }
}

/// Which pairs agree with one camera motion, by their distance from its epipolar planes.
///
/// Planar scenes and views from one spot are fine. All are `false` if no motion is found that explains ten pairs and a
/// fifth of all. The search is short: it becomes unreliable when under 40% of the pairs are right.
pub fn epipolar_inliers(pairs: &[RayPair], seed: u64) -> Vec<bool> {
    let usable: Vec<RayPair> = pairs.iter().filter_map(RayPair::checked).collect();
    let min_inliers = (usable.len() / 5).max(10);
    let turn = Rotation::search(&usable, min_inliers, 100, seed);
    let to_beat = turn.as_ref().map_or(min_inliers, |turn| turn.inlier_count + 1);
    let travel = Epipolar::search(&usable, to_beat, 400, seed);
    let mut verdicts = travel.map(|found| found.inliers).or(turn.map(|found| found.inliers)).into_iter().flatten();
    pairs.iter().map(|pair| pair.checked().is_some() && verdicts.next() == Some(true)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    #[test]
    fn the_gradient_matches_finite_differences_through_the_update() {
        let mut random = Random::new(7);
        let mut unit = || Vector3::from_fn(|_, _| random.normal()).normalize();
        let motion = Motion { rotation: Rotation3::new(unit()).into_inner(), direction: unit() };
        let pairs = [(); 20].map(|()| RayPair { first: unit(), second: unit(), first_sigma: 0.5, second_sigma: 1.5 });
        let cost = |axis, size| motion.stepped(&Vector5::ith(axis, size)).linearize(&pairs).cost;
        let numeric = Vector5::from_fn(|axis, _| (cost(axis, 1e-6) - cost(axis, -1e-6)) / 4e-6);
        assert!((motion.linearize(&pairs).gradient - numeric).norm() < 1e-6 * numeric.norm());
    }
}
