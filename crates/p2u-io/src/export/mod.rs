//! Maps in other tools' formats.

mod colmap;
mod colmap_camera;
mod ply;

pub use colmap::{ColmapKeyframe, ColmapObservation, ColmapPoint, ColmapSummary, check_colmap, write_colmap};
pub use ply::{PlyPoint, write_ply};
