//! Relative pose error: drift over stretches of a given length.

use serde::Serialize;

use crate::association::{HOLE_PERIODS, median_period};
use crate::{Pair, Statistics};

/// A stretch counts if its length is within this share of the one asked for.
const LENGTH_TOLERANCE: f64 = 0.1;
/// Nothing is known of the path during a longer break in the pairs, so no stretch spans one.
const BREAK_NS: f64 = 5e9;

/// Drift over all stretches of one length along the true path.
///
/// Every pose starts a stretch, which ends at the pose nearest to that length further on. Its error is the difference
/// between the estimated and the true motion, as root mean square over the stretches.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RelativeError {
    /// The length of the stretches, in metres.
    pub length_m: f64,
    /// How many stretches there were.
    pub stretches: usize,
    /// Translation error as a percentage of the length.
    pub translation_percent: f64,
    /// Rotation error in degrees for each metre of the length.
    pub rotation_deg_per_m: f64,
}

/// The pairs between two breaks, with the distance along the true path to each.
pub(crate) struct Leg<'a> {
    pairs: &'a [Pair],
    distances: Vec<f64>,
}

impl<'a> Leg<'a> {
    pub(crate) fn split(pairs: &'a [Pair]) -> Vec<Self> {
        let longest_gap = BREAK_NS.max(HOLE_PERIODS * median_period(pairs.iter().map(|pair| pair.timestamp)));
        pairs.chunk_by(|a, b| a.timestamp.abs_diff(b.timestamp) as f64 <= longest_gap).map(Self::new).collect()
    }

    fn new(pairs: &'a [Pair]) -> Self {
        let mut distances = vec![0.0];
        for (index, step) in pairs.windows(2).enumerate() {
            distances.push(distances[index] + (step[1].truth.translation() - step[0].truth.translation()).norm());
        }
        Self { pairs, distances }
    }

    pub(crate) fn length(&self) -> f64 {
        self.distances.last().copied().unwrap_or(0.0)
    }

    /// The first of the poses nearest to `length` beyond `start`.
    fn end_of_stretch(&self, start: usize, length: f64) -> Option<usize> {
        let (origin, ahead) = (self.distances[start], &self.distances[start + 1..]);
        let miss = |distance: &f64| (distance - origin - length).abs();
        let beyond = ahead.partition_point(|distance| distance - origin < length);
        let around = ahead[..beyond].last().into_iter().chain(ahead.get(beyond));
        let nearest = around.min_by(|a, b| miss(a).total_cmp(&miss(b)))?;
        (miss(nearest) <= LENGTH_TOLERANCE * length)
            .then(|| start + 1 + ahead.partition_point(|distance| distance < nearest))
    }
}

/// Powers of ten from 1 m that fit the longest leg twice, or 0.1 m on a path too short for any.
pub(crate) fn default_lengths(legs: &[Leg]) -> Vec<f64> {
    let longest = legs.iter().map(Leg::length).fold(0.0, f64::max);
    let fitting: Vec<f64> = [1.0, 10.0, 100.0, 1000.0].into_iter().filter(|length| 2.0 * length <= longest).collect();
    if fitting.is_empty() { vec![0.1] } else { fitting }
}

/// `None` if no stretch has that length. `scale` takes the estimate's units to metres.
pub(crate) fn relative_error(legs: &[Leg], scale: f64, length_m: f64) -> Option<RelativeError> {
    let (mut translations, mut rotations) = (Vec::new(), Vec::new());
    for leg in legs {
        for (index, start) in leg.pairs.iter().enumerate() {
            let Some(end) = leg.end_of_stretch(index, length_m) else { continue };
            let estimated = start.estimate.inverse() * leg.pairs[end].estimate;
            let actual = start.truth.inverse() * leg.pairs[end].truth;
            translations.push((scale * estimated.translation() - actual.translation()).norm());
            rotations.push(actual.rotation().angle_to(&estimated.rotation()).to_degrees());
        }
    }
    Some(RelativeError {
        length_m,
        stretches: translations.len(),
        translation_percent: 100.0 * Statistics::of(translations)?.rmse / length_m,
        rotation_deg_per_m: Statistics::of(rotations)?.rmse / length_m,
    })
}

#[cfg(test)]
mod tests {
    use nalgebra::{UnitQuaternion, Vector3};
    use p2u_geometry::Se3;

    use super::*;

    /// A walk along x at 0.25 m a frame, whose estimate is 2% too long and rolls by 0.5° a metre.
    fn drifting(frames: impl Iterator<Item = i64>) -> Vec<Pair> {
        let pair = |frame: i64| {
            let x = frame as f64 / 4.0;
            let roll = UnitQuaternion::from_euler_angles((0.5 * x).to_radians(), 0.0, 0.0);
            Pair {
                timestamp: frame * 100_000_000,
                estimate: Se3::new(roll, Vector3::x() * 1.02 * x),
                truth: Se3::new(UnitQuaternion::identity(), Vector3::x() * x),
            }
        };
        frames.map(pair).collect()
    }

    #[test]
    fn steady_drift_is_measured_exactly() {
        let error = relative_error(&Leg::split(&drifting(0..100)), 1.0, 2.0).unwrap();
        assert_eq!(error.stretches, 92);
        assert!((error.translation_percent - 2.0).abs() < 1e-9);
        assert!((error.rotation_deg_per_m - 0.5).abs() < 1e-9);
    }

    #[test]
    fn no_stretch_spans_a_long_break() {
        let pairs = drifting((0..20).chain(100..120));
        let legs = Leg::split(&pairs);
        assert_eq!(legs.iter().map(Leg::length).collect::<Vec<_>>(), [4.75, 4.75]);
        assert_eq!(relative_error(&legs, 1.0, 25.0), None);
        assert_eq!(default_lengths(&legs), [1.0]);
    }
}
