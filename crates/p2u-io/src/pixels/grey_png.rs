//! A quick way through grey PNG files, which is what data sets ship. The general decoder takes all others.

use std::borrow::Cow;

use image::{DynamicImage, GrayImage, ImageBuffer, Luma};

use super::unfilter::unfilter;
use crate::limits;

/// Deflate cannot expand its input more than this.
const MAX_EXPANSION: usize = 1032;

/// `None` for any other kind of PNG, and for a damaged one, so that the general decoder can say what is wrong.
pub(super) fn decode(bytes: &[u8]) -> Option<DynamicImage> {
    let mut rest = bytes.get(8..)?;
    // After the size come the bit depth, the colour type, and the compression, filter and interlace methods.
    let [b'I', b'H', b'D', b'R', size @ .., bits @ (8 | 16), 0, 0, 0, 0] = next_chunk(&mut rest)? else { return None };
    let (&[width, height], []) = size.as_chunks() else { return None };
    let (width, height) = (u32::from_be_bytes(width), u32::from_be_bytes(height));
    limits::check_image_size(width, height).ok()?;

    let parts: Vec<&[u8]> =
        std::iter::from_fn(|| next_chunk(&mut rest)).filter_map(|c| c.strip_prefix(b"IDAT")).collect();
    let packed: Cow<[u8]> = if let [only] = parts[..] { only.into() } else { parts.concat().into() };
    let row_length = width as usize * usize::from(bits / 8);
    let filtered = inflate(&packed, (row_length + 1) * height as usize)?;
    if *bits == 8 {
        return Some(GrayImage::from_raw(width, height, unfilter::<1>(&filtered, row_length)?)?.into());
    }
    let samples = unfilter::<2>(&filtered, row_length)?.as_chunks().0.iter().copied().map(u16::from_be_bytes).collect();
    Some(ImageBuffer::<Luma<u16>, Vec<u16>>::from_raw(width, height, samples)?.into())
}

/// A chunk's name and data, if its checksum holds.
fn next_chunk<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, after) = rest.split_first_chunk()?;
    let (chunk, after) = after.split_at_checked((u32::from_be_bytes(*length) as usize).checked_add(4)?)?;
    let (checksum, after) = after.split_first_chunk()?;
    *rest = after;
    (crc32fast::hash(chunk) == u32::from_be_bytes(*checksum)).then_some(chunk)
}

fn inflate(packed: &[u8], length: usize) -> Option<Vec<u8>> {
    if length / MAX_EXPANSION > packed.len() {
        return None;
    }
    let mut inflated = vec![0; length];
    let mut decompressor = fdeflate::Decompressor::new();
    // The chunks' own checksums have covered the same data.
    decompressor.ignore_adler32();
    let (_, written) = decompressor.read(packed, &mut inflated, 0, true).ok()?;
    (written == length).then_some(inflated)
}

#[cfg(test)]
mod tests {
    use image::codecs::png::{CompressionType, FilterType, PngEncoder};

    use super::*;

    fn encode(image: &DynamicImage, compression: CompressionType) -> Vec<u8> {
        let mut bytes = Vec::new();
        image.write_with_encoder(PngEncoder::new_with_quality(&mut bytes, compression, FilterType::Adaptive)).unwrap();
        bytes
    }

    #[test]
    fn grey_files_decode_and_all_others_are_passed_on() {
        let deep = DynamicImage::from(ImageBuffer::from_fn(131, 77, |x, y| Luma([(x * x * 3 + x * y * 5) as u16])));
        for image in [deep.to_luma8().into(), deep.clone()] {
            for compression in [CompressionType::Fast, CompressionType::Best] {
                let mut bytes = encode(&image, compression);
                assert!(decode(&bytes).as_ref() == Some(&image));
                assert!(decode(&bytes[..bytes.len() - 20]).is_none());
                bytes[100] ^= 1;
                assert!(decode(&bytes).is_none());
            }
        }
        assert!(decode(&encode(&deep.to_rgb8().into(), CompressionType::Fast)).is_none());
    }
}
