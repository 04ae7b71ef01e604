//! camodocal's YAML, alone or within the settings of VINS-Mono, VINS-Fusion or LF-VIO.

use nalgebra::Matrix3;

use super::draft::rigid;
use super::names::{simplified, unsupported};
use super::{Draft, Request, scaramuzza};
use crate::error::{Problem, Result, quoted};
use crate::mask::{Mask, Ring};
use crate::syntax::{self, Field};

pub(super) fn recognises(root: &Field) -> bool {
    root.any(&["projection_parameters", "poly_parameters", "cam0_calib"]).is_some()
        || (root.has("model_type") && !root.has("camera_matrix"))
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let mut draft = if root.has("cam0_calib") && !root.has("projection_parameters") && !root.has("poly_parameters") {
        read_referenced(root, request)?
    } else {
        read_camera(request.pick([root])?)?
    };
    draft.placement.time_shift = root.get("td").map(|field| field.number()).transpose()?;
    let topic = root.any(&[&format!("image{}_topic", request.index()), "image_topic"]);
    draft.placement.topic = topic.and_then(|field| Some(field.text().ok()?.to_owned()));
    // At 2, VINS knows nothing of the transform and whatever the file holds is a placeholder.
    if root.number_or("estimate_extrinsic", 0.0)? == 2.0 {
        return Ok(draft);
    }
    if let Some(field) = root.get(&format!("body_T_cam{}", request.index())) {
        draft.body_from_camera = draft.transform(&field)?;
    } else if let Some(field) = root.get("extrinsicRotation") {
        let translation = root.require("extrinsicTranslation")?.array::<3>()?;
        let pose = rigid(Matrix3::from_row_slice(&field.array::<9>()?), translation.into());
        draft.body_from_camera = draft.keep_if_rigid(pose, &field);
    }
    Ok(draft)
}

/// VINS-Fusion keeps each camera in a file beside its settings.
fn read_referenced(root: &Field, request: &Request) -> Result<Draft> {
    let field = request.pick((0..2).map_while(|index| root.get(&format!("cam{index}_calib"))))?;
    let name = field.text()?;
    let read = || read_camera(&Field::root(&syntax::parse(&syntax::read_text(&request.folder.join(name))?)?));
    read().map_err(|problem| field.problem(&format!("refers to {}: {problem}", quoted(name))))
}

fn read_camera(root: &Field) -> Result<Draft> {
    let size = root.size_under("image_width", "image_height")?;
    let section = |name: &str, keys: &[&str]| root.require(name)?.named(keys);
    let projection = |keys| section("projection_parameters", keys);
    let distortion = |keys| section("distortion_parameters", keys);

    let kind = root.require("model_type")?;
    let mut draft = match simplified(kind.text()?).as_str() {
        "pinhole" | "pinholefull" => {
            let mut parameters =
                [projection(&["fx", "fy", "cx", "cy"])?, distortion(&["k1", "k2", "p1", "p2"])?].concat();
            for key in ["k3", "k4", "k5", "k6"] {
                parameters.push(root.require("distortion_parameters")?.number_or(key, 0.0)?);
            }
            Draft::new("pinhole", parameters, size)
        }
        "kannalabrandt" => {
            Draft::new("kannala-brandt", projection(&["mu", "mv", "u0", "v0", "k2", "k3", "k4", "k5"])?, size)
        }
        "mei" => {
            let intrinsics = projection(&["gamma1", "gamma2", "u0", "v0"])?;
            let parameters =
                [intrinsics, section("mirror_parameters", &["xi"])?, distortion(&["k1", "k2", "p1", "p2"])?];
            Draft::new("unified", parameters.concat(), size)
        }
        "scaramuzza" => {
            let affine = section("affine_parameters", &["cx", "cy", "ac", "ad", "ae"])?;
            let inverse = root.get("inv_poly_parameters").map(|field| polynomial(&field)).transpose()?;
            let forward = polynomial(&root.require("poly_parameters")?)?;
            let matrix = [affine[2], affine[3], affine[4], 1.0];
            scaramuzza::draft(&forward, &inverse.unwrap_or_default(), [affine[0], affine[1]], matrix, size)
        }
        _ => return Err(unsupported(&kind)),
    };
    if root.has("max_r") {
        let ring = root.named(&["center_x", "center_y", "max_r"])?;
        let radii = [root.number_or("min_r", 0.0)?, ring[2]];
        draft.mask = Mask::new(Some(Ring { centre: [ring[0], ring[1]], radii }), Vec::new())?;
    }
    Ok(draft)
}

/// The keys are `p0`, `p1` and so on, in any order.
fn polynomial(field: &Field) -> Result<Vec<f64>> {
    let count = field.entries().len().max(1);
    if count > scaramuzza::MAX_TERMS {
        return Err(Problem::TooLarge(format!("{} polynomial terms", scaramuzza::MAX_TERMS)));
    }
    field.named(&(0..count).map(|power| format!("p{power}")).collect::<Vec<_>>())
}
