//! Timed positions with no rotations, as a satellite receiver or a tracker gives them.

mod bag;
mod columns;
mod earth;
mod gpx;
mod log;
mod photographs;
mod read;
mod table;
mod video;

pub use earth::Geodetic;
pub use log::{Position, PositionOptions, Positions};
pub use read::read_positions;
pub(crate) use read::{holds_only_positions, is_text};
