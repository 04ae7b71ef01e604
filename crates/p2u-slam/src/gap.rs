//! How long the camera may go unseen before it could be anywhere.

/// How long a lost camera is taken to be where it was, and must see unknown places before a new map starts, in ns.
pub(crate) const PATIENCE: u64 = 400_000_000;
/// A slow camera's ordinary step is no gap.
const LEAST_INTERVALS: f64 = 3.0;

/// Whether `elapsed` nanoseconds are a gap between frames that usually come `interval` apart. After one, a place that
/// fits may only look like the last, so it needs the proof that a relocalisation does.
pub(crate) fn is_gap(elapsed: u64, interval: f64) -> bool {
    elapsed >= PATIENCE && elapsed as f64 > LEAST_INTERVALS * interval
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
