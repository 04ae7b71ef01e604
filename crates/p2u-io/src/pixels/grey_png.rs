//! A quick way through grey PNG files, which is what data sets ship. The general decoder takes all others.

use image::{DynamicImage, ImageBuffer, Luma, Primitive};

use super::unfilter::{BAND, Unfilter};
use p2u_files::limits;

/// How far back deflate may refer.
const WINDOW: usize = 32 * 1024;

/// `None` for any other kind of PNG, and for a damaged one, so that the general decoder can say what is wrong.
pub(super) fn decode(bytes: &[u8]) -> Option<DynamicImage> {
    let mut rest = bytes.get(8..)?;
    // After the size come the bit depth, the colour type, and the compression, filter and interlace methods.
    let [b'I', b'H', b'D', b'R', size @ .., bits @ (8 | 16), 0, 0, 0, 0] = next_chunk(&mut rest)? else { return None };
    let (&[width, height], []) = size.as_chunks() else { return None };
    let (width, height) = (u32::from_be_bytes(width), u32::from_be_bytes(height));
    limits::check_image_size(width, height).ok()?;

    let packed = std::iter::from_fn(|| next_chunk(&mut rest)).filter_map(|chunk| chunk.strip_prefix(b"IDAT"));
    Some(match bits {
        8 => decode_rows(packed, width, height, u8::from_be_bytes)?.into(),
        _ => decode_rows(packed, width, height, u16::from_be_bytes)?.into(),
    })
}

/// A chunk's name and data, if its checksum holds.
fn next_chunk<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (length, after) = rest.split_first_chunk()?;
    let (chunk, after) = after.split_at_checked((u32::from_be_bytes(*length) as usize).checked_add(4)?)?;
    let (checksum, after) = after.split_first_chunk()?;
    *rest = after;
    (crc32fast::hash(chunk) == u32::from_be_bytes(*checksum)).then_some(chunk)
}

/// Inflates one band at a time, so that the image is the only large buffer and the rest stays in the cache.
fn decode_rows<'a, Sample: Primitive, const BYTES: usize>(
    mut packed: impl Iterator<Item = &'a [u8]>,
    width: u32,
    height: u32,
    sample: impl Fn([u8; BYTES]) -> Sample,
) -> Option<ImageBuffer<Luma<Sample>, Vec<Sample>>> {
    let (length, rows) = (width as usize * BYTES, height as usize);
    let mut samples = Vec::with_capacity(width as usize * rows);
    let mut unfilter = Unfilter::<BYTES>::new(length);
    let mut decompressor = fdeflate::Decompressor::new();
    // The chunks' own checksums cover the same data.
    decompressor.ignore_adler32();
    let mut buffer = vec![0; WINDOW + BAND * (length + 1)];
    let (mut input, mut history): (&[u8], usize) = (&[], 0);
    for top in (0..rows).step_by(BAND) {
        let end = history + BAND.min(rows - top) * (length + 1);
        let mut filled = history;
        while filled < end {
            match decompressor.read(input, &mut buffer[..end], filled, false).ok()? {
                (0, 0) if input.is_empty() => input = packed.next()?,
                (0, 0) => return None,
                (read, written) => (input, filled) = (&input[read..], filled + written),
            }
        }
        samples.extend(unfilter.next_band(&buffer[history..end])?.as_chunks().0.iter().map(|&bytes| sample(bytes)));
        history = end.min(WINDOW);
        buffer.copy_within(end - history..end, 0);
    }
    ImageBuffer::from_raw(width, height, samples)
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
    fn data_may_be_split_anywhere() {
        let image = image::GrayImage::from_fn(300, 200, |x, y| Luma([(x % 37 * (y % 50)) as u8]));
        let bytes = encode(&image.clone().into(), CompressionType::Best);
        let mut rest = &bytes[8..];
        let packed =
            std::iter::from_fn(|| next_chunk(&mut rest)).find_map(|chunk| chunk.strip_prefix(b"IDAT")).unwrap();
        for size in [1, 7, 1000] {
            assert!(decode_rows(packed.chunks(size), 300, 200, u8::from_be_bytes).as_ref() == Some(&image));
        }
    }

    #[test]
    fn grey_files_decode_and_all_others_are_passed_on() {
        let deep = DynamicImage::from(ImageBuffer::from_fn(531, 177, |x, y| Luma([(x * x * 3 + x * y * 5) as u16])));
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
