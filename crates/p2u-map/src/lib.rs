#![doc = include_str!("../README.md")]

mod atlas;
mod check;
mod covisibility;
mod error;
mod file;
mod ids;
mod keyframe;
mod links;
mod placement;
mod point;
#[cfg(test)]
mod test_atlas;

pub use atlas::Atlas;
pub use error::MapError;
pub use file::FORMAT_VERSION;
pub use ids::{CameraId, KeyframeId, MapId, PointId};
pub use keyframe::Keyframe;
#[doc(hidden)]
pub use placement::{Placement, RelativePose};
#[doc(hidden)]
pub use point::Appearance;
pub use point::{Observation, Point};
