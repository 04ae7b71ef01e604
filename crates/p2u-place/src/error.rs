/// Why a map could not be placed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlaceError {
    /// Too few positions are from times at which the camera has a pose.
    #[error("only {0} of the positions are from times at which the camera has a pose, and 3 are needed")]
    TooFewFixes(usize),
    /// The positions do not show the map's size.
    #[error("the camera moves too little for positions of this accuracy")]
    TooLittleMotion,
    /// The positions are of another path.
    #[error(
        "the positions do not follow the camera's path: half are over {misfit:.2} m from it, and they spread over only \
         {spread:.2} m; check their clock, units and axes"
    )]
    AnotherPath {
        /// The median distance, in metres.
        misfit: f64,
        /// The positions' typical distance from their middle.
        spread: f64,
    },
    /// The scene is malformed, or too large.
    #[error(transparent)]
    Solver(#[from] p2u_ba::BaError),
}
