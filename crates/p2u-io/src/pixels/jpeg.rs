//! JPEG, straight to grey unless colour is asked for.

use image::{DynamicImage, GrayImage, RgbImage};
use zune_core::bytestream::ZCursor;
use zune_core::colorspace::ColorSpace;
use zune_core::options::DecoderOptions;
use zune_jpeg::JpegDecoder;
use zune_jpeg::errors::DecodeErrors;

use p2u_files::limits;

const START_OF_SCAN: [u8; 2] = [0xff, 0xda];
const END_OF_IMAGE: [u8; 2] = [0xff, 0xd9];
/// The segment that marks a frame of motion JPEG, for which the decoder supplies the standard Huffman tables.
const MOTION_JPEG: &[u8] = b"\xff\xe0\0\x10AVI1\0\0\0\0\0\0\0\0\0\0";

fn options() -> DecoderOptions {
    DecoderOptions::default().set_strict_mode(false).set_max_width(usize::MAX).set_max_height(usize::MAX)
}

/// The EXIF block if there is one, and whether the image has colour.
pub(super) fn exif_and_colour(bytes: &[u8]) -> Option<(Option<Vec<u8>>, bool)> {
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options());
    decoder.decode_headers().ok()?;
    Some((decoder.exif().cloned(), decoder.input_colorspace()? != ColorSpace::Luma))
}

pub(super) fn decode(bytes: &[u8], in_colour: bool) -> Result<DynamicImage, String> {
    decode_whole(bytes, in_colour).or_else(|problem| {
        // Most USB cameras leave the tables out, and many the mark too.
        let (start, rest) = bytes.split_at(bytes.len().min(2));
        decode_whole(&[start, MOTION_JPEG, rest].concat(), in_colour).map_err(|_| problem)
    })
}

fn decode_whole(bytes: &[u8], in_colour: bool) -> Result<DynamicImage, String> {
    // The decoder would paint the missing rows grey, and its strict mode refuses the padding that webcams add.
    let last_marker = bytes.windows(2).rfind(|pair| *pair == START_OF_SCAN || *pair == END_OF_IMAGE);
    let may_be_cut = last_marker != Some(&END_OF_IMAGE);
    let options = options().set_strict_mode(may_be_cut);
    let damaged = |error: DecodeErrors| format!("the JPEG is damaged: {}", error.to_string().trim());

    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options);
    decoder.decode_headers().map_err(damaged)?;
    let (width, height) = decoder.dimensions().map_or((0, 0), |(width, height)| (width as u32, height as u32));
    limits::check_image_size(width, height)?;
    // Luma is stored as it is, so asking for it alone skips the chroma's transform, upsampling and conversion.
    let has_luma = matches!(
        (decoder.input_colorspace(), in_colour),
        (Some(ColorSpace::Luma), _) | (Some(ColorSpace::YCbCr), false)
    );
    let output = if has_luma { ColorSpace::Luma } else { ColorSpace::RGB };
    let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options.jpeg_set_out_colorspace(output));
    let pixels = decoder.decode().map_err(damaged)?;
    let image = if has_luma {
        GrayImage::from_raw(width, height, pixels).map(DynamicImage::from)
    } else {
        RgbImage::from_raw(width, height, pixels).map(DynamicImage::from)
    };
    image.ok_or_else(|| "the JPEG is damaged: it has too few pixels".into())
}
