#![doc = include_str!("../README.md")]

mod bag;
mod direct_index;
mod error;
mod file;
mod inverted_index;
mod k_majority;
#[cfg(test)]
mod test_data;
mod training;
mod vocabulary;

pub use bag::Bag;
pub use direct_index::DirectIndex;
pub use error::VocabularyError;
pub use inverted_index::InvertedIndex;
pub use training::TrainingOptions;
pub use vocabulary::Vocabulary;

/// The most words that a vocabulary may have. It bounds what a damaged file can make an index allocate.
const MOST_WORDS: usize = 1 << 21;
