//! The one similarity that best takes a path to its fixes, despite outliers.

use nalgebra::{Matrix3, SMatrix, SVector, Unit, UnitQuaternion, Vector3};
use p2u_geometry::{Random, Sim3, align_points, skew};

use crate::fix::{Known, Tie};
use crate::noise::{LOSS_WIDTH, Noise};
use crate::statistics::{Shape, thinned};

const SAMPLES: usize = 300;
const MOST_SCORED: usize = 500;
const ITERATIONS: usize = 40;
/// In radians and in log scale: what nothing measures has this deviation, which also keeps the steps short.
const OPEN: f64 = 3.0;

/// Over a turn and a log scale about the path's middle, and a shift.
type Matrix7 = SMatrix<f64, 7, 7>;
type Vector7 = SVector<f64, 7>;

pub(crate) struct Fit<'a> {
    pub(crate) ties: &'a [Tie],
    pub(crate) antenna: Vector3<f64>,
    pub(crate) known: Known,
}

/// How sure a similarity is.
pub(crate) struct Doubt {
    /// Of a turn about the new frame's axes.
    pub(crate) rotation: Matrix3<f64>,
    /// The relative standard deviation of its scale.
    pub(crate) scale: f64,
}

struct Equations {
    cost: f64,
    hessian: Matrix7,
    gradient: Vector7,
}

impl Equations {
    /// Adds a whitened residual under Cauchy's loss, which has reached its width at this `size`.
    fn add(&mut self, residual: Vector3<f64>, jacobian: SMatrix<f64, 3, 7>, size: f64) {
        let ratio = (size / LOSS_WIDTH).powi(2);
        if ratio > 0.0 {
            self.cost += residual.norm_squared() * ratio.ln_1p() / ratio;
        }
        self.hessian += jacobian.tr_mul(&jacobian) / (1.0 + ratio);
        self.gradient += jacobian.tr_mul(&residual) / (1.0 + ratio);
    }
}

impl Fit<'_> {
    /// `None` if the camera or the fixes stay in one place.
    pub(crate) fn solve(&self, seed: u64) -> Option<Sim3> {
        let start = self.least_median(seed)?;
        let free = self.refine(start);
        let Some(upright) = self.upright(&start).map(|start| self.refine(start)) else { return Some(free) };
        let noise = Noise::of(self.ties, &self.misses(&free));
        let is_better = self.equations(&upright, &noise, 1.0).cost <= self.equations(&free, &noise, 1.0).cost;
        Some(if is_better { upright } else { free })
    }

    /// With the fixes' information divided by their `redundancy`.
    pub(crate) fn doubt(&self, at: &Sim3, noise: &Noise, redundancy: f64) -> Doubt {
        let factor = self.equations(at, noise, redundancy).hessian.cholesky();
        let covariance = factor.map_or(Matrix7::identity() * OPEN * OPEN, |factor| factor.inverse());
        Doubt { rotation: covariance.fixed_view::<3, 3>(0, 0).into(), scale: covariance[(3, 3)].sqrt() }
    }

    pub(crate) fn misses(&self, at: &Sim3) -> Vec<Vector3<f64>> {
        self.ties.iter().map(|tie| tie.miss(&self.predicted(tie, at))).collect()
    }

    fn predicted(&self, tie: &Tie, at: &Sim3) -> Vector3<f64> {
        *at * tie.pose.translation() + at.rotation() * (tie.pose.rotation() * self.antenna)
    }

    fn middle(&self, at: &Sim3) -> Vector3<f64> {
        *at * (self.ties.iter().map(|tie| tie.pose.translation()).sum::<Vector3<f64>>() / self.ties.len() as f64)
    }

    /// The fit to three fixes, or to all, that leaves the least median miss.
    fn least_median(&self, seed: u64) -> Option<Sim3> {
        let through = |ties: &mut dyn Iterator<Item = &Tie>| {
            let (path, fixes): (Vec<_>, Vec<_>) = ties.map(|tie| (tie.pose.translation(), tie.fix.position)).unzip();
            align_points(&path, &fixes, true)
        };
        let mut random = Random::new(seed);
        let sample = |_| through(&mut (0..3).map(|_| &self.ties[random.below(self.ties.len())]));
        let scored = (0..SAMPLES).filter_map(sample).chain(through(&mut self.ties.iter())).map(|fit| {
            let miss = |tie: &Tie| tie.miss(&(fit * tie.pose.translation())).norm();
            let mut misses: Vec<f64> = thinned(self.ties, MOST_SCORED).map(miss).collect();
            // The sample's own three say nothing.
            let rank = ((misses.len() + 3) / 2).min(misses.len() - 1);
            (*misses.select_nth_unstable_by(rank, f64::total_cmp).1, fit)
        });
        scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, fit)| fit)
    }

    /// Turns a fit about the path's longest axis, and then as little as it takes, until the known vertical is z.
    fn upright(&self, at: &Sim3) -> Option<Sim3> {
        let up = at.rotation() * self.known.vertical?.up;
        let line = Shape::of(self.ties.iter().map(|tie| *at * tie.pose.translation()))?.axes[2].1;
        let angle = line.dot(&up.cross(&Vector3::z())).atan2(up.z - up.dot(&line) * line.z);
        let roll = UnitQuaternion::from_axis_angle(&Unit::new_normalize(line), angle);
        let turn = UnitQuaternion::rotation_between(&(roll * up), &Vector3::z()).unwrap_or_default() * roll;
        let middle = self.middle(at);
        Some(Sim3::new(turn, middle - turn * middle, 1.0) * *at)
    }

    fn refine(&self, mut at: Sim3) -> Sim3 {
        for _ in 0..ITERATIONS {
            let noise = Noise::of(self.ties, &self.misses(&at));
            let Equations { cost, hessian, gradient } = self.equations(&at, &noise, 1.0);
            let (Some(factor), middle) = (hessian.cholesky(), self.middle(&at)) else { break };
            let whole = -factor.solve(&gradient);
            let mut trials = [1.0, 0.3, 0.1, 0.01].into_iter().map(|share| {
                let step = whole * share;
                let (turn, scale) = (UnitQuaternion::from_scaled_axis(step.xyz()), step[3].exp());
                Sim3::new(turn, middle - turn * middle * scale + step.fixed_rows::<3>(4), scale) * at
            });
            let Some(better) = trials.find(|trial| self.equations(trial, &noise, 1.0).cost < cost) else { break };
            at = better;
        }
        at
    }

    fn equations(&self, at: &Sim3, noise: &Noise, redundancy: f64) -> Equations {
        let open = Vector7::from_fn(|row, _| if row < 4 { OPEN.powi(-2) } else { 0.0 });
        let mut all = Equations { cost: 0.0, hessian: Matrix7::from_diagonal(&open), gradient: Vector7::zeros() };
        let derivative = |turned: &Vector3<f64>, grown: &Vector3<f64>, shift: f64| {
            let mut jacobian = SMatrix::<f64, 3, 7>::zeros();
            jacobian.fixed_columns_mut::<3>(0).copy_from(&-skew(turned));
            jacobian.set_column(3, grown);
            jacobian.fixed_columns_mut::<3>(4).fill_diagonal(shift);
            jacobian
        };
        let middle = self.middle(at);
        for tie in self.ties {
            let (antenna, centre) = (self.predicted(tie, at), *at * tie.pose.translation());
            let whitening = Matrix3::from_diagonal(&noise.whitening(tie)) / redundancy.sqrt();
            let jacobian = whitening * derivative(&(antenna - middle), &(centre - middle), 1.0);
            all.add(whitening * (antenna - tie.fix.position), jacobian, noise.size(tie, &tie.miss(&antenna)));
        }
        if let Some(vertical) = self.known.vertical {
            let up = at.rotation() * vertical.up;
            let residual = (up - Vector3::z()) / vertical.sigma;
            all.add(residual, derivative(&up, &Vector3::zeros(), 0.0) / vertical.sigma, residual.norm());
        }
        if let Some((scale, sigma)) = self.known.scale {
            let residual = Vector3::x() * (at.scale() / scale).ln() / sigma;
            all.add(residual, derivative(&Vector3::zeros(), &Vector3::x(), 0.0) / sigma, 0.0);
        }
        all
    }
}
