/// Why a vocabulary could not be trained or read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VocabularyError {
    /// A training option is out of range; the text says which, and what it may be.
    #[error("{0}")]
    InvalidOption(&'static str),
    /// The training images do not hold two different descriptors.
    #[error("the images have too few features to train a vocabulary")]
    TooFewDescriptors,
    /// The bytes do not start as a vocabulary does.
    #[error("not a p2u vocabulary")]
    NotAVocabulary,
    /// The format version is one that this release does not know.
    #[error("the vocabulary has format version {0}, which needs a newer p2u")]
    UnknownVersion(u32),
    /// The file was cut short or altered.
    #[error("the vocabulary is damaged: {0}")]
    Damaged(&'static str),
}
