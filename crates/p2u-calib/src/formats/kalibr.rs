//! Kalibr's camchain, and OpenVINS' variant of it: `cam0`, `cam1` and so on.

use super::{Draft, Request, model_named, unsupported};
use crate::error::Result;
use crate::syntax::Field;

pub(super) fn recognises(root: &Field) -> bool {
    cameras(root).iter().any(|camera| camera.any(&["camera_model", "intrinsics", "T_cam_imu"]).is_some())
}

/// In the order of their numbers. A file cut down to `cam1` has one camera.
fn cameras<'a>(root: &Field<'a>) -> Vec<Field<'a>> {
    let number = |key: &str| key.to_ascii_lowercase().strip_prefix("cam")?.parse::<u32>().ok();
    let mut cameras: Vec<_> =
        root.entries().into_iter().filter_map(|(key, field)| Some((number(key)?, field))).collect();
    cameras.sort_by_key(|(number, _)| *number);
    cameras.into_iter().map(|(_, field)| field).collect()
}

/// Whether the camera's `rostopic` is this topic, compressed or not.
fn publishes(camera: &Field, topic: &str) -> bool {
    let plain = |topic: &str| topic.trim_matches('/').trim_end_matches("/compressed").to_owned();
    camera.get("rostopic").is_some_and(|own| own.text().is_ok_and(|own| plain(own) == plain(topic)))
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let cameras = cameras(root);
    let of_topic =
        request.options.topic.as_deref().and_then(|topic| cameras.iter().position(|camera| publishes(camera, topic)));
    let camera = request.pick_knowing_topic(cameras, of_topic)?;
    let mut draft = read_lens(&camera, "distortion_coeffs")?;
    if let Some(field) = camera.get("T_cam_imu") {
        draft.body_from_camera = draft.transform(&field)?.map(|camera_from_body| camera_from_body.inverse());
    } else if let Some(field) = camera.get("T_imu_cam") {
        draft.body_from_camera = draft.transform(&field)?;
    }
    Ok(draft)
}

/// `intrinsics` has the lens's own parameters first, then `fu fv pu pv`.
pub(super) fn read_lens(camera: &Field, coefficients_key: &str) -> Result<Draft> {
    let (lens, intrinsics) = (camera.require("camera_model")?, camera.require("intrinsics")?);
    let size = camera.get("resolution").map(|field| field.size()).transpose()?;
    let model = model_named(lens.text()?);
    if let Some(model @ ("double-sphere" | "extended-unified")) = model {
        let [first, second, fx, fy, cx, cy] = intrinsics.array()?;
        if let Some(field) = camera.get(coefficients_key)
            && field.numbers()?.iter().any(|&coefficient| coefficient != 0.0)
        {
            return Err(field.problem(&format!("is not zero, but a {model} lens has no distortion")));
        }
        return Ok(Draft::new(model, vec![fx, fy, cx, cy, first, second], size));
    }

    let distortion = camera.require("distortion_model")?;
    let (kind, coefficients) = match distortion.name()?.as_str() {
        "none" => (Some("pinhole"), Vec::new()),
        name => (model_named(name), camera.require(coefficients_key)?.numbers()?),
    };
    match (model, kind) {
        (Some("pinhole"), Some(model @ ("pinhole" | "kannala-brandt"))) => {
            Draft::distorted(model, &intrinsics.array::<4>()?, &coefficients, size)
        }
        (Some("unified"), Some("pinhole")) => {
            let [xi, fx, fy, cx, cy] = intrinsics.array()?;
            Draft::distorted("unified", &[fx, fy, cx, cy, xi], &coefficients, size)
        }
        (Some("pinhole" | "unified"), _) => Err(unsupported(&distortion)),
        _ => Err(unsupported(&lens)),
    }
}
