//! From bytes to images.

mod grey_png;
mod jpeg;
pub(crate) mod raw;
pub(crate) mod shrink;
mod unfilter;

use std::io::Cursor;
use std::path::Path;

use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};

use crate::{IoError, limits};

pub(crate) const EXTENSIONS: &[&str] = &["png", "jpg", "jpeg", "pgm", "ppm", "pnm", "bmp"];

/// Reads a PNG, JPEG, PGM, PPM or BMP file, whatever its name says. Of a colour JPEG only the luma is decoded.
pub fn read_image(path: &Path) -> Result<DynamicImage, IoError> {
    let bytes = limits::read_file(path).map_err(|cause| IoError::read(path, cause))?;
    decode(&bytes).map_err(|problem| IoError::invalid(path, problem))
}

pub(crate) fn decode(bytes: &[u8]) -> Result<DynamicImage, String> {
    match image::guess_format(bytes) {
        Ok(ImageFormat::Jpeg) => jpeg::decode(bytes),
        Ok(ImageFormat::Png) => grey_png::decode(bytes).map_or_else(|| decode_as(bytes, ImageFormat::Png), Ok),
        Ok(format @ (ImageFormat::Pnm | ImageFormat::Bmp)) => decode_as(bytes, format),
        _ if bytes.is_empty() => Err("the file is empty".into()),
        _ => Err("this is not a PNG, JPEG, PGM, PPM or BMP image".into()),
    }
}

fn decode_as(bytes: &[u8], format: ImageFormat) -> Result<DynamicImage, String> {
    let damaged = |error: image::ImageError| format!("the image is damaged: {error}");
    let decoder = ImageReader::with_format(Cursor::new(bytes), format).into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    limits::check_image_size(width, height)?;
    DynamicImage::from_decoder(decoder).map_err(damaged)
}
