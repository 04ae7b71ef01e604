//! Calibration files from end to end. All the samples are made up.

mod binary;
mod embedded;
mod faults;
mod formats;
mod metadata;
mod other_tools;
mod recordings;
mod samples;
mod written;

use p2u_calib::{CalibError, Calibration, LoadOptions};

/// Loads the bytes from a file whose name gives nothing away.
fn load_with(bytes: impl AsRef<[u8]>, configure: impl FnOnce(&mut LoadOptions)) -> Result<Calibration, CalibError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("caméra.cal");
    std::fs::write(&path, bytes).unwrap();
    let mut options = LoadOptions::default();
    configure(&mut options);
    p2u_calib::load(&path, &options)
}

#[track_caller]
fn load(bytes: impl AsRef<[u8]>) -> Calibration {
    load_with(bytes, |_| {}).unwrap()
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, cause: &str) {
    let message = load_with(bytes, |_| {}).unwrap_err().to_string();
    assert!(message.contains("caméra.cal: ") && message.contains(cause), "{message:?} lacks {cause:?}");
}

#[track_caller]
fn assert_camera(calibration: &Calibration, model: &str, parameters: &[f64]) {
    assert_eq!((calibration.camera.model_name(), &calibration.camera.parameters()[..]), (model, parameters));
}
