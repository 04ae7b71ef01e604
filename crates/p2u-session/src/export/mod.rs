//! A map and its trajectory in the formats of other tools.

mod colmap;
mod format;
mod images;
mod saved;
mod selection;
mod survey;
mod views;
mod write;

pub use format::ExportFormat;
pub(crate) use format::{IMAGE_FOLDERS, could_write};
pub(crate) use images::Images;
pub use saved::{ExportOptions, export_map, keyframe_trajectory, largest_first};
pub(crate) use selection::{Export, keyframe_poses};
pub(crate) use survey::Survey;
pub(crate) use write::{check, write, write_poses};
