//! OpenImuCameraCalibrator (OpenICC), whose models are those of Theia.

use super::names::unsupported;
use super::{Draft, Request, opencv};
use crate::error::Result;
use crate::syntax::Field;

pub(super) fn recognises(root: &Field) -> bool {
    root.has("intrinsic_type") && root.has("intrinsics")
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let (kind, lens) = (request.pick([root])?.require("intrinsic_type")?, root.require("intrinsics")?);
    let size = root.size_under("image_width", "image_height")?;
    let (fx, centre) = (lens.require("focal_length")?.number()?, lens.named(&["principal_pt_x", "principal_pt_y"])?);
    let (fy, skew) = (fx * lens.number_or("aspect_ratio", 1.0)?, lens.number_or("skew", 0.0)?);
    let [k1, k2, k3, k4] = [1, 2, 3, 4].map(|order| format!("radial_distortion_{order}"));
    let (model, own) = match kind.name()?.as_str() {
        "pinhole" => ("pinhole", vec![lens.number_or(&k1, 0.0)?, lens.number_or(&k2, 0.0)?, 0.0, 0.0]),
        "pinhole_radial_tangential" => {
            ("pinhole", lens.named(&[&k1, &k2, "tangential_distortion_1", "tangential_distortion_2", &k3])?)
        }
        "fisheye" => ("kannala-brandt", lens.named(&[k1, k2, k3, k4])?),
        "double_sphere" => ("double-sphere", lens.named(&["xi", "alpha"])?),
        "extended_unified" => ("extended-unified", lens.named(&["alpha", "beta"])?),
        _ => return Err(unsupported(&kind)),
    };
    let matrix = [fx, skew, centre[0], 0.0, fy, centre[1], 0.0, 0.0, 1.0];
    if matches!(model, "pinhole" | "kannala-brandt") {
        return opencv::lens(matrix, &own, Some(model), size, request);
    }
    let plain = opencv::lens(matrix, &[], Some("pinhole"), size, request)?;
    Ok(Draft { model, parameters: [&plain.parameters[..4], &own].concat(), ..plain })
}
