//! A run whose result is the camera, in the formats of several tools.

use crate::error::{Error, InFile, Result};
use crate::input::Input;
use crate::observer::Observer;
use crate::results::Results;
use crate::run::run;
use crate::settings::Settings;
use crate::truth::TruthSource;
use p2u_calib::Calibration;
use p2u_files::{check_folder, check_writable, write_atomically};
use p2u_slam::Concern;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The files, and whose format each is in.
const FILES: [(&str, &str); 4] =
    [("camera.toml", "p2u"), ("camchain.yaml", "Kalibr"), ("camera_info.yaml", "ROS"), ("opencv.yaml", "OpenCV")];
/// The last line of each file. One without it is the user's own, and is never replaced.
const SIGNATURE: &str = "# Written by p2u calibrate.";
const MOST_FILE_BYTES: u64 = 1 << 16;
/// A calibration with a chessboard knows the focal length better than to this share.
const MOST_FOCAL_DOUBT: f64 = 0.01;
/// How many pixels a lens may lose by dropping a term that Kalibr lacks.
const MOST_MISFIT: f64 = 0.2;

/// What [`calibrate`] found.
#[must_use = "the run may have ended in an error"]
#[non_exhaustive]
pub struct Calibrated {
    /// The run that measured the camera. Its error also says if there is no calibration, or a file was not written.
    pub results: Results,
    /// For the frames as they were recorded, before any scaling. `None` if no map showed the lens.
    pub calibration: Option<Calibration>,
    /// The files that were written.
    pub files: Vec<PathBuf>,
}

/// Measures the camera by mapping, and writes it into the settings' folder, if there is one, and nothing else.
///
/// The input's calibration, if it has one, is only where the search starts.
pub fn calibrate(mut input: Input, settings: &Settings, observer: &dyn Observer) -> Result<Calibrated> {
    let mut settings = settings.clone();
    if !settings.options.refine_lens || settings.load_map.is_some() {
        return Err(Error::new("the lens is measured only in a new map, and with refine_lens = true"));
    }
    let folder = settings.folder.take();
    if let Some(folder) = &folder {
        check(folder, input.files.iter().chain(&settings.protected))?;
    }
    (input.is_only_a_start, input.truth) = (true, TruthSource::Unwanted);
    input.sensors = Default::default();
    let (name, (width, height)) = (input.name.clone(), input.recorded_size);
    let mut results = run(input, &settings, observer)?;
    if results.outcome.maps.is_empty() || !results.summary.camera().is_measured() {
        let advice = "move the camera sideways and turn it, among things at several distances";
        let problem = format!("{name}: the motion did not show the lens, so no calibration was written; {advice}");
        results.error.get_or_insert(Error::new(problem));
        return Ok(Calibrated { results, calibration: None, files: Vec::new() });
    }
    let calibration = results.final_calibration.resized(width, height).in_file(name.as_ref())?;
    let is_told = results.outcome.verdict.concerns.iter().any(|concern| matches!(concern, Concern::UnknownLens(_)));
    if let Some(doubt) = focal_doubt(&calibration).filter(|&doubt| doubt > MOST_FOCAL_DOUBT && !is_told) {
        let percent = 100.0 * doubt;
        let advice = "for a better calibration, record for longer and turn the camera about every axis as it moves";
        results.warnings.push(format!("the motion shows the focal length only to {percent:.1} %; {advice}"));
    }
    let mut files = Vec::new();
    if let Some(Err(error)) = folder.map(|folder| write(&calibration, &folder, &mut files, observer)) {
        results.error = Some(error);
    }
    Ok(Calibrated { results, calibration: Some(calibration), files })
}

fn focal_doubt(calibration: &Calibration) -> Option<f64> {
    let camera = &calibration.camera;
    let mut named = camera.parameter_roles().into_iter().zip(camera.parameters());
    let ((name, _), value) = named.find(|((name, _), _)| name == "fx" || name == "a11")?;
    Some(calibration.standard_deviations.get(&name)? / value)
}

fn check<'a>(folder: &Path, inputs: impl Iterator<Item = &'a PathBuf>) -> Result {
    check_folder(folder)?;
    let inputs: Vec<PathBuf> = inputs.filter_map(|path| path.canonicalize().ok()).collect();
    for path in FILES.map(|(name, _)| folder.join(name)) {
        check_writable(&path)?;
        if path.canonicalize().is_ok_and(|place| inputs.contains(&place)) {
            return Err(Error::in_file(&path, "it is an input of this run; choose another --out"));
        } else if path.exists() && !is_ours(&path) {
            return Err(Error::in_file(&path, "`p2u calibrate` did not write it, so it stays; choose another --out"));
        }
    }
    Ok(())
}

fn is_ours(path: &Path) -> bool {
    let mut text = String::new();
    let read = |file: fs::File| file.take(MOST_FILE_BYTES).read_to_string(&mut text);
    path.is_file() && fs::File::open(path).and_then(read).is_ok() && text.lines().any(|line| line == SIGNATURE)
}

fn write(calibration: &Calibration, folder: &Path, files: &mut Vec<PathBuf>, observer: &dyn Observer) -> Result {
    let kalibr = calibration.to_kalibr().or_else(|| {
        let (plain, misfit) = calibration.with_two_radial_terms().filter(|&(_, misfit)| misfit < MOST_MISFIT)?;
        observer.notice(&format!("Kalibr has no k3, so its file holds the nearest lens without, {misfit:.2} px away"));
        plain.to_kalibr()
    });
    let texts = [Some(calibration.to_toml()), kalibr, calibration.to_ros(), calibration.to_opencv()];
    for ((name, tool), text) in FILES.into_iter().zip(texts) {
        let path = folder.join(name);
        let Some(text) = text else {
            let model = calibration.camera.model_name();
            observer.notice(&format!("{tool}'s format cannot hold this {model} lens, so there is no {name}"));
            // An earlier lens must not pass for this one.
            if is_ours(&path) {
                fs::remove_file(&path).in_file(&path)?;
            }
            continue;
        };
        write_atomically(&path, format!("{text}\n{SIGNATURE}\n").as_bytes())?;
        files.push(path);
    }
    Ok(())
}
