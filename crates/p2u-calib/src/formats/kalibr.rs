//! Kalibr's camchain, and OpenVINS' variant of it: `cam0`, `cam1` and so on.

use p2u_geometry::Se3;

use super::names::{model_named, unsupported};
use super::{Draft, Request};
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
    let camera = request.pick_knowing_topic(cameras.clone(), of_topic)?;
    let mut draft = read_lens(&camera, "distortion_coeffs")?;
    if let Some(field) = camera.get("T_cam_imu") {
        draft.body_from_camera = draft.transform(&field)?.map(|camera_from_body| camera_from_body.inverse());
    } else if let Some(field) = camera.get("T_imu_cam") {
        draft.body_from_camera = draft.transform(&field)?;
    }
    draft.placement.topic = camera.get("rostopic").and_then(|field| Some(field.text().ok()?.to_owned()));
    draft.placement.time_shift = camera.get("timeshift_cam_imu").map(|field| field.number()).transpose()?;
    // Each camera is placed from the one before.
    let mut camera_from_first = Some(Se3::identity());
    for link in &cameras[1..=request.index()] {
        let step = link.get("T_cn_cnm1").map(|field| draft.transform(&field)).transpose()?.flatten();
        camera_from_first = step.zip(camera_from_first).map(|(step, before)| step * before);
    }
    draft.placement.rig_from_camera = camera_from_first.map(|pose| pose.inverse());
    if let Some(field) = camera.get("line_delay") {
        let seconds_a_row = field.number()?;
        let readout = draft.size.map(|(_, rows)| seconds_a_row * f64::from(rows));
        draft.readout_time = readout.filter(|seconds| seconds.abs() < super::draft::LONGEST_READOUT);
        if draft.readout_time.is_none() {
            draft.warnings.push(format!("`{}` is ignored: it must be seconds a row of the `resolution`", field.path));
        }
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
