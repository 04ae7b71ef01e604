//! Basalt's JSON: parallel lists under `value0`, with one entry a camera.

use super::draft::from_quaternion;
use super::names::unsupported;
use super::{Draft, Request};
use crate::error::Result;
use crate::syntax::Field;

pub(super) fn recognises(root: &Field) -> bool {
    root.has("value0.intrinsics")
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let rig = root.require("value0")?;
    let camera = request.pick(rig.require("intrinsics")?.items()?)?;
    let entry_of = |key| match rig.get(key) {
        Some(list) => Ok(list.items()?.into_iter().nth(request.index())),
        None => Result::Ok(None),
    };

    let kind = camera.require("camera_type")?;
    let (model, keys, fixed): (_, &[&str], &[f64]) = match kind.name()?.as_str() {
        "pinhole" => ("pinhole", &[], &[]),
        "pinhole-radtan8" => ("pinhole", &["k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"], &[]),
        "kb4" => ("kannala-brandt", &["k1", "k2", "k3", "k4"], &[]),
        "ds" => ("double-sphere", &["xi", "alpha"], &[]),
        "eucm" => ("extended-unified", &["alpha", "beta"], &[]),
        // Written with alpha, the unified lens is the extended one at beta = 1.
        "ucm" => ("extended-unified", &["alpha"], &[1.0]),
        _ => return Err(unsupported(&kind)),
    };
    let mut parameters = camera.require("intrinsics")?.named(&[&["fx", "fy", "cx", "cy"], keys].concat())?;
    parameters.extend(fixed);

    let mut draft = Draft::new(model, parameters, entry_of("resolution")?.map(|field| field.size()).transpose()?);
    if let Some(field) = entry_of("T_imu_cam")? {
        let values = field.named(&["px", "py", "pz", "qx", "qy", "qz", "qw"])?;
        draft.body_from_camera = draft.keep_if_rigid(values.try_into().ok().and_then(from_quaternion), &field);
    }
    draft.placement.time_shift =
        rig.get("cam_time_offset_ns").map(|field| field.number()).transpose()?.map(|ns| ns / 1e9);
    Ok(draft)
}
