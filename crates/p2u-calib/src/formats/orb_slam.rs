//! The settings of ORB-SLAM 2 and 3: `Camera.fx`, or `Camera1.fx` from version 1.0, and `Camera2.fx` for a second lens.

use nalgebra::UnitQuaternion;
use p2u_geometry::Se3;

use super::names::{model_named, unsupported};
use super::{Draft, Request};
use crate::error::{Problem, Result};
use crate::syntax::Field;

pub(super) fn recognises(root: &Field) -> bool {
    root.any(&["Camera.fx", "Camera1.fx", "Camera.fy", "Camera1.fy"]).is_some()
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let first = if root.has("Camera1.fx") || root.has("Camera1.fy") { "Camera1" } else { "Camera" };
    let baseline = rectified_baseline(root, first)?;
    let second = root.has("Camera2.fx").then_some("Camera2").or(baseline.map(|_| first));
    let prefix = request.pick([Some(first), second].into_iter().flatten())?;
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
    draft.placement.rig_from_camera = Some(Se3::identity());
    if request.index() > 0 {
        let stated = root.any(&["Stereo.T_c1_c2", "Tlr"]).map(|field| draft.transform(&field)).transpose()?.flatten();
        let step = stated.or(baseline.map(|length| Se3::new(UnitQuaternion::identity(), [length, 0.0, 0.0].into())));
        draft.placement.rig_from_camera = step;
        draft.body_from_camera = draft.body_from_camera.zip(step).map(|(first, step)| first * step);
    }
    Ok(draft)
}

/// In metres, of a rectified pair, whose cameras share one lens. A depth camera's settings have a baseline too.
fn rectified_baseline(root: &Field, first: &str) -> Result<Option<f64>> {
    if root.any(&["DepthMapFactor", "RGBD.DepthMapFactor", "Camera2.fx"]).is_some() {
        return Ok(None);
    }
    let length = match (root.get("Stereo.b"), root.get("Camera.bf")) {
        (Some(length), _) => length.number()?,
        (_, Some(product)) => product.number()? / root.require(&format!("{first}.fx"))?.number()?,
        _ => return Ok(None),
    };
    Ok(Some(length).filter(|length| (1e-6..1e6).contains(length)))
}
