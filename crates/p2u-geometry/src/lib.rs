//! Poses, similarities and robust multi-view geometry on unit bearings.

mod random;
mod se3;
mod sim3;

pub use random::Random;
pub use se3::{Se3, skew};
pub use sim3::Sim3;
