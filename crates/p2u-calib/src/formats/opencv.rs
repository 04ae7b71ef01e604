//! OpenCV's FileStorage in YAML, XML or JSON. Its keys are of the user's choice, so matrices are told by their shape.

use super::names::{model_named, simplified, unsupported};
use super::{Draft, Request};
use crate::error::{Problem, Result};
use crate::syntax::Field;

/// Parts of the names of matrices that describe undistorted images.
const DERIVED: [&str; 6] = ["new", "rectif", "proj", "optimal", "undist", "homograph"];

/// The cameras of one map.
struct Group<'a> {
    scope: Field<'a>,
    matrices: Vec<Field<'a>>,
}

pub(super) fn recognises(root: &Field) -> bool {
    !groups(root, 0).is_empty()
}

/// The camera matrices at the top level or, if there are none, those of the maps below it.
fn groups<'a>(scope: &Field<'a>, depth: usize) -> Vec<Group<'a>> {
    let matrices = matching(scope, |name, field| {
        let is_named = ["cameramatrix", "intrinsicmatrix"].contains(&name);
        is_named
            || (field.array().is_ok_and(|matrix| is_camera_matrix(&matrix))
                && !DERIVED.iter().any(|part| name.contains(part)))
    });
    match depth {
        _ if !matrices.is_empty() => vec![Group { scope: scope.clone(), matrices }],
        0..3 => scope.entries().iter().flat_map(|(_, field)| groups(field, depth + 1)).collect(),
        _ => Vec::new(),
    }
}

/// Sorted by simplified name, so that `K1 K2` and `D1 D2`, or left and right, pair up.
fn matching<'a>(scope: &Field<'a>, accept: impl Fn(&str, &Field) -> bool) -> Vec<Field<'a>> {
    let named = scope.entries().into_iter().map(|(key, field)| (simplified(key), field));
    let mut found: Vec<_> = named.filter(|(name, field)| accept(name, field)).collect();
    found.sort_by(|a, b| a.0.cmp(&b.0));
    found.into_iter().map(|(_, field)| field).collect()
}

fn is_camera_matrix(&[fx, _, _, below_fx, fy, _, a, b, one]: &[f64; 9]) -> bool {
    fx > 2.0 && fy > 2.0 && [below_fx, a, b, one] == [0.0, 0.0, 0.0, 1.0]
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let groups = groups(root, 0);
    let cameras: Vec<_> =
        groups.iter().flat_map(|group| (0..group.matrices.len()).map(move |at| (group, at))).collect();
    let (Group { scope, matrices }, at) = request.pick(cameras.iter().copied())?;

    let has_shape = |field: &Field| field.numbers().is_ok_and(|numbers| matches!(numbers.len(), 4 | 5 | 8 | 12 | 14));
    let mut vectors =
        matching(scope, |name, field| is_distortion_name(name) && (has_shape(field) || field.has("data")));
    let by_shape_alone = vectors.is_empty();
    if by_shape_alone {
        let is_vector = |field: &Field| {
            ["rows", "cols"].iter().any(|side| field.number_or(side, 0.0).is_ok_and(|count| count == 1.0))
        };
        vectors = matching(scope, |name, field| {
            has_shape(field) && is_vector(field) && !["err", "roi", "quat"].iter().any(|part| name.contains(part))
        });
    }
    if vectors.len() != matrices.len() {
        // A list that is named as distortion but does not parse explains itself best.
        if let Some(field) =
            matching(scope, |name, field| is_distortion_name(name) && (field.items().is_ok() || field.is_conflict()))
                .first()
            && !has_shape(field)
        {
            field.numbers()?;
            return Err(field.problem("must have 4, 5, 8, 12 or 14 numbers"));
        }
        return Err(Problem::Malformed(format!(
            "found {} camera matrices but {} lists of distortion coefficients; each camera needs its \
             `distortion_coefficients`, even if they are zero",
            matrices.len(),
            vectors.len()
        )));
    }

    let (matrix, coefficients) = (matrices[at].array()?, vectors[at].numbers()?);
    let size = image_size(scope, at)?.map_or_else(|| image_size(root, at), |size| Ok(Some(size)))?;
    let mirrors = matching(scope, |name, _| ["xi", "xi1", "xi2", "xileft", "xiright"].contains(&name));
    let mut draft = if let Some(xi) = mirrors.get(at) {
        let mut draft = lens(matrix, &coefficients, Some("unified"), size, request)?;
        draft.parameters.insert(4, xi.number()?);
        draft
    } else {
        let model = stated_model(scope)?.map_or_else(|| stated_model(root), |model| Ok(Some(model)))?;
        lens(matrix, &coefficients, model, size, request)?
    };
    if by_shape_alone || cameras.len() > 1 {
        draft.notices.push(format!(
            "took `{}` as the camera matrix and `{}` as its distortion",
            matrices[at].path, vectors[at].path
        ));
    }
    Ok(draft)
}

fn is_distortion_name(name: &str) -> bool {
    let bare = ["left", "right", "cam"].iter().fold(name.to_owned(), |name, part| name.replace(part, ""));
    let is_short = ["d", "dl", "dr", "dc", "kc"].contains(&bare.trim_matches(|c: char| c.is_ascii_digit()));
    (is_short || name.contains("dist") || name.contains("coef"))
        && !["undist", "distance", "dev", "err"].iter().any(|part| name.contains(part))
}

/// One size serves all the cameras, unless each has its own.
fn image_size(scope: &Field, at: usize) -> Result<Option<(u32, u32)>> {
    let find = |ends: &[&str]| {
        let found = matching(scope, |name, _| {
            let owners = ["image", "img", "frame", "camera", "cam", "left", "right"];
            let bare = owners.iter().fold(name.to_owned(), |name, owner| name.replace(owner, ""));
            ends.contains(&bare.trim_matches(|c: char| c.is_ascii_digit()))
        });
        found.get(at).or(found.first()).cloned()
    };
    if let Some((width, height)) = find(&["width"]).zip(find(&["height"])) {
        let whole =
            |side: &Field| crate::syntax::pixels(side.number()?).ok_or_else(|| side.problem("must be in whole pixels"));
        return Ok(Some((whole(&width)?, whole(&height)?)));
    }
    match find(&["size", "resolution", "dim"]) {
        Some(field) if field.has("width") => field.size_under("width", "height"),
        Some(field) if field.text().is_err() => field.size().map(Some),
        _ => Ok(None),
    }
}

/// The model that a key names, if any does. `fisheye_model` is the flag of OpenCV's sample program.
pub(super) fn stated_model(scope: &Field) -> Result<Option<&'static str>> {
    if let Some(field) = scope.get("distortion_model") {
        let model = if field.name()? == "none" { Some("pinhole") } else { model_named(field.text()?) };
        return model
            .filter(|model| ["pinhole", "kannala-brandt"].contains(model))
            .map(Some)
            .ok_or_else(|| unsupported(&field));
    }
    if let Some(flag) = scope.any(&["fisheye_model", "fisheye", "is_fisheye"]) {
        return match flag.name()?.as_str() {
            "1" | "true" | "yes" => Ok(Some("kannala-brandt")),
            "0" | "false" | "no" => Ok(Some("pinhole")),
            _ => Err(flag.problem("must be 0 or 1")),
        };
    }
    // Kalibr's users call a fisheye `pinhole` too, so that word settles nothing here.
    let named = scope.any(&["model", "camera_model", "model_type"]).and_then(|field| model_named(field.text().ok()?));
    Ok(named.filter(|&model| model == "kannala-brandt"))
}

/// A camera from OpenCV's two arrays. Four coefficients fit two models, and are never guessed at.
pub(super) fn lens(
    matrix: [f64; 9],
    coefficients: &[f64],
    stated: Option<&'static str>,
    size: Option<(u32, u32)>,
    request: &Request,
) -> Result<Draft> {
    if !is_camera_matrix(&matrix) {
        return Err(Problem::Malformed(format!(
            "the camera matrix {matrix:?} is not [fx, 0, cx, 0, fy, cy, 0, 0, 1] in pixels"
        )));
    }
    let model = match (stated, request.model) {
        (Some(model), _) | (None, Some(model @ ("pinhole" | "kannala-brandt"))) => model,
        _ if coefficients.len() == 4 => {
            return Err(Problem::NeedsModel(
                "four distortion coefficients may be a fisheye's or radial-tangential".to_owned(),
            ));
        }
        _ => "pinhole",
    };
    let [fx, skew, cx, _, fy, cy, ..] = matrix;
    let mut draft = Draft::distorted(model, &[fx, fy, cx, cy], coefficients, size)?;
    let shift = (skew * cy / fy).abs();
    if shift > 2.0 {
        return Err(Problem::Unsupported(format!(
            "a camera matrix with skew, which moves pixels by {shift:.1} px here"
        )));
    }
    if shift > 0.05 {
        draft.warnings.push(format!("the camera matrix's skew is ignored, which moves pixels by up to {shift:.2} px"));
    }
    Ok(draft)
}
