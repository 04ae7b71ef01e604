//! Samples in order of time.

use nalgebra::Vector6;

use crate::Sample;

/// Over a longer gap between two samples, in seconds, a hand's motion cannot be interpolated.
const LONGEST_GAP: f64 = 0.1;
/// The last sample stands for this many seconds after it, since a live IMU lags its camera a little.
const LONGEST_HOLD: f64 = 0.03;

/// Finite samples with rising times.
#[derive(Clone, Debug, Default)]
pub struct Series {
    samples: Vec<Sample>,
}

/// Angular velocity, then specific force.
fn reading(sample: &Sample) -> Vector6<f64> {
    Vector6::from_iterator(sample.angular_velocity.iter().chain(&sample.specific_force).copied())
}

impl Series {
    /// Returns false, and does nothing, unless the sample is finite and later than the last.
    #[must_use]
    pub fn push(&mut self, sample: Sample) -> bool {
        let is_later = self.samples.last().is_none_or(|last| sample.time > last.time);
        let is_sound = is_later && (sample.time + reading(&sample).norm_squared()).is_finite();
        self.samples.extend(is_sound.then_some(sample));
        is_sound
    }

    /// Oldest first.
    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }

    /// Drops the samples before `time`.
    pub fn forget_before(&mut self, time: f64) {
        self.samples.drain(..self.samples.partition_point(|sample| sample.time < time));
    }

    /// The angular velocity and then the specific force, interpolated. `None` in a gap or outside the series.
    pub fn at(&self, time: f64) -> Option<Vector6<f64>> {
        let next = self.samples.partition_point(|sample| sample.time <= time);
        let before = self.samples.get(next.checked_sub(1)?)?;
        match self.samples.get(next) {
            Some(after) => (after.time - before.time <= LONGEST_GAP)
                .then(|| reading(before).lerp(&reading(after), (time - before.time) / (after.time - before.time))),
            None => (time - before.time <= LONGEST_HOLD).then(|| reading(before)),
        }
    }

    /// The mean of [`Self::at`] between two times.
    pub fn mean(&self, from: f64, to: f64) -> Option<Vector6<f64>> {
        let knots = self.knots(from, to)?;
        Some(knots.windows(2).map(|pair| (pair[0].1 + pair[1].1) * (0.5 * (pair[1].0 - pair[0].0) / (to - from))).sum())
    }

    /// The noise density, in m/s²/√Hz, that would make the specific force scatter from sample to sample as it does
    /// between two times. A motor's vibration or a knock shows here, and in no calibration at rest.
    pub fn force_scatter(&self, from: f64, to: f64) -> f64 {
        let [first, end] = [from, to].map(|time| self.samples.partition_point(|sample| sample.time < time));
        let within = &self.samples[first..end.max(first)];
        // A second difference has six times a sample's variance, on each of three axes.
        let variance = |three: &[Sample]| {
            let difference = three[0].specific_force + three[2].specific_force - three[1].specific_force * 2.0;
            difference.norm_squared() / 18.0 * (0.5 * (three[2].time - three[0].time))
        };
        (within.windows(3).map(variance).sum::<f64>() / within.len().saturating_sub(2).max(1) as f64).sqrt()
    }

    /// The times and readings at both ends of a span and within it. `None` unless it is positive and has no gap.
    pub(crate) fn knots(&self, from: f64, to: f64) -> Option<Vec<(f64, Vector6<f64>)>> {
        let later = &self.samples[self.samples.partition_point(|sample| sample.time <= from)..];
        let within = later.iter().take_while(|sample| sample.time < to).map(|sample| (sample.time, reading(sample)));
        let knots: Vec<_> = [(from, self.at(from)?)].into_iter().chain(within).chain([(to, self.at(to)?)]).collect();
        (to > from && knots.windows(2).all(|pair| pair[1].0 - pair[0].0 <= LONGEST_GAP)).then_some(knots)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::Vector3;

    #[test]
    fn readings_are_interpolated_but_not_across_a_gap_and_disorder_is_refused() {
        let (mut series, at) = (Series::default(), |time: f64| Sample::new(time, Vector3::x() * time, Vector3::z()));
        assert!([0.0, 0.01, 0.02, 0.5, 0.51].into_iter().all(|time| series.push(at(time))));
        assert!(!series.push(at(0.51)) && !series.push(at(0.3)) && !series.push(at(f64::INFINITY)));
        assert!((series.at(0.014).unwrap().x - 0.014).abs() < 1e-12);
        assert!((series.mean(0.002, 0.018).unwrap().x - 0.01).abs() < 1e-12);
        assert_eq!([series.at(-0.01), series.at(0.2), series.at(0.6), series.mean(0.01, 0.505)], [None; 4]);
    }

    #[test]
    fn the_scatter_is_the_noise_density_whatever_the_motion() {
        let (mut series, mut random) = (Series::default(), p2u_geometry::Random::new(1));
        for time in (0..2000).map(|count| f64::from(count) / 200.0) {
            let force =
                nalgebra::Vector3::from_fn(|_, _| 3.0 * (5.0 * time).sin() + random.normal() * 0.02 * 200f64.sqrt());
            assert!(series.push(Sample::new(time, Default::default(), force)));
        }
        assert!((series.force_scatter(0.0, 10.0) - 0.02).abs() < 0.001);
        assert_eq!(series.force_scatter(5.0, 4.0), 0.0);
    }
}
