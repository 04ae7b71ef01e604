#![doc = include_str!("../README.md")]

mod adjust;
mod change;
mod clock;
mod error;
mod factors;
mod fix;
mod ground;
mod motion_cues;
mod noise;
mod planes;
mod positions;
mod scene;
mod similarity;
mod statistics;
#[cfg(test)]
mod tests;
mod vertical;

pub use change::Change;
pub use clock::find_clock_offset;
pub use error::PlaceError;
pub use fix::{Fix, Known, Receiver};
pub use ground::{Ground, find_ground};
pub use nalgebra;
pub use p2u_ba::{Observation, Problem};
pub use positions::{Placed, place};
pub use scene::Scene;
pub use vertical::{Vertical, find_vertical};
