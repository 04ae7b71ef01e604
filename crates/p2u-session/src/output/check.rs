//! Checks on the places that a run is about to write to.

use super::map::check_map_file;
use super::tables::TABLES;
use crate::error::{Error, InFile, Result};
use crate::export;
use crate::names::{AS_TRACKED, KEYFRAMES, MOTION, REFINED_CAMERA, REPORT, SUMMARY, TRAJECTORY_STEM, trajectory_file};
use crate::settings::Settings;
use p2u_files::{check_folder, check_writable};
use p2u_slam::Camera;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Fails now for whatever would make writing fail after the run, or destroy one of its `inputs`.
pub(crate) fn check(settings: &Settings, camera: &Camera, inputs: &[PathBuf], can_replay: bool) -> Result {
    let paths = match &settings.folder {
        Some(folder) => {
            export::check(folder, &settings.export, camera, inputs, can_replay)?;
            check_folder(folder)?;
            files_in(folder, settings)
        }
        None if settings.export.is_empty() => BTreeSet::new(),
        None => return Err(Error::new("an export needs a folder to be written into")),
    };
    let mut taken: Vec<PathBuf> = inputs.iter().filter_map(|path| path.canonicalize().ok()).collect();
    for path in paths.iter().chain(&settings.save_map) {
        check_writable(path)?;
        let place = path.canonicalize().or_else(|_| std::path::absolute(path)).in_file(path)?;
        let is_device = place.exists() && !place.is_file();
        if taken.contains(&place) && !is_device {
            let problem = "this run needs that file for something else; choose another --out or path";
            return Err(Error::in_file(path, problem));
        }
        taken.push(place);
    }
    settings.save_map.as_deref().map_or(Ok(()), check_map_file)
}

fn files_in(folder: &Path, settings: &Settings) -> BTreeSet<PathBuf> {
    let fixed = [AS_TRACKED, KEYFRAMES, MOTION, REFINED_CAMERA, REPORT, SUMMARY]
        .into_iter()
        .chain(TABLES.map(|(name, _)| name));
    let exports = settings.export.iter().flat_map(|format| format.files(TRAJECTORY_STEM));
    let names = [trajectory_file(0)].into_iter().chain(fixed.map(String::from)).chain(exports);
    names.map(|name| folder.join(name)).collect()
}
