//! Frames with an orientation tag may have been calibrated as they are stored, or as they are shown.

use super::calibration;
use super::options::InputOptions;
use crate::error::Result;
use p2u_calib::Calibration;
use p2u_io::{Orientation, Recording};
use std::path::Path;

/// Opens the recording in the orientation that its calibration fits, and puts that into the options.
///
/// The calibration is as [`calibration::load`] gives it.
pub(super) fn open(path: &Path, options: &mut InputOptions) -> Result<(Recording, (Calibration, bool))> {
    let attempt = |options: &InputOptions| -> Result<_> {
        let recording = p2u_io::open(path, &options.reading)?;
        let calibration = calibration::load(path, &recording, options);
        Ok((recording, calibration))
    };
    let (recording, first) = attempt(options)?;
    let is_open = options.reading.orientation.is_none() && !matches!(first, Ok((_, false)));
    let Some(usual) = recording.orientation().filter(|_| is_open) else {
        return Ok((recording, first?));
    };
    options.reading.orientation = Some(usual.other());
    let (turned, second) = attempt(options)?;
    // A calibration that states no size loads either way, but its principal point may be far from the middle.
    let doubts = |loaded: &Result<(Calibration, bool)>| {
        loaded.as_ref().map_or(usize::MAX, |(found, _)| found.inspect().warnings.len())
    };
    let order = doubts(&second).cmp(&doubts(&first));
    let (chosen, recording, mut loaded) =
        if order.is_lt() { (usual.other(), turned, second?) } else { (usual, recording, first?) };
    let name = |orientation| if orientation == Orientation::Shown { "shown" } else { "stored" };
    let reason = match order.is_eq() {
        true => {
            format!("the calibration fits both ways, so give --orientation {} if it is for that", name(chosen.other()))
        }
        false => "that fits the calibration".into(),
    };
    loaded.0.notices.push(format!("the frames have an orientation tag, and are read as {}; {reason}", name(chosen)));
    options.reading.orientation = Some(chosen);
    Ok((recording, loaded))
}
