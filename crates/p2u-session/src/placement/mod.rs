//! Metres, a vertical and a place on Earth for the finished maps.

mod log;
mod options;
mod placer;
mod scene;
mod summary;

pub use options::PlacementOptions;
pub(crate) use placer::{Placements, Placer};
pub(crate) use summary::Placement;
