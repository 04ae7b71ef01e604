//! Maps in other tools' formats.

mod colmap;
mod colmap_camera;
mod ply;

pub use colmap::{ColmapKeyframe, ColmapObservation, ColmapPoint, ColmapSummary, write_colmap};
pub use colmap_camera::colmap_model_name;
pub use ply::{PlyPoint, write_ply};
