//! Calibrations that come inside a recording. Its reader finds the numbers, and they are judged here as a file's are.

use std::path::Path;

use crate::load::load_with;
use crate::{CalibError, Calibration, CameraInfo, Insta360Lenses, LoadOptions};

impl CameraInfo {
    /// The camera of the images on `options.topic`: the rectified one if the topic's name says so.
    ///
    /// `recording` is only named in errors.
    pub fn calibration(&self, recording: &Path, options: &LoadOptions) -> Result<Calibration, CalibError> {
        load_with(recording, options, |request| Ok(("ROS camera_info", self.draft(request)?)))
    }
}

impl Insta360Lenses {
    /// The lens that `options` choose, for images that show it alone. `recording` is only named in errors.
    pub fn calibration(&self, recording: &Path, options: &LoadOptions) -> Result<Calibration, CalibError> {
        load_with(recording, options, |request| Ok(("Insta360", self.draft(request)?)))
    }
}
