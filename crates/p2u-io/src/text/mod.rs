//! Text files of rows: indexes, lists of times and trajectories.

pub(crate) mod table;
pub(crate) mod time;
pub(crate) mod times_file;

use std::path::Path;

use crate::{IoError, limits};

pub(crate) fn read(path: &Path) -> Result<String, IoError> {
    let bytes = limits::read_file(path).map_err(|cause| IoError::read(path, cause))?;
    Ok(p2u_calib::text::decode(&bytes))
}

/// The start of a piece of a user's file, made safe to show in a message.
pub(crate) fn excerpt(text: &str) -> String {
    let shown: String = text.chars().take(60).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "..." } else { "" })
}
