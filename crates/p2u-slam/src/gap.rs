//! How long the camera may go unseen before it could be anywhere.

use crate::statistics::median;

/// In nanoseconds. A hand does not take a camera to another place in less.
const LEAST_PATIENCE: u64 = 400_000_000;
/// A slow camera's ordinary step is no gap.
const LEAST_INTERVALS: f64 = 3.0;

/// How long a lost camera is taken to be where it was, and must see unknown places before a new map starts, given the
/// nanoseconds that its frames usually come apart.
pub(crate) fn patience(interval: f64) -> u64 {
    LEAST_PATIENCE.max(((LEAST_INTERVALS * interval) as u64).saturating_add(1))
}

/// Between one frame and the next, in nanoseconds.
pub(crate) fn usual_interval(timestamps: impl Iterator<Item = i64> + Clone) -> Option<f64> {
    median(timestamps.clone().zip(timestamps.skip(1)).map(|(before, after)| after.abs_diff(before) as f64))
}

pub(crate) fn seconds(timestamp: i64) -> f64 {
    timestamp as f64 * 1e-9
}

/// After a gap, a place that fits may only look like the last, so it needs the proof that a relocalisation does.
pub(crate) fn is_gap(elapsed: u64, interval: f64) -> bool {
    elapsed >= patience(interval)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_is_long_both_in_time_and_in_frames() {
        assert!(is_gap(500_000_000, 5e7));
        assert!(!is_gap(300_000_000, 5e7) && !is_gap(2_000_000_000, 1e9));
    }
}
