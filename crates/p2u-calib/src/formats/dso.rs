//! DSO's `camera.txt`: the lens, the images' size, and two lines on DSO's own undistortion, which are not needed.

use super::{Draft, Request};
use crate::error::{Problem, Result};
use crate::syntax::{Row, number, rows};

const NAMES: [&str; 5] = ["pinhole", "fov", "radtan", "equidistant", "kannalabrandt"];

fn name(row: &Row) -> Option<&'static str> {
    NAMES.into_iter().find(|name| row.words().next().is_some_and(|word| word.eq_ignore_ascii_case(name)))
}

/// OCamCalib's file also starts with rows of numbers, but its second is long.
pub(super) fn recognises(text: &str) -> bool {
    let is_numeric = |row: &Row, counts: &[usize]| {
        counts.contains(&row.words().count()) && row.words().all(|word| number(&word.replace(',', ".")).is_some())
    };
    match rows(text).take(2).collect::<Vec<_>>()[..] {
        [lens, size] => (name(&lens).is_some() || is_numeric(&lens, &[5, 8])) && is_numeric(&size, &[2]),
        _ => false,
    }
}

pub(super) fn read(text: &str, request: &Request) -> Result<Draft> {
    let [lens, size] = rows(text).take(2).collect::<Vec<_>>()[..] else { return Err(Problem::Unrecognised) };
    let (name, [width, height]) = (name(&request.pick([lens])?), size.array(0, "the image size")?);
    let numbers = lens.numbers(name.iter().count())?;
    let (model, coefficients) = match (name, &numbers[..]) {
        (None | Some("pinhole" | "fov"), [_, _, _, _, 0.0]) | (Some("pinhole"), [_, _, _, _]) => ("pinhole", &[][..]),
        (None | Some("fov"), [_, _, _, _, _]) => return Err(Problem::Unsupported("DSO's FOV camera".to_owned())),
        (None | Some("radtan"), all) if all.len() == 8 => ("pinhole", &all[4..]),
        (Some("equidistant" | "kannalabrandt"), all) if all.len() == 8 => ("kannala-brandt", &all[4..]),
        _ => {
            return Err(
                lens.problem("expected fx fy cx cy, and then 0 for a Pinhole or four coefficients for the others")
            );
        }
    };
    let intrinsics = match numbers[..4] {
        [fx, fy, cx, cy] if cx < 1.0 && cy < 1.0 => vec![fx * width, fy * height, cx * width - 0.5, cy * height - 0.5],
        ref in_pixels => in_pixels.to_vec(),
    };
    Draft::distorted(model, &intrinsics, coefficients, Some(size.size(width, height)?))
}
