//! Why two trajectories could not be compared.

/// Why two trajectories could not be compared.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum EvalError {
    /// The estimate is empty.
    #[error("the estimate has no poses")]
    EmptyEstimate,
    /// The ground truth is empty.
    #[error("the ground truth has no poses")]
    EmptyTruth,
    /// One trajectory ends before the other begins.
    #[error(
        "the trajectories share no time: the estimate runs from {:.3} to {:.3} s and the ground truth from {:.3} to \
         {:.3} s; check that they are of the same recording, on the same clock and in the same unit",
        estimate_s[0], estimate_s[1], truth_s[0], truth_s[1]
    )]
    NoSharedTime {
        /// The estimate's first and last time, in seconds.
        estimate_s: [f64; 2],
        /// The ground truth's first and last time, in seconds.
        truth_s: [f64; 2],
    },
    /// Fewer than three estimated poses have ground truth.
    #[error("only {0} of the estimated poses have ground truth at their time, and at least 3 are needed")]
    TooFewPairs(usize),
    /// The positions do not determine an alignment.
    #[error("the trajectories cannot be aligned, because one of them does not move")]
    NoMotion,
    /// A pose holds a number that cannot be computed with.
    #[error("a pose holds a number that is infinite, not a number, or too large")]
    NotFinite,
    /// An RPE path length is not a positive number.
    #[error("an RPE path length must be a positive number of metres, not {0}")]
    BadLength(f64),
}
