#![doc = include_str!("../README.md")]

mod alignment;
mod corrections;
mod noise;
mod preintegration;
mod sample;
mod series;
#[cfg(test)]
mod test_motion;

pub use alignment::{TurnAlignment, align_accelerations, align_turns};
pub use corrections::Corrections;
pub use nalgebra;
pub use noise::Noise;
pub use preintegration::{Preintegration, Residual, State};
pub use sample::Sample;
pub use series::Series;

/// The acceleration of gravity, in m/s². It is within 0.3% of this everywhere on Earth.
pub const GRAVITY: f64 = 9.81;
