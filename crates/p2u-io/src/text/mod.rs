//! Text files of rows: indexes, lists of times and trajectories.

pub(crate) mod date;
pub(crate) mod table;
pub(crate) mod time;
pub(crate) mod times_file;

use std::path::Path;

use p2u_files::{IoError, limits};

pub(crate) fn read(path: &Path) -> Result<String, IoError> {
    let bytes = limits::read_file(path).map_err(|cause| IoError::read(path, cause))?;
    Ok(p2u_calib::text::decode(&bytes))
}
