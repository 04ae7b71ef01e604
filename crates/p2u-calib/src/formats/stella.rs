//! stella_vslam's settings, and OpenVSLAM's with the same keys written flat.

use super::names::{model_named, unsupported};
use super::{Draft, Request};
use crate::error::Result;
use crate::mask::Mask;
use crate::syntax::Field;

pub(super) fn recognises(root: &Field) -> bool {
    root.has("Camera.model") && root.any(&["Camera.cols", "Camera.rows", "Camera.setup"]).is_some()
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let kind = request.pick([root])?.require("Camera.model")?;
    let (model, keys) = match model_named(kind.text()?) {
        Some(model @ "pinhole") => (model, "fx fy cx cy k1 k2 p1 p2"),
        Some(model @ "kannala-brandt") => (model, "fx fy cx cy k1 k2 k3 k4"),
        Some(model @ "equirectangular") => (model, ""),
        _ => return Err(unsupported(&kind)),
    };
    let mut parameters = root.named(&keys.split_whitespace().map(|key| format!("Camera.{key}")).collect::<Vec<_>>())?;
    if model == "pinhole" {
        parameters.push(root.number_or("Camera.k3", 0.0)?);
    }
    let mut draft = Draft::new(model, parameters, root.size_under("Camera.cols", "Camera.rows")?);
    if let Some(list) = root.any(&["Preprocessing.mask_rectangles", "Feature.mask_rectangles"]) {
        draft.mask = Mask::new(None, list.items()?.iter().map(Field::array).collect::<Result<_>>()?)?;
    }
    Ok(draft)
}
