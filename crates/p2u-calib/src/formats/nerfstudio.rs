//! The `transforms.json` of nerfstudio and Instant NGP. A frame's own keys override those at the top.

use super::names::unsupported;
use super::{Draft, Request};
use crate::error::{Problem, Result};
use crate::syntax::Field;

/// More are each frame's own estimate, and not a rig.
const MAX_CAMERAS: usize = 64;

fn frames<'a>(root: &Field<'a>) -> Vec<Field<'a>> {
    root.get("frames").and_then(|frames| frames.items().ok()).unwrap_or_default()
}

pub(super) fn recognises(root: &Field) -> bool {
    root.any(&["fl_x", "camera_angle_x"]).is_some() || frames(root).first().is_some_and(|frame| frame.has("fl_x"))
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let mut cameras: Vec<Draft> = Vec::new();
    let frames = Some(frames(root)).filter(|frames| !frames.is_empty()).unwrap_or_else(|| vec![root.clone()]);
    for frame in &frames {
        let camera = lens(root, frame, request)?;
        let is_known = |known: &Draft| (&known.parameters, known.size) == (&camera.parameters, camera.size);
        if cameras.len() < MAX_CAMERAS && !cameras.iter().any(is_known) {
            cameras.push(camera);
        }
    }
    request.pick(cameras)
}

fn lens(root: &Field, frame: &Field, request: &Request) -> Result<Draft> {
    let holder = |key: &str| if frame.has(key) { frame } else { root };
    let number = |key: &str| holder(key).get(key).map(|field| field.number()).transpose();
    let size = holder("w").size_under("w", "h")?;
    let is_set = |key: &str| holder(key).get(key).is_some_and(|flag| flag.name().is_ok_and(|flag| flag == "true"));
    let model = match holder("camera_model").get("camera_model") {
        Some(field) => match field.name()?.as_str() {
            "opencv" | "pinhole" | "simple_pinhole" | "radial" | "simple_radial" => "pinhole",
            "opencv_fisheye" | "radial_fisheye" | "simple_radial_fisheye" => "kannala-brandt",
            "equirectangular" => return Ok(Draft::new("equirectangular", Vec::new(), size)),
            _ => return Err(unsupported(&field)),
        },
        None if is_set("latlong") => return Ok(Draft::new("equirectangular", Vec::new(), size)),
        None if is_set("equirectangular") || is_set("orthographic") || holder("ftheta_p0").has("ftheta_p0") => {
            return Err(Problem::Unsupported("Instant NGP's equirectangular, orthographic or f-theta lens".to_owned()));
        }
        None if is_set("is_fisheye") => "kannala-brandt",
        None => "pinhole",
    };

    // Blender's files give only an angle.
    let side = |pick: fn((u32, u32)) -> u32| {
        size.or(request.options.image_size).map(pick).map(f64::from).ok_or(Problem::NeedsImageSize)
    };
    let (width, height) = (|| side(|size| size.0), || side(|size| size.1));
    let fx = match number("fl_x")? {
        Some(fx) => fx,
        None => 0.5 * width()? / (0.5 * root.require("camera_angle_x")?.number()?).tan(),
    };
    let fy = match (number("fl_y")?, number("camera_angle_y")?) {
        (None, Some(angle)) => 0.5 * height()? / (0.5 * angle).tan(),
        (fy, _) => fy.unwrap_or(fx),
    };
    let cx = number("cx")?.map_or_else(|| width().map(|side| side / 2.0), Ok)?;
    let cy = number("cy")?.map_or_else(|| height().map(|side| side / 2.0), Ok)?;

    let [k1, k2, k3, k4, p1, p2] = match holder("distortion_params").get("distortion_params") {
        Some(list) => list.array()?,
        None => {
            let mut values = [0.0; 6];
            for (value, key) in values.iter_mut().zip(["k1", "k2", "k3", "k4", "p1", "p2"]) {
                *value = number(key)?.unwrap_or(0.0);
            }
            values
        }
    };
    let coefficients = match model {
        "pinhole" if k4 == 0.0 => vec![k1, k2, p1, p2, k3],
        "kannala-brandt" if [p1, p2] == [0.0; 2] => vec![k1, k2, k3, k4],
        // Unlike OpenCV's, this k4 multiplies r⁸.
        _ => return Err(Problem::Unsupported("nerfstudio's k4 on a pinhole, or p1 and p2 on a fisheye".to_owned())),
    };
    Ok(Draft::distorted(model, &[fx, fy, cx, cy], &coefficients, size)?.with_corner_origin())
}
