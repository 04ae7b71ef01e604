//! The files of a run.

mod check;
mod map;
mod stale;
mod tables;
mod write;

pub(crate) use check::check;
pub use map::{check_map_file, save_map};
pub(crate) use stale::remove as remove_stale;
pub(crate) use write::{Written, write_results};
