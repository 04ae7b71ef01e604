//! What the solvers report.

/// What a solver did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// For each observation, whether it fits the result. For each edge of a pose graph, whether it was usable.
    pub inliers: Vec<bool>,
    /// The cost of all usable measurements before the first step.
    pub initial_cost: f64,
    /// The cost of the last round's measurements after the last step.
    pub final_cost: f64,
    /// The steps tried in all rounds.
    pub iterations: usize,
    /// Why the last round ended.
    pub stop: Stop,
}

/// Why a round of iterations ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The cost fell by less than the tolerance.
    Converged,
    /// The iterations ran out.
    IterationLimit,
    /// The equations stayed singular, however strongly they were damped.
    NoProgress,
}

/// Why a problem was refused. It is left as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BaError {
    /// A setting is out of range.
    #[error("invalid options: {0}")]
    InvalidOptions(&'static str),
    /// `fixed` does not have one entry for each pose.
    #[error("there are {poses} poses but {flags} entries in `fixed`")]
    FixedLength {
        /// The number of poses.
        poses: usize,
        /// The length of `fixed`.
        flags: usize,
    },
    /// An observation or edge names a pose that does not exist.
    #[error("measurement {measurement} names pose {pose}, which does not exist")]
    UnknownPose {
        /// The index of the observation or edge.
        measurement: usize,
        /// The pose that it names.
        pose: u32,
    },
    /// An observation names a point that does not exist.
    #[error("measurement {measurement} names point {point}, which does not exist")]
    UnknownPoint {
        /// The index of the observation.
        measurement: usize,
        /// The point that it names.
        point: u32,
    },
    /// A factor, the projection or a request for a covariance names a pose or a block that does not exist.
    #[error("a pose or block is named that does not exist")]
    UnknownVariable,
    /// The projection refuses the values that the blocks start with.
    #[error("the blocks hold values that the projection refuses")]
    InvalidBlocks,
    /// The measurements do not determine the unknowns.
    #[error("the measurements leave the estimate open")]
    Singular,
    /// The linear system cannot be indexed or held in memory.
    #[error("the problem is too large to solve")]
    TooLarge,
}
