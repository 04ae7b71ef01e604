//! Gyroflow's lens profiles. `fisheye_params` holds every model, and is a fisheye's unless `distortion_model` says.

use super::names::unsupported;
use super::{Draft, Request, opencv};
use crate::error::Result;
use crate::syntax::{Field, pixels};

pub(super) fn recognises(root: &Field) -> bool {
    root.has("fisheye_params")
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    // SuperView and HyperView stretch the image unevenly after the lens.
    if let Some(digital) = request.pick([root])?.get("digital_lens") {
        return Err(unsupported(&digital));
    }
    let model = match root.get("distortion_model") {
        None => "kannala-brandt",
        Some(field) => match field.name()?.as_str() {
            "opencv_fisheye" => "kannala-brandt",
            "opencv_standard" => "pinhole",
            _ => return Err(unsupported(&field)),
        },
    };
    let matrix = root.require("fisheye_params.camera_matrix")?.array()?;
    let coefficients = root.require("fisheye_params.distortion_coeffs")?.numbers()?;
    let size = root.size_under("calib_dimension.w", "calib_dimension.h")?;
    let mut draft = opencv::lens(matrix, &coefficients, Some(model), size, request)?;

    // An anamorphic video is stretched before it is calibrated. Zero stands for no stretch.
    for (axis, key) in ["input_horizontal_stretch", "input_vertical_stretch"].into_iter().enumerate() {
        let stretch = root.number_or(key, 1.0)?;
        let Some(size) = draft.size.as_mut().filter(|_| stretch != 0.0 && stretch != 1.0) else { continue };
        let side = if axis == 0 { &mut size.0 } else { &mut size.1 };
        let Some(recorded) = pixels((f64::from(*side) / stretch).round()) else {
            return Err(root.require(key)?.problem("must be positive"));
        };
        let factor = f64::from(recorded) / f64::from(std::mem::replace(side, recorded));
        draft.parameters[axis] *= factor;
        draft.parameters[axis + 2] = (draft.parameters[axis + 2] + 0.5) * factor - 0.5;
    }

    let seconds = root.number_or("frame_readout_time", 0.0)? / 1e3;
    draft.readout_time = match root.get("frame_readout_direction").map(|field| field.name()).transpose()?.as_deref() {
        _ if seconds == 0.0 || seconds.abs() >= 1.0 => None,
        None | Some("toptobottom") => Some(seconds),
        Some("bottomtotop") => Some(-seconds.abs()),
        Some(_) => {
            draft.notices.push("the sensor is read sideways, so its readout time is not used".to_owned());
            None
        }
    };
    Ok(draft)
}
