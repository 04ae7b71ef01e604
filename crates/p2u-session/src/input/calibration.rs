//! Finds the calibration that fits a recording's frames.

use super::model_choice;
use super::options::InputOptions;
use crate::error::{Error, InFile, Result};
use p2u_calib::{Calibration, LoadOptions, Problem};
use p2u_io::{Recording, RecordingKind};
use p2u_slam::Camera;
use std::path::Path;

/// The calibration for the frames as they are tracked, after `--scale`. If there is none, a blank one and `false`.
pub(super) fn load(input: &Path, recording: &Recording, given: &InputOptions) -> Result<(Calibration, bool)> {
    let (images, mut options) = (recording.original_size(), given.lens.clone());
    (options.topic, options.recorded_camera) = (recording.topic().map(String::from), recording.camera_index());
    let loaded_size = *options.image_size.get_or_insert(images);
    let input = &p2u_io::without_credentials(input);
    let file = given.camera.as_deref().unwrap_or(input);
    // The first frame may be a stray file, and the calibration right.
    let first = format!("the images' size is that of the first frame ({})", recording.first_name());
    let [stated, found] = [loaded_size, images].map(|(width, height)| format!("{width}x{height}"));
    if !have_one_shape(loaded_size, images) {
        let problem = format!("--image-size is {stated}, but the images are {found}, of another aspect ratio");
        return Err(Error::in_file(file, format!("{problem}; {first}")));
    }
    if given.camera.as_ref().is_some_and(|path| path.as_os_str() == "auto") {
        return blank(input, recording, None);
    }
    let read = |options: &LoadOptions| match &given.camera {
        Some(path) => p2u_io::load_calibration(path, options),
        None => p2u_io::find_calibration(input, options),
    };
    let loaded = read(&options).or_else(|error| match error.problem {
        Problem::NeedsModel(_) if recording.kind() != RecordingKind::Camera && (input.is_file() || input.is_dir()) => {
            model_choice::choose(input, &given.reading, &options, read).ok_or(error)
        }
        _ => Err(error),
    });
    if given.camera.is_none() && loaded.as_ref().is_err_and(|error| matches!(error.problem, Problem::NotFound)) {
        return blank(
            input,
            recording,
            Some("no calibration was found, so the lens is found from the frames; --camera gives one"),
        );
    }
    let mut calibration = loaded.map_err(|error| match error.problem {
        Problem::SizeMismatch { calibration, .. } => {
            Error::in_file(&error.path, format!("{}; {first}", Problem::SizeMismatch { calibration, images }))
        }
        _ => error.into(),
    })?;
    if loaded_size != images {
        calibration.notices.push(format!("rescaled the calibration from {stated} to {found}"));
    }
    match recording.image_size() {
        size if size == loaded_size => Ok((calibration, true)),
        (width, height) => Ok((calibration.resized(width, height).in_file(file)?, true)),
    }
}

pub(super) fn blank(input: &Path, recording: &Recording, notice: Option<&str>) -> Result<(Calibration, bool)> {
    let (width, height) = recording.image_size();
    let mut calibration = Calibration::new(Camera::equirectangular(width, height).in_file(input)?);
    calibration.notices.extend(notice.map(String::from));
    Ok((calibration, false))
}

/// Whether two sizes have the same aspect ratio, but for the rounding of one side.
fn have_one_shape(first: (u32, u32), second: (u32, u32)) -> bool {
    let [a, b, c, d] = [first.0, first.1, second.0, second.1].map(u64::from);
    (a * d).abs_diff(b * c) <= a.max(b).max(c).max(d)
}
