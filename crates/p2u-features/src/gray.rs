//! Any decoded image to 8-bit grey.

use std::sync::LazyLock;

use image::{DynamicImage, GrayImage, ImageBuffer, Luma};

/// The 16-bit value below which the tone curve is linear, so that noise around black is not stretched without bound.
const TOE: f64 = 128.0;

static TONE_CURVE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let curve = |value: u16| (f64::from(value) / TOE).ln_1p();
    let gain = 255.0 / curve(u16::MAX);
    (0..=u16::MAX).map(|value| (gain * curve(value)).round() as u8).collect()
});

/// Converts an image to 8-bit grey, at no cost if it already is.
///
/// Deeper images go through one fixed logarithmic curve. It gives a 10% contrast three to four grey levels whether
/// the sensor filled 10, 12 or 16 bits, and a pixel's result does not depend on how bright the rest of the frame is.
/// 8-bit data that was only widened to 16 bits gets its own values back.
pub fn to_gray(image: DynamicImage) -> GrayImage {
    let color = image.color();
    if color.bytes_per_pixel() == color.channel_count() {
        return image.into_luma8();
    }
    let widened = match image.as_flat_samples_u16() {
        Some(flat) => flat.samples.iter().all(|value| value >> 8 == value & 0xff),
        None => false,
    };
    if widened { image.into_luma8() } else { compress(&image.into_luma16()) }
}

fn compress(image: &ImageBuffer<Luma<u16>, Vec<u16>>) -> GrayImage {
    let curve = &TONE_CURVE[..=usize::from(u16::MAX)];
    let mut gray = GrayImage::new(image.width(), image.height());
    for (out, &value) in gray.iter_mut().zip(image.iter()) {
        *out = curve[usize::from(value)];
    }
    gray
}

#[cfg(test)]
mod tests {
    use super::*;

    fn convert(values: &[u16]) -> Vec<u8> {
        let image = ImageBuffer::from_raw(values.len() as u32, 1, values.to_vec()).unwrap();
        to_gray(DynamicImage::ImageLuma16(image)).into_raw()
    }

    #[test]
    fn eight_bit_grey_keeps_its_buffer() {
        let image = GrayImage::from_pixel(4, 4, Luma([9]));
        let address = image.as_ptr();
        assert_eq!(to_gray(image.into()).as_ptr(), address);
    }

    #[test]
    fn contrast_survives_at_every_sensor_depth() {
        for bits in [10, 12, 14, 16] {
            let quarter = 1 << (bits - 2);
            let gray = convert(&[quarter, quarter + quarter / 5]);
            assert!(gray[1] - gray[0] >= 5, "{bits} bits: {gray:?}");
        }
    }

    #[test]
    fn a_lamp_coming_into_view_changes_no_other_pixel() {
        assert_eq!(convert(&[100, 900, 1000])[..2], convert(&[100, 900, 65535])[..2]);
        assert_eq!(convert(&[0, 65535, 1])[..2], [0, 255]);
    }

    #[test]
    fn widened_bytes_come_back() {
        assert_eq!(convert(&[0, 7 * 257, 200 * 257, 65535]), [0, 7, 200, 255]);
    }
}
