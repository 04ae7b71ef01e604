//! Where data sets keep their calibrations.

use std::path::{Path, PathBuf};

use crate::{CalibError, Calibration, LoadOptions, Problem, load, placements};

/// Files that describe all the cameras of a recording, the user's own first.
const OWN_FILES: [&str; 3] = ["camera.toml", "camera.yaml", "camera.yml"];
const DATA_SET_FILES: [&str; 5] =
    ["dso/camchain.yaml", "camchain.yaml", "calib.txt", "calib_cam_to_cam.txt", "camera.txt"];
/// Describes the camera in whose folder it lies.
const SENSOR_FILE: &str = "sensor.yaml";

/// The calibration file that comes with a recording: `camera.toml` or `camera.yaml`, or that of its data set.
///
/// `recording` is the data set's folder, one of its usual subfolders, or a file in it. The file returned holds the
/// recording's camera at index 0; [`load_for_recording`] serves the other cameras of a rig too.
pub fn find(recording: &Path) -> Option<PathBuf> {
    search(recording, None).and_then(|(path, camera)| (camera.unwrap_or(0) == 0).then_some(path))
}

/// Finds a recording's calibration as [`find`] does, and loads it, with a notice that names the file.
///
/// Unless the options say which camera is meant, it is the one that a folder such as `cam1` or `image_2` names.
pub fn load_for_recording(recording: &Path, options: &LoadOptions) -> Result<Calibration, CalibError> {
    let (path, camera) = search(recording, options.camera_index.or(options.recorded_camera))
        .ok_or_else(|| CalibError { path: recording.to_owned(), problem: Problem::NotFound })?;
    let mut options = options.clone();
    if path.file_name().is_some_and(|name| name.eq_ignore_ascii_case(SENSOR_FILE)) {
        // Its folder has chosen the camera.
        (options.camera_index, options.recorded_camera) = (None, None);
    } else if options.camera_index.is_none() {
        options.recorded_camera = camera;
    }
    let mut calibration = load(&path, &options)?;
    calibration.notices.insert(0, format!("using the calibration in {}", path.display()));
    Ok(calibration)
}

/// The first of the files that come with a recording that has several cameras.
///
/// There is none where each camera has its own file, as in EuRoC, and [`load_for_recording`] then finds those.
pub fn find_rig(recording: &Path) -> Option<PathBuf> {
    let has_several = |path: &PathBuf| placements(path).len() > 1;
    candidates(recording, None).into_iter().map(|(path, _)| path).find(has_several)
}

fn search(recording: &Path, camera: Option<usize>) -> Option<(PathBuf, Option<usize>)> {
    candidates(recording, camera).into_iter().next()
}

/// The files, best first, and which of its cameras each is meant for, if `camera` or a folder's name says.
pub(crate) fn candidates(recording: &Path, camera: Option<usize>) -> Vec<(PathBuf, Option<usize>)> {
    let mut found = Vec::new();
    gather(recording, camera, &mut found);
    found
}

fn gather(recording: &Path, mut camera: Option<usize>, found: &mut Vec<(PathBuf, Option<usize>)>) -> Option<()> {
    // Links are left unresolved, so that a linked subfolder finds the calibration beside the link.
    let recording = std::path::absolute(recording).ok().filter(|path| path.exists())?;
    for folder in recording.ancestors().skip(usize::from(!recording.is_dir())) {
        let first = |names: &[&str]| names.iter().find_map(|name| file_in(folder, name));
        let own_sensor = || file_in(folder, SENSOR_FILE);
        let index = camera.unwrap_or(0);
        let rig_sensor = || first(&[&format!("mav0/cam{index}/sensor.yaml"), &format!("cam{index}/sensor.yaml")]);
        found.extend(first(&OWN_FILES).map(|path| (path, camera)));
        found.extend(own_sensor().or_else(rig_sensor).map(|path| (path, None)));
        found.extend(DATA_SET_FILES.iter().filter_map(|name| Some((file_in(folder, name)?, camera))));
        // Only a data set's own subfolders are climbed out of: a file further up may be another camera's.
        let name = folder.file_name()?.to_str()?.to_ascii_lowercase();
        match ["cam", "image_"].iter().find_map(|prefix| name.strip_prefix(prefix)?.parse().ok()) {
            Some(named) if camera.is_none() => camera = Some(named),
            // KITTI's raw drives share the calibration of their day.
            None if name.contains("_drive_") => {}
            None if !["mav0", "dso", "data", "images", "rgb"].contains(&name.as_str()) => return None,
            _ => {}
        }
    }
    None
}

/// The file at a relative path, whatever the letter case of its parts.
pub(crate) fn file_in(folder: &Path, relative: &str) -> Option<PathBuf> {
    let found = relative.split('/').try_fold(folder.to_owned(), |folder, part| {
        Some(folder.join(part)).filter(|exact| exact.exists()).or_else(|| {
            let entries = folder.read_dir().ok()?.flatten();
            entries.filter(|entry| entry.file_name().eq_ignore_ascii_case(part)).map(|entry| entry.path()).min()
        })
    });
    found.filter(|path| path.is_file())
}
