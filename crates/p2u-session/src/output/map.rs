//! The file of a map.

use crate::error::{Error, Result};
use p2u_files::{check_replaceable, check_writable, write_atomically};
use p2u_slam::{Atlas, MapError};
use std::path::Path;

/// Fails if a map could not be saved at `path`. Only a map may be replaced; it may be damaged, or of another version.
pub fn check_map_file(path: &Path) -> Result {
    check_writable(path)?;
    Ok(check_replaceable(path, "map", |head| matches!(Atlas::read(head), Err(MapError::NotAMap)))?)
}

/// Saves the maps whole or not at all, where [`check_map_file`] allows it.
pub fn save_map(atlas: &Atlas, path: &Path) -> Result {
    let refusal = |cause: &dyn std::fmt::Display| Error::in_file(path, format!("not saved, because {cause}"));
    if atlas.maps().is_empty() {
        return Err(refusal(&"there is no map"));
    }
    // It may be about to replace the only copy of a sound map.
    atlas.check().map_err(|cause| refusal(&cause))?;
    check_map_file(path)?;
    Ok(write_atomically(path, &atlas.to_bytes())?)
}
