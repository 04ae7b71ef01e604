//! Clears away what an earlier run left in the folder, so that it cannot pass for part of this one.

use crate::export::{self, IMAGE_FOLDERS};
use crate::names::{MOTION, SUMMARY, TRAJECTORY_STEM, refined_camera_file};
use serde::Deserialize;
use std::fs;
use std::path::{Component, Path};

#[derive(Default, Deserialize)]
struct EarlierSummary {
    files: Vec<String>,
}

fn is_numbered_trajectory(name: &str) -> bool {
    let number = name.strip_prefix("trajectory-").and_then(|rest| rest.strip_suffix(".tum"));
    number.is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Whether a run could have written this file. A summary may have been edited, so its word alone is not enough.
fn could_be_ours(name: &str) -> bool {
    let stays_inside = Path::new(name).components().all(|part| matches!(part, Component::Normal(_)));
    let is_of_sensor = name == MOTION || (0..256).any(|camera| name == refined_camera_file(camera));
    stays_inside && (is_numbered_trajectory(name) || is_of_sensor || export::could_write(TRAJECTORY_STEM, name))
}

/// The names, with each folder's many images as one.
fn list(names: &[&String]) -> String {
    let folder_of = |name: &str| IMAGE_FOLDERS.into_iter().find(|folder| Path::new(name).starts_with(folder));
    let images = IMAGE_FOLDERS.into_iter().filter_map(|folder| {
        let images = names.iter().filter(|name| folder_of(name) == Some(folder)).count();
        (images > 0).then(|| format!("{} in {folder}", p2u_files::count(images, "image")))
    });
    let others = names.iter().filter(|name| folder_of(name).is_none()).map(|name| name.to_string());
    others.chain(images).collect::<Vec<_>>().join(", ")
}

/// Removes the files that the earlier summary lists and that are not `written` anew. Returns notices.
///
/// Nothing at or under one of the `inputs` is removed. A numbered trajectory that no summary lists may be the user's
/// own copy, so it is only pointed out.
pub(crate) fn remove(folder: &Path, written: &[String], inputs: &[&Path]) -> Vec<String> {
    let earlier: EarlierSummary =
        fs::read(folder.join(SUMMARY)).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let inputs: Vec<_> = inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
    // Its folder is resolved too, since the file itself may be a link that leads out of the input.
    let is_input = |path: &Path| {
        let mut places = path.ancestors().take(2).filter_map(|place| place.canonicalize().ok());
        places.any(|place| inputs.iter().any(|input| place.starts_with(input)))
    };
    let (mut notices, mut removed, mut spared) = (Vec::new(), Vec::new(), Vec::new());
    for name in earlier.files.iter().filter(|name| could_be_ours(name) && !written.contains(name)) {
        let path = folder.join(name);
        if path.symlink_metadata().is_err() {
            continue;
        } else if is_input(&path) {
            spared.push(name);
        } else if let Err(error) = fs::remove_file(&path) {
            notices.push(format!("{} is of an earlier run: {error}", path.display()));
        } else {
            removed.push(name);
            // Only an empty folder can be removed.
            for parent in Path::new(name).ancestors().skip(1).filter(|parent| parent.file_name().is_some()) {
                fs::remove_dir(folder.join(parent)).ok();
            }
        }
    }
    if !removed.is_empty() {
        notices.push(format!("removed what an earlier run left in {}: {}", folder.display(), list(&removed)));
    }
    if !spared.is_empty() {
        let (folder, spared) = (folder.display(), list(&spared));
        notices
            .push(format!("kept what an earlier run left in {folder}, since it is among this run's inputs: {spared}"));
    }
    let names =
        fs::read_dir(folder).into_iter().flatten().filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    let mut strays: Vec<_> = names.filter(|name| is_numbered_trajectory(name) && !written.contains(name)).collect();
    strays.sort();
    notices.extend(strays.iter().map(|name| format!("{} is not of this run", folder.join(name).display())));
    notices
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listed_outputs_are_removed() {
        let parent = tempfile::tempdir().unwrap();
        let folder = parent.path().join("out");
        let listed = ["trajectory-1.tum", "trajectory-2.tum", "colmap/images/5.png", "notes.txt", "colmap/../../a.png"];
        for name in listed.iter().chain(&["trajectory-7.tum"]) {
            p2u_io::write_atomically(&folder.join(name), b"old").unwrap();
        }
        fs::write(folder.join(SUMMARY), serde_json::json!({ "files": listed }).to_string()).unwrap();

        let notices = remove(&folder, &["trajectory-1.tum".into()], &[]);
        let exists = |name| folder.join(name).exists();
        assert!(["trajectory-1.tum", "trajectory-7.tum", "notes.txt", "../a.png"].into_iter().all(exists));
        assert!(!["trajectory-2.tum", "colmap"].into_iter().any(exists));
        assert!(notices.len() == 2 && notices[0].ends_with(": trajectory-2.tum, 1 image in colmap/images"));
        assert!(notices[1].ends_with("trajectory-7.tum is not of this run"));
    }
}
