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
#[allow(deprecated)]
pub use direct_index::DirectIndex;
pub use error::VocabularyError;
pub use inverted_index::InvertedIndex;
pub use training::TrainingOptions;
pub use vocabulary::Vocabulary;
