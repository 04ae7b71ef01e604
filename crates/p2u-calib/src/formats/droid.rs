//! DROID-SLAM's and DPVO's one line, `fx fy cx cy` and then OpenCV's coefficients, and MASt3R-SLAM's YAML around it.

use super::{Draft, Request};
use crate::error::Result;
use crate::syntax::{Field, Row, number, rows};

fn words(row: Row<'_>) -> impl Iterator<Item = &str> {
    // Without a point, a comma may be a decimal one.
    let is_separator =
        move |c: char| c.is_whitespace() || (c == ',' && (row.text.contains('.') || row.text.contains(", ")));
    row.text.split(is_separator).filter(|word| !word.is_empty())
}

pub(super) fn recognises_line(text: &str) -> bool {
    let mut rows = rows(text);
    let is_numeric = |row| words(row).count() >= 4 && words(row).all(|word| number(&word.replace(',', ".")).is_some());
    rows.next().is_some_and(is_numeric) && rows.next().is_none()
}

pub(super) fn read_line(text: &str, request: &Request) -> Result<Draft> {
    let row = request.pick(rows(text))?;
    let plain = words(row).collect::<Vec<_>>().join(" ");
    let numbers = Row { text: &plain, ..row }.numbers(0)?;
    // A camera matrix or a projection on one line has a zero here.
    if numbers.len() < 4 || numbers[1] == 0.0 {
        return Err(row.problem("expected fx fy cx cy, and then any distortion coefficients"));
    }
    lens(&numbers, None, request)
}

pub(super) fn recognises_mast3r(root: &Field) -> bool {
    root.has("width") && root.get("calibration").is_some_and(|list| list.items().is_ok())
}

pub(super) fn read_mast3r(root: &Field, request: &Request) -> Result<Draft> {
    let list = request.pick([root])?.require("calibration")?;
    let numbers = Some(list.numbers()?).filter(|numbers| numbers.len() >= 4);
    let numbers = numbers.ok_or_else(|| list.problem("must start with fx, fy, cx and cy"))?;
    lens(&numbers, root.size_under("width", "height")?, request)
}

/// These tools undistort as a pinhole, so that is what the coefficients are, unless the user says otherwise.
fn lens(numbers: &[f64], size: Option<(u32, u32)>, request: &Request) -> Result<Draft> {
    let model = request.model.filter(|&model| model == "kannala-brandt").unwrap_or("pinhole");
    Draft::distorted(model, &numbers[..4], &numbers[4..], size)
}
