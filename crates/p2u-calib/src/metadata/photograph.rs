//! A pinhole from EXIF's focal length.

use std::io::{Cursor, Read};
use std::ops::RangeInclusive;

use exif::{Exif, In, Reader, Tag, Value};
use p2u_camera::Camera;

/// The tags are looked for in so much of a file.
const MOST_BYTES: u64 = 16 << 20;
/// Of the 36 by 24 mm frame, in millimetres.
const FULL_FRAME_DIAGONAL: f64 = 43.267;
/// In half diagonals: from 150° across to 3°.
const PLAUSIBLE_FOCAL: RangeInclusive<f64> = 0.27..=40.0;

pub(super) fn lens(file: impl Read, size: (u32, u32)) -> Option<Camera> {
    let mut bytes = Vec::new();
    file.take(MOST_BYTES).read_to_end(&mut bytes).ok()?;
    let read = Reader::new().continue_on_error(true).read_from_container(&mut Cursor::new(bytes));
    let tags = read.or_else(|error| error.distill_partial_result(drop)).ok()?;
    // Editors that resize a photograph often leave the focal plane's resolution as it was, so that comes second.
    let equivalent = number(&tags, Tag::FocalLengthIn35mmFilm).map(|focal| 2.0 * focal / FULL_FRAME_DIAGONAL);
    let focal = equivalent.into_iter().chain(from_focal_plane(&tags)).find(|focal| PLAUSIBLE_FOCAL.contains(focal))?;
    Camera::from_parameters("pinhole", &super::centred(focal, size), size.0, size.1).ok()
}

/// The focal length in half diagonals of the sensor.
fn from_focal_plane(tags: &Exif) -> Option<f64> {
    let unit_in_mm = match number(tags, Tag::FocalPlaneResolutionUnit).map_or(2, |unit| unit as u32) {
        2 => 25.4,
        3 => 10.0,
        4 => 1.0,
        _ => return None,
    };
    let pixels = number(tags, Tag::PixelXDimension)?.hypot(number(tags, Tag::PixelYDimension)?);
    let diagonal = pixels / number(tags, Tag::FocalPlaneXResolution)? * unit_in_mm;
    Some(2.0 * number(tags, Tag::FocalLength)? / diagonal)
}

fn number(tags: &Exif, tag: Tag) -> Option<f64> {
    match &tags.get_field(tag, In::PRIMARY)?.value {
        Value::Rational(ratios) => Some(ratios.first()?.to_f64()),
        other => other.get_uint(0).map(f64::from),
    }
}
