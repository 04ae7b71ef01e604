//! Image files, told apart by content.

use std::io::Cursor;
use std::path::Path;

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader};
use p2u_files::{IoError, limits};

use super::{grey_png, jpeg, tiff_and_webp};

/// How an image is to be decoded.
#[derive(Clone, Copy, Default)]
pub(crate) struct Look {
    /// Decode colour even where the brightness alone can be had for less.
    pub(crate) in_colour: bool,
    /// Turn it as its orientation tag says.
    pub(crate) as_shown: bool,
}

/// What a file's header says.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tags {
    /// `None` if it is shown as it is stored.
    pub(crate) orientation: Option<Orientation>,
    /// It has colour that is decoded only on request.
    pub(crate) hides_colour: bool,
}

/// Reads a PNG, JPEG, TIFF, WebP, PGM, PPM or BMP file as it is stored, whatever its name says. Of a colour JPEG only
/// the luma is decoded.
pub fn read_image(path: &Path) -> Result<DynamicImage, IoError> {
    let bytes = limits::read_file(path).map_err(|cause| IoError::read(path, cause))?;
    decode(&bytes, Look::default()).map_err(|problem| IoError::invalid(path, problem))
}

pub(crate) fn decode(bytes: &[u8], look: Look) -> Result<DynamicImage, String> {
    let mut image = match image::guess_format(bytes) {
        Ok(ImageFormat::Jpeg) => jpeg::decode(bytes, look.in_colour),
        Ok(ImageFormat::Png) => grey_png::decode(bytes).map_or_else(|| decode_as(bytes, ImageFormat::Png), Ok),
        Ok(format @ (ImageFormat::Pnm | ImageFormat::Bmp)) => decode_as(bytes, format),
        Ok(ImageFormat::Tiff) => tiff_and_webp::tiff(bytes),
        Ok(ImageFormat::WebP) => tiff_and_webp::webp(bytes),
        _ if bytes.is_empty() => Err("the file is empty".into()),
        _ => Err("this is not a PNG, JPEG, TIFF, WebP, PGM, PPM or BMP image".into()),
    }?;
    if let Some(orientation) = look.as_shown.then(|| tags(bytes).orientation).flatten() {
        image.apply_orientation(orientation);
    }
    Ok(image)
}

pub(crate) fn tags(bytes: &[u8]) -> Tags {
    let (exif, hides_colour) = match image::guess_format(bytes) {
        Ok(ImageFormat::Jpeg) => jpeg::exif_and_colour(bytes).unwrap_or_default(),
        Ok(ImageFormat::Png) => {
            (decoder(bytes, ImageFormat::Png).and_then(|mut png| png.exif_metadata()).ok().flatten(), false)
        }
        Ok(ImageFormat::WebP) => (tiff_and_webp::webp_exif(bytes), false),
        // EXIF is a TIFF file's own layout.
        Ok(ImageFormat::Tiff) => (Some(bytes.to_vec()), false),
        _ => (None, false),
    };
    let orientation = exif.and_then(|exif| Orientation::from_exif_chunk(&exif));
    Tags { orientation: orientation.filter(|&orientation| orientation != Orientation::NoTransforms), hides_colour }
}

fn decoder(bytes: &[u8], format: ImageFormat) -> image::ImageResult<impl ImageDecoder> {
    ImageReader::with_format(Cursor::new(bytes), format).into_decoder()
}

fn decode_as(bytes: &[u8], format: ImageFormat) -> Result<DynamicImage, String> {
    let damaged = |error: image::ImageError| format!("the image is damaged: {error}");
    let decoder = decoder(bytes, format).map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    limits::check_image_size(width, height)?;
    DynamicImage::from_decoder(decoder).map_err(damaged)
}
