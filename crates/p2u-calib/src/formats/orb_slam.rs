//! The settings of ORB-SLAM 2 and 3: `Camera.fx`, or `Camera1.fx` from version 1.0, and `Camera2.fx` for a second lens.

use super::{Draft, Request, model_named, unsupported};
use crate::error::{Problem, Result};
use crate::syntax::Field;

pub(super) fn recognises(root: &Field) -> bool {
    root.any(&["Camera.fx", "Camera1.fx", "Camera.fy", "Camera1.fy"]).is_some()
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let first = if root.has("Camera1.fx") || root.has("Camera1.fy") { "Camera1" } else { "Camera" };
    let prefix = request.pick([Some(first), root.has("Camera2.fx").then_some("Camera2")].into_iter().flatten())?;
    let key = |name: &str| format!("{prefix}.{name}");
    let has = |name: &str| root.has(&key(name));

    let model = match root.get("Camera.type") {
        Some(kind) if kind.name()? == "rectified" => "pinhole",
        Some(kind) => model_named(kind.text()?)
            .filter(|model| ["pinhole", "kannala-brandt"].contains(model))
            .ok_or_else(|| unsupported(&kind))?,
        // Files with no type are from before there were fisheyes, unless their coefficients say otherwise.
        None if has("p1") || !has("k4") => "pinhole",
        None => request.model.ok_or_else(|| Problem::NeedsModel("`Camera.type` is missing".to_owned()))?,
    };
    let mut parameters = root.named(&["fx", "fy", "cx", "cy"].map(key))?;
    if model != "pinhole" {
        parameters.extend(root.named(&["k1", "k2", "k3", "k4"].map(key))?);
    } else if ["k1", "k2", "p1", "p2", "k3"].into_iter().any(has) {
        parameters.extend(root.named(&["k1", "k2", "p1", "p2"].map(key))?);
        for name in ["k3", "k4", "k5", "k6"] {
            parameters.push(root.number_or(&key(name), 0.0)?);
        }
    }

    // `Camera.newWidth` is a size to work at, and says nothing of the recording.
    let mut draft = Draft::new(model, parameters, root.size_under("Camera.width", "Camera.height")?);
    if root.has("LEFT.K") {
        draft
            .warnings
            .push("these stereo settings describe rectified images; raw ones need `LEFT.K` and `LEFT.D`".to_owned());
    }
    if let Some(field) = root.any(&["IMU.T_b_c1", "Tbc"]) {
        draft.body_from_camera = draft.transform(&field)?;
    }
    if prefix != first {
        let first_from_second =
            root.any(&["Stereo.T_c1_c2", "Tlr"]).map(|field| draft.transform(&field)).transpose()?;
        draft.body_from_camera =
            draft.body_from_camera.zip(first_from_second.flatten()).map(|(first, step)| first * step);
    }
    Ok(draft)
}
