//! Writes the trajectories, the map, the tables and the exports.

use super::map::save_map;
use super::tables::{MOTION_TABLE, TABLES};
use crate::error::Error;
use crate::export::{self, Export, ExportFormat, Survey, write_poses};
use crate::finished::Finished;
use crate::names::{AS_TRACKED, KEYFRAMES, TRAJECTORY_STEM, refined_camera_file, trajectory_file};
use crate::placement::Placement;
use p2u_calib::Calibration;
use p2u_io::{IoError, TrajectoryFormat, write_atomically};
use std::path::Path;

#[derive(Default)]
pub(crate) struct Written {
    /// Relative to the run's folder.
    pub files: Vec<String>,
    pub notices: Vec<String>,
    pub errors: Vec<Error>,
}

impl Written {
    pub(crate) fn add(&mut self, names: impl IntoIterator<Item = String>, outcome: Result<(), IoError>) {
        match outcome {
            Ok(()) => self.files.extend(names),
            Err(error) => self.errors.push(error.into()),
        }
    }
}

/// Writes all that can be written, whatever fails. `refined` are the cameras, if the run has learnt anything of them.
pub(crate) fn write_results(finished: &Finished, survey: &Survey, refined: &[Calibration]) -> Written {
    let (settings, atlas, mut written) = (finished.settings, &finished.outcome.atlas, Written::default());
    if let Some(path) = settings.save_map.as_ref().filter(|_| !atlas.maps().is_empty()) {
        written.errors.extend(save_map(atlas, path).err());
    }
    if let Some(folder) = &settings.folder {
        fill_folder(finished, survey, folder, &mut written);
        for (name, calibration) in (0..).map(refined_camera_file).zip(refined) {
            let outcome = write_atomically(&folder.join(&name), calibration.to_toml().as_bytes());
            written.add([name], outcome);
        }
    }
    written
}

fn fill_folder(finished: &Finished, survey: &Survey, folder: &Path, written: &mut Written) {
    let Finished { settings, outcome, inherited, .. } = finished;
    let (atlas, main_map) = (&outcome.atlas, outcome.maps.first().copied());
    let is_new = |keyframe| !inherited.has(keyframe);
    let in_main_map = outcome.frames.iter().filter(|frame| frame.estimate.map(|estimate| estimate.map) == main_map);
    let as_tracked = in_main_map.filter_map(|frame| Some((frame.timestamp, frame.as_tracked?))).collect();
    let keyframes = main_map.map(|map| export::keyframe_poses(atlas, map, is_new)).unwrap_or_default();
    let numbered = (0..outcome.maps.len().max(1)).map(|number| (trajectory_file(number), finished.trajectory(number)));
    for (name, poses) in numbered.chain([(AS_TRACKED.into(), as_tracked), (KEYFRAMES.into(), keyframes)]) {
        let outcome = write_poses(&folder.join(&name), TrajectoryFormat::Tum, &poses);
        written.add([name], outcome);
    }
    for (name, table) in TABLES.into_iter().chain(finished.sensors.imu().map(|_| MOTION_TABLE)) {
        written.add([name.into()], write_atomically(&folder.join(name), table(finished).as_bytes()));
    }
    let Some(map) = main_map else { return };
    let (poses, images) = (&finished.trajectory(0), finished.images());
    let frames = finished.journal.frames_in_recording();
    let origin = finished.placements.of(0).and_then(Placement::origin);
    let export = Export { atlas, map, poses, frames, stem: TRAJECTORY_STEM, images: images.as_ref(), survey, origin };
    // The trajectory is there as TUM already.
    for &format in settings.export.iter().filter(|&&format| format != ExportFormat::Tum) {
        match export::write(&export, format, folder, &mut written.notices) {
            Ok(names) => written.files.extend(names),
            Err(error) => written.errors.push(error),
        }
    }
}
