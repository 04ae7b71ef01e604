//! COLMAP's `cameras.txt`: `ID MODEL WIDTH HEIGHT PARAMETERS…` on each line.

use super::{Draft, Request};
use crate::error::{Problem, Result, quoted};
use crate::syntax::rows;

pub(super) fn recognises(text: &str) -> bool {
    rows(text).next().is_some_and(|row| match row.words().take(3).collect::<Vec<_>>()[..] {
        [id, model, width] => {
            model.starts_with(|c: char| c.is_ascii_alphabetic())
                && id.parse::<u32>().is_ok()
                && width.parse::<f64>().is_ok()
        }
        _ => false,
    })
}

pub(super) fn read(text: &str, request: &Request) -> Result<Draft> {
    // COLMAP writes its cameras in no fixed order.
    let mut lines: Vec<_> = rows(text).collect();
    lines.sort_by_cached_key(|row| row.words().next().and_then(|id| id.parse().ok()).unwrap_or(u64::MAX));
    let count = lines.len();
    let row = request.pick(lines)?;

    let name = row.words().nth(1).unwrap_or_default().to_ascii_uppercase();
    let (model, focal_lengths, coefficients) = match name.as_str() {
        "SIMPLE_PINHOLE" => ("pinhole", 1, 0),
        "PINHOLE" => ("pinhole", 2, 0),
        "SIMPLE_RADIAL" => ("pinhole", 1, 1),
        "RADIAL" => ("pinhole", 1, 2),
        "OPENCV" => ("pinhole", 2, 4),
        "FULL_OPENCV" => ("pinhole", 2, 8),
        "SIMPLE_FISHEYE" => ("kannala-brandt", 1, 0),
        "FISHEYE" => ("kannala-brandt", 2, 0),
        "SIMPLE_RADIAL_FISHEYE" => ("kannala-brandt", 1, 1),
        "RADIAL_FISHEYE" => ("kannala-brandt", 1, 2),
        "OPENCV_FISHEYE" => ("kannala-brandt", 2, 4),
        "EUCM" => ("extended-unified", 2, 2),
        "EQUIRECTANGULAR" => ("equirectangular", 0, 0),
        _ => return Err(Problem::Unsupported(format!("COLMAP's {} camera", quoted(&name)))),
    };
    let numbers = row.numbers(2)?;
    let expected = focal_lengths + 2 + coefficients;
    if numbers.len() != 2 + expected {
        let found = numbers.len();
        return Err(
            row.problem(&format!("{name} takes a width, a height and {expected} parameters; found {found} numbers"))
        );
    }

    let mut parameters = Vec::new();
    if let (focal @ [fx, ..], [cx, cy, rest @ ..]) = numbers[2..].split_at(focal_lengths) {
        // COLMAP puts the centre of the first pixel at (0.5, 0.5).
        parameters.extend([*fx, focal[focal.len() - 1], cx - 0.5, cy - 0.5]);
        parameters.extend(rest);
        if model != "extended-unified" {
            parameters.resize(parameters.len().max(8), 0.0);
        }
    }
    let mut draft = Draft::new(model, parameters, Some(row.size(numbers[0], numbers[1])?));
    if count > 1 {
        draft.notices.push(format!(
            "took the camera on line {}, of {count}; --camera-index counts from the lowest ID",
            row.line
        ));
    }
    Ok(draft)
}
