/// Why a system was not solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CholeskyError {
    /// The matrix is indefinite or singular, or the system holds a value that is not finite.
    #[error("the matrix is not positive definite")]
    NotPositiveDefinite,
    /// The factor does not fit in memory, or has more entries than 32 bits can index.
    #[error("the matrix is too large to factorise")]
    TooLarge,
    /// The values or the right-hand side are not as long as the pattern requires.
    #[error("the values or the right-hand side do not match the pattern")]
    WrongLength,
}
