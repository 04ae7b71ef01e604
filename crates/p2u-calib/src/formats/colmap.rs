//! COLMAP's `cameras.txt`: `ID MODEL WIDTH HEIGHT PARAMETERS…` on each line. `cameras.bin` has the same fields.

use super::{Draft, Request};
use crate::error::{Problem, Result, quoted};
use crate::syntax::rows;

/// By their numbers in the binary format, each with its count of parameters.
const MODELS: [(&str, usize); 18] = [
    ("SIMPLE_PINHOLE", 3),
    ("PINHOLE", 4),
    ("SIMPLE_RADIAL", 4),
    ("RADIAL", 5),
    ("OPENCV", 8),
    ("OPENCV_FISHEYE", 8),
    ("FULL_OPENCV", 12),
    ("FOV", 5),
    ("SIMPLE_RADIAL_FISHEYE", 4),
    ("RADIAL_FISHEYE", 5),
    ("THIN_PRISM_FISHEYE", 12),
    ("RAD_TAN_THIN_PRISM_FISHEYE", 16),
    ("SIMPLE_DIVISION", 4),
    ("DIVISION", 5),
    ("SIMPLE_FISHEYE", 3),
    ("FISHEYE", 4),
    ("EUCM", 6),
    ("EQUIRECTANGULAR", 2),
];

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

/// `None` unless the bytes are a `cameras.bin` from first to last. It has no magic number to tell it by.
pub(super) fn binary_as_text(mut bytes: &[u8]) -> Option<String> {
    let (bytes, mut text) = (&mut bytes, String::new());
    for _ in 0..u64::from_le_bytes(take(bytes)?) {
        let (id, model) = (u32::from_le_bytes(take(bytes)?), u32::from_le_bytes(take(bytes)?));
        let &(name, parameters) = MODELS.get(model as usize)?;
        text += &format!("{id} {name} {} {}", u64::from_le_bytes(take(bytes)?), u64::from_le_bytes(take(bytes)?));
        for _ in 0..parameters {
            text += &format!(" {:?}", f64::from_le_bytes(take(bytes)?));
        }
        text.push('\n');
    }
    bytes.is_empty().then_some(text)
}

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
