//! ROS `camera_info`: the YAML file, a printed message, and the calibrator's `ost.txt`.
//!
//! The camera is that of the raw images, unless the recording's topic is a rectified one.

use super::{CameraInfo, Draft, Request, opencv};
use crate::error::{Problem, Result};
use crate::syntax::{Field, Row, pixels, rows};

pub(super) fn recognises(root: &Field) -> bool {
    let is_file = root.has("camera_matrix") && root.any(&["camera_name", "rectification_matrix"]).is_some();
    (is_file && root.has("distortion_coefficients")) || ["K", "D", "P", "width"].iter().all(|key| root.has(key))
}

pub(super) fn read(root: &Field, request: &Request) -> Result<Draft> {
    let is_file = request.pick([root])?.has("camera_matrix");
    let [matrix, coefficients, projection, width, height] = if is_file {
        ["camera_matrix", "distortion_coefficients", "projection_matrix", "image_width", "image_height"]
    } else {
        ["K", "D", "P", "width", "height"]
    };
    let pair = |first: &str, second: &str| {
        let whole = |key: &str| {
            root.get(key)
                .map_or(Ok(0), |field| pixels(field.number()?).ok_or_else(|| field.problem("must be in whole pixels")))
        };
        Ok::<_, Problem>((whole(first)?, whole(second)?))
    };
    let (corner, extent) = (pair("roi.x_offset", "roi.y_offset")?, pair("roi.width", "roi.height")?);
    let is_rectified = request.options.topic.as_deref().is_some_and(CameraInfo::is_rectified);
    let info = CameraInfo {
        size: root.size_under(width, height)?.unwrap_or_default(),
        distortion_model: String::new(),
        distortion: root.require(coefficients)?.numbers()?,
        camera_matrix: root.require(matrix)?.array()?,
        rectification: root
            .any(&["rectification_matrix", "R"])
            .and_then(|field| field.array().ok())
            .unwrap_or_default(),
        projection: match root.get(projection).map(|field| field.array()) {
            Some(matrix) if is_rectified || matrix.is_ok() => matrix?,
            _ => [0.0; 12],
        },
        binning: pair("binning_x", "binning_y")?,
        region: [corner.0, corner.1, extent.0, extent.1],
    };
    info.draft_of(opencv::stated_model(root)?, request)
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
    let square = |heading: &str, what: &str| {
        let mut matrix = [0.0; 9];
        for (row, line) in matrix.chunks_mut(3).zip(below(heading, 3)?) {
            row.copy_from_slice(&line.array::<3>(0, what)?);
        }
        Result::Ok(matrix)
    };
    let matrix = square("camera matrix", "a row of the camera matrix")?;
    let (width, height) = (below("width", 1)?[0], below("height", 1)?[0]);
    let size = width.size(width.array::<1>(0, "the width")?[0], height.array::<1>(0, "the height")?[0])?;
    let distortion = below("distortion", 1)?[0].numbers(0)?;
    let mut info = CameraInfo { size, distortion, camera_matrix: matrix, ..CameraInfo::default() };
    info.rectification = square("rectification", "a row of the rectification").unwrap_or_default();
    let projection = below("projection", 3).and_then(|lines| {
        let mut rows = info.projection.chunks_mut(4).zip(lines);
        rows.try_for_each(|(row, line)| {
            line.array::<4>(0, "a row of the projection matrix").map(|numbers| row.copy_from_slice(&numbers))
        })
    });
    // Raw images of one camera do without it.
    if request.options.topic.as_deref().is_some_and(CameraInfo::is_rectified) {
        projection?;
    }
    info.draft_of(None, request)
}
