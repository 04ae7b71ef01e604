//! ROS `camera_info`: the YAML file, a printed message, and the calibrator's `ost.txt`.
//!
//! The camera is that of the raw images. The rectification and projection matrices describe other images.

use super::{Draft, Request, opencv};
use crate::error::{Problem, Result};
use crate::syntax::{Field, Row, rows};

pub(super) fn recognises(root: &Field) -> bool {
    let is_file = root.has("camera_matrix") && root.any(&["camera_name", "rectification_matrix"]).is_some();
    (is_file && root.has("distortion_coefficients")) || ["K", "D", "P", "width"].iter().all(|key| root.has(key))
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let is_file = request.pick([root])?.has("camera_matrix");
    let [matrix, coefficients, width, height] = if is_file {
        ["camera_matrix", "distortion_coefficients", "image_width", "image_height"]
    } else {
        ["K", "D", "width", "height"]
    };
    let size = root.size_under(width, height)?;
    for (key, whole) in [("roi.width", size.map(|size| size.0)), ("roi.height", size.map(|size| size.1))] {
        let side = root.number_or(key, 0.0)?;
        if side != 0.0 && Some(side) != whole.map(f64::from) {
            return Err(root.require(key)?.problem("crops the image; give a calibration of the cropped image"));
        }
    }
    let model = opencv::stated_model(root)?;
    opencv::lens(root.require(matrix)?.array()?, &root.require(coefficients)?.numbers()?, model, size, request)
}

pub(super) fn recognises_ini(text: &str) -> bool {
    ["[image]", "camera matrix"].iter().all(|heading| rows(text).any(|row| row.text.eq_ignore_ascii_case(heading)))
}

/// Each value is on the lines below its heading, and a stereo pair repeats every heading.
pub(super) fn read_ini(text: &str, request: &Request) -> Result<Draft> {
    let lines: Vec<Row> = rows(text).collect();
    let below = |heading: &str, count: usize| {
        let starts: Vec<_> = (0..lines.len()).filter(|&at| lines[at].text.eq_ignore_ascii_case(heading)).collect();
        let missing = || Problem::Malformed(format!("`{heading}` is missing or cut short"));
        let start = if starts.is_empty() { Err(missing()) } else { request.pick(starts) }?;
        lines.get(start + 1..=start + count).ok_or_else(missing)
    };
    let mut matrix = [0.0; 9];
    for (row, line) in matrix.chunks_mut(3).zip(below("camera matrix", 3)?) {
        row.copy_from_slice(&line.array::<3>(0, "a row of the camera matrix")?);
    }
    let (width, height) = (below("width", 1)?[0], below("height", 1)?[0]);
    let size = width.size(width.array::<1>(0, "the width")?[0], height.array::<1>(0, "the height")?[0])?;
    opencv::lens(matrix, &below("distortion", 1)?[0].numbers(0)?, None, Some(size), request)
}
