//! EuRoC's `sensor.yaml`: one camera in Kalibr's terms, with `T_BS` as body from camera.

use super::{Draft, Request, kalibr};
use crate::error::Result;
use crate::syntax::Field;

pub(super) fn recognises(root: &Field) -> bool {
    root.has("sensor_type") || (root.has("camera_model") && root.has("intrinsics"))
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    if let Some(sensor) = root.get("sensor_type")
        && sensor.name()? != "camera"
    {
        return Err(sensor.problem("is not `camera`; give the sensor.yaml of cam0"));
    }
    let key = if root.has("distortion_coeffs") { "distortion_coeffs" } else { "distortion_coefficients" };
    let mut draft = kalibr::read_lens(request.pick([root])?, key)?;
    if let Some(field) = root.get("T_BS") {
        draft.body_from_camera = draft.transform(&field)?;
    }
    Ok(draft)
}
