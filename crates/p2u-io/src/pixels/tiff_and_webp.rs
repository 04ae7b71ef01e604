//! TIFF and WebP through their own crates. The `image` crate's features for them would also compile the encoders.

use std::fmt::Display;
use std::io::Cursor;

use image::{DynamicImage, ImageBuffer};
use image_webp::WebPDecoder;
use p2u_files::limits;
use tiff::ColorType;
use tiff::decoder::{Decoder, DecodingResult};

fn damaged(error: impl Display) -> String {
    format!("the image is damaged: {error}")
}

pub(super) fn tiff(bytes: &[u8]) -> Result<DynamicImage, String> {
    let mut decoder = Decoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (width, height) = decoder.dimensions().map_err(damaged)?;
    limits::check_image_size(width, height)?;
    let kind = decoder.colortype().map_err(damaged)?;
    let image = match (kind, decoder.read_image().map_err(damaged)?) {
        (ColorType::Gray(8), DecodingResult::U8(data)) => {
            ImageBuffer::from_raw(width, height, data).map(DynamicImage::ImageLuma8)
        }
        (ColorType::RGB(8), DecodingResult::U8(data)) => {
            ImageBuffer::from_raw(width, height, data).map(DynamicImage::ImageRgb8)
        }
        (ColorType::RGBA(8), DecodingResult::U8(data)) => {
            ImageBuffer::from_raw(width, height, data).map(DynamicImage::ImageRgba8)
        }
        (ColorType::Gray(16), DecodingResult::U16(data)) => {
            ImageBuffer::from_raw(width, height, data).map(DynamicImage::ImageLuma16)
        }
        (ColorType::RGB(16), DecodingResult::U16(data)) => {
            ImageBuffer::from_raw(width, height, data).map(DynamicImage::ImageRgb16)
        }
        _ => None,
    };
    image.ok_or_else(|| format!("the TIFF is {kind:?}, and only grey or interleaved RGB of 8 or 16 bits is read"))
}

pub(super) fn webp(bytes: &[u8]) -> Result<DynamicImage, String> {
    let mut decoder = WebPDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    limits::check_image_size(width, height)?;
    let mut data = vec![0; decoder.output_buffer_size().unwrap_or(0)];
    decoder.read_image(&mut data).map_err(damaged)?;
    let image = match decoder.has_alpha() {
        true => ImageBuffer::from_raw(width, height, data).map(DynamicImage::ImageRgba8),
        false => ImageBuffer::from_raw(width, height, data).map(DynamicImage::ImageRgb8),
    };
    image.ok_or_else(|| damaged("it has too few pixels"))
}

pub(super) fn webp_exif(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut decoder = WebPDecoder::new(Cursor::new(bytes)).ok()?;
    decoder.set_memory_limit(bytes.len());
    decoder.exif_metadata().ok()?
}
