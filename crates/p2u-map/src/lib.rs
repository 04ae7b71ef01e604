#![doc = include_str!("../README.md")]

mod atlas;
mod check;
mod covisibility;
mod editor;
mod error;
mod file;
mod gauge;
mod ids;
mod keyframe;
mod placement;
mod point;
mod rigs;
#[cfg(test)]
mod test_atlas;

pub use atlas::Atlas;
pub use editor::Editor;
pub use error::MapError;
pub use file::FORMAT_VERSION;
pub use gauge::Gauge;
pub use ids::{CameraId, KeyframeId, MapId, PointId};
pub use keyframe::Keyframe;
pub use placement::{Placement, RelativePose};
pub use point::{Appearance, Observation, Point, Slant};
