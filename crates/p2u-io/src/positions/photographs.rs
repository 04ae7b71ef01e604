//! The GPS tags of photographs. Each position gets the time that its photograph has as a frame.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use exif::{Exif, In, Reader, Tag, Value};
use p2u_files::IoError;

use super::log::{PositionOptions, Positions, Sample, sigma_of, sigma_of_dilution};
use crate::recording;

/// The tags are looked for in so much of a file: first where a JPEG has them, and then where a TIFF may.
const MOST_BYTES: [u64; 2] = [1 << 18, 1 << 28];

pub(super) fn read(folder: &Path, options: &PositionOptions) -> Result<Positions, IoError> {
    let frames = recording::open(folder, &options.reading)?.flatten();
    let samples: Vec<_> = frames.map(|frame| sample(&tags(&frame.path()?)?, frame.timestamp)).collect();
    if samples.iter().all(Option::is_none) {
        return Err(IoError::invalid(folder, "none of its images has a GPS position in its EXIF"));
    }
    // The frames' times are often made up, and say nothing of the receiver.
    Ok(Positions { correlation_time: 0.0, ..Positions::on_earth(folder, &samples, options.origin)? })
}

fn tags(file: &Path) -> Option<Exif> {
    MOST_BYTES.into_iter().find_map(|most| {
        let mut bytes = Vec::new();
        File::open(file).ok()?.take(most).read_to_end(&mut bytes).ok()?;
        let read = Reader::new().continue_on_error(true).read_from_container(&mut Cursor::new(bytes));
        let tags = read.or_else(|error| error.distill_partial_result(drop)).ok()?;
        tags.get_field(Tag::GPSLongitude, In::PRIMARY).is_some().then_some(tags)
    })
}

fn sample(tags: &Exif, timestamp: i64) -> Option<Sample> {
    let value = |tag| Some(&tags.get_field(tag, In::PRIMARY)?.value);
    let numbers = |tag| match value(tag)? {
        // Some cameras write 0/0 for no seconds.
        Value::Rational(all) => Some(Vec::from_iter(all.iter().map(|r| if r.num == 0 { 0.0 } else { r.to_f64() }))),
        Value::SRational(all) => Some(all.iter().map(|ratio| ratio.to_f64()).collect()),
        _ => None,
    };
    let number = |tag| numbers(tag)?.first().copied();
    let letter = |tag| match value(tag)? {
        Value::Ascii(words) => words.first()?.first().map(u8::to_ascii_uppercase),
        _ => None,
    };
    let signed = |size: f64, is_negative: bool| if is_negative { -size.abs() } else { size };
    let degrees = |tag, side, negative| {
        let parts = numbers(tag).filter(|parts| !parts.is_empty())?;
        let size = parts.iter().zip([1.0, 60.0, 3600.0]).map(|(part, share)| part.abs() / share).sum();
        Some(signed(size, parts[0] < 0.0 || letter(side) == Some(negative)))
    };
    let latitude = degrees(Tag::GPSLatitude, Tag::GPSLatitudeRef, b'S')?;
    let longitude = degrees(Tag::GPSLongitude, Tag::GPSLongitudeRef, b'W')?;
    let is_below = value(Tag::GPSAltitudeRef).and_then(|side| side.get_uint(0)).is_some_and(|side| side % 2 == 1);
    let height = number(Tag::GPSAltitude).map(|size| signed(size, is_below));
    let sigma = sigma_of(number(Tag::GPSHPositioningError), None).or(number(Tag::GPSDOP).map(sigma_of_dilution));
    let is_void = letter(Tag::GPSStatus) == Some(b'V');
    (!is_void).then_some(Sample { timestamp, across: [latitude, longitude], height, sigma })
}
