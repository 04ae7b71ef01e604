//! OpenSfM's and OpenDroneMap's cameras. Lengths are shares of the image's longer side, from its centre.

use super::names::unsupported;
use super::{Draft, Request};
use crate::error::Result;
use crate::syntax::Field;

/// In order of name. A reconstruction has them under `cameras`.
fn cameras<'a>(root: &Field<'a>) -> Vec<Field<'a>> {
    let cameras = root.get("cameras").as_ref().unwrap_or(root).entries().into_iter().map(|(_, camera)| camera);
    // A key that is given twice seems to have any field, but has no entries.
    cameras.filter(|camera| camera.has("projection_type") && !camera.entries().is_empty()).collect()
}

pub(super) fn recognises(root: &Field) -> bool {
    !cameras(root).is_empty()
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let camera = request.pick(cameras(root))?;
    let (kind, size) = (camera.require("projection_type")?, camera.size_under("width", "height")?);
    let (model, keys): (_, &[&str]) = match kind.name()?.as_str() {
        "perspective" | "radial" | "simple_radial" | "brown" => ("pinhole", &["k1", "k2", "p1", "p2", "k3"]),
        "fisheye" | "fisheye_opencv" => ("kannala-brandt", &["k1", "k2", "k3", "k4"]),
        "spherical" | "equirectangular" => return Ok(Draft::new("equirectangular", Vec::new(), size)),
        _ => return Err(unsupported(&kind)),
    };
    let (width, height) = (camera.require("width")?.number()?, camera.require("height")?.number()?);
    let focal = camera.named(if camera.has("focal_x") { &["focal_x", "focal_y"] } else { &["focal", "focal"] })?;
    let (side, cx, cy) = (width.max(height), camera.number_or("c_x", 0.0)?, camera.number_or("c_y", 0.0)?);
    let intrinsics = [focal[0] * side, focal[1] * side, cx * side + width / 2.0, cy * side + height / 2.0];
    let coefficients = keys.iter().map(|key| camera.number_or(key, 0.0)).collect::<Result<Vec<_>>>()?;
    Ok(Draft::distorted(model, &intrinsics, &coefficients, size)?.with_corner_origin())
}
