/// Why a map file cannot be opened, or an atlas is unsound.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MapError {
    /// Reading failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The file does not start as a map does.
    #[error("not a p2u map")]
    NotAMap,
    /// A later release wrote the file.
    #[error("the map has format version {0}, which needs a newer p2u")]
    Newer(u32),
    /// The file ends early.
    #[error("the map is truncated")]
    Truncated,
    /// The contents are not what was written, or contradict each other.
    #[error("the map is damaged: {0}")]
    Damaged(&'static str),
}
