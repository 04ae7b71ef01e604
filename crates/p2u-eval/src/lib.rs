#![doc = include_str!("../README.md")]

mod alignment;
mod association;
mod error;
mod evaluation;
mod relative;
mod statistics;
#[cfg(test)]
mod testing;
mod text;

pub use alignment::{Alignment, align};
pub use association::{Pair, associate};
pub use error::EvalError;
pub use evaluation::{ComparedFrame, Evaluation, Options, evaluate, pair};
pub use nalgebra;
pub use relative::RelativeError;
pub use statistics::Statistics;
