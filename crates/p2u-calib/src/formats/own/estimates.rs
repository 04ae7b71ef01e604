//! What a run adds to a lens in p2u's TOML: the readout time, and standard deviations.

use p2u_camera::Camera;

use super::refuse_unknown;
use crate::Calibration;
use crate::error::Result;
use crate::formats::draft::{Draft, LONGEST_READOUT};
use crate::syntax::Field;

const READOUT: &str = "readout_time";
const DEVIATIONS: &str = "standard_deviations";
pub(super) const KEYS: [&str; 2] = [READOUT, DEVIATIONS];

/// Whatever can have a standard deviation, in the order of the file.
fn names(camera: &Camera) -> Vec<String> {
    camera.parameter_roles().into_iter().map(|(name, _)| name).chain([READOUT.to_owned()]).collect()
}

pub(super) fn read(root: &Field, draft: &mut Draft) -> Result<()> {
    if let Some(field) = root.get(READOUT) {
        let seconds = Some(field.number()?).filter(|seconds| seconds.abs() < LONGEST_READOUT);
        draft.readout_time = Some(seconds.ok_or_else(|| field.problem("must be in seconds, such as 0.03"))?);
    }
    let Some(table) = root.get(DEVIATIONS) else { return Ok(()) };
    let (width, height) = draft.size.unwrap_or((Camera::MAX_SIDE, Camera::MAX_SIDE));
    let names = names(&Camera::from_parameters(draft.model, &draft.parameters, width, height)?);
    refuse_unknown(&table, &names.iter().map(String::as_str).collect::<Vec<_>>())?;
    for (name, field) in table.entries() {
        let deviation = Some(field.number()?).filter(|&deviation| deviation >= 0.0);
        let deviation = deviation.ok_or_else(|| field.problem("must not be negative"))?;
        draft.standard_deviations.insert(name.to_ascii_lowercase(), deviation);
    }
    Ok(())
}

/// Lines that follow the lens's own keys.
pub(super) fn write(calibration: &Calibration) -> Vec<String> {
    let readout = |seconds| format!("# Seconds from the top row to the bottom.\n{READOUT} = {seconds:?}");
    let deviation = |name: String| Some(format!("{name} = {:?}", calibration.standard_deviations.get(&name)?));
    let deviations: Vec<_> = names(&calibration.camera).into_iter().filter_map(deviation).collect();
    let heading = (!deviations.is_empty()).then(|| format!("\n[{DEVIATIONS}]"));
    calibration.readout_time.map(readout).into_iter().chain(heading).chain(deviations).collect()
}
