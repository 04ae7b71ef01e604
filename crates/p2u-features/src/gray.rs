//! Any decoded image to 8-bit grey.

use std::sync::LazyLock;

use image::{DynamicImage, GrayImage, ImageBuffer, Luma};

/// The exponent of the tone curve. A power keeps dark detail, and turns a change of gain into a change of gain.
const POWER: f64 = 0.65;
/// The share of the range over which the curve is nearly straight, so that noise around black is not blown up.
const TOE: f64 = 0.02;
const CURVE_STEPS: u32 = 4096;
/// About this many pixels are measured.
const SAMPLES: usize = 8192;
const BLACK_QUANTILE: f64 = 0.001;
/// Lamps and glints above this do not darken the rest.
const BRIGHT_QUANTILE: f64 = 0.99;
/// White lies this many times as far above black as the bright quantile does.
const HEADROOM: f64 = 1.15;
/// The range is at least this many of the sensor's levels.
const LEAST_LEVELS: u32 = 256;
/// One level of 10-bit data in the high bits.
const COARSEST_LEVEL: u32 = 64;
/// The range is at least this many times the lower quartile of the steps between neighbours, which is mostly noise.
const LEAST_RANGE_TO_NOISE: u32 = 128;

static TONE_CURVE: LazyLock<[u8; CURVE_STEPS as usize + 1]> = LazyLock::new(|| {
    let curve = |share: f64| (share + TOE).powf(POWER) - TOE.powf(POWER);
    std::array::from_fn(|step| (255.0 * curve(step as f64 / f64::from(CURVE_STEPS)) / curve(1.0)).round() as u8)
});

/// Converts an image to 8-bit grey, at no cost if it already is.
///
/// A deeper image is stretched from its own black level to its own highlights and put through a mild power curve, so
/// the result is alike whether the sensor filled 10, 12 or 16 bits. The gain is limited, so that a frame of nothing but
/// noise stays dark. 8-bit data that was only widened to 16 bits gets its own values back. Floats may exceed 1.
pub fn to_gray(image: DynamicImage) -> GrayImage {
    let color = image.color();
    if color.bytes_per_pixel() == color.channel_count() {
        return image.into_luma8();
    }
    if image.as_flat_samples_f32().is_some() {
        return compress(&quantise(image));
    }
    let widened = match image.as_flat_samples_u16() {
        Some(flat) => flat.samples.iter().all(|value| value >> 8 == value & 0xff),
        None => false,
    };
    if widened { image.into_luma8() } else { compress(&image.into_luma16()) }
}

/// Floats to 16 bits, where 1 is white unless some are brighter.
fn quantise(image: DynamicImage) -> ImageBuffer<Luma<u16>, Vec<u16>> {
    let mut colours = image.into_rgb32f();
    let white = colours.iter().copied().filter(|value| value.is_finite()).fold(1.0, f32::max);
    colours.iter_mut().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value / white });
    DynamicImage::from(colours).into_luma16()
}

fn compress(image: &ImageBuffer<Luma<u16>, Vec<u16>>) -> GrayImage {
    let mut gray = GrayImage::new(image.width(), image.height());
    let Some((black, range)) = black_and_range(image) else { return gray };
    let (curve, gain) = (&*TONE_CURVE, (CURVE_STEPS << 16) / range);
    for (out, &value) in gray.iter_mut().zip(image.iter()) {
        let step = (u32::from(value.saturating_sub(black)).min(range) * gain + (1 << 15)) >> 16;
        *out = curve[step.min(CURVE_STEPS) as usize];
    }
    gray
}

/// The value that becomes black, and how far above it white is. `None` if there are not even two pixels.
fn black_and_range(pixels: &[u16]) -> Option<(u16, u32)> {
    // An odd stride does not keep to a few columns of an image with an even width.
    let pairs = pixels.windows(2).step_by((pixels.len() / SAMPLES) | 1);
    let (mut values, mut steps): (Vec<u16>, Vec<u16>) = pairs.map(|pair| (pair[0], pair[0].abs_diff(pair[1]))).unzip();
    let (black, bright) = (quantile(&mut values, BLACK_QUANTILE)?, quantile(&mut values, BRIGHT_QUANTILE)?);
    let level = 1 << steps.iter().fold(COARSEST_LEVEL, |bits, &step| bits | u32::from(step)).trailing_zeros();
    let noise = u32::from(quantile(&mut steps, 0.25)?);
    let least = (LEAST_LEVELS * level).max(LEAST_RANGE_TO_NOISE * noise);
    let range = ((HEADROOM * f64::from(bright - black)) as u32).max(least);
    Some((black, range.min(u16::MAX.into())))
}

fn quantile(values: &mut [u16], share: f64) -> Option<u16> {
    let rank = (share * values.len().checked_sub(1)? as f64).round() as usize;
    Some(*values.select_nth_unstable(rank).1)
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

    /// Every level from 0 to 255, forty times each.
    fn ramp(gain: u16, black: u16) -> Vec<u16> {
        (0..256 * 40).map(|at| at / 40 * gain + black).collect()
    }

    #[test]
    fn depth_and_black_level_change_nothing() {
        let plain = convert(&ramp(4, 0));
        assert!(std::collections::BTreeSet::from_iter(&plain).len() > 200);
        for (gain, black) in [(16, 0), (8, 4096), (4, 7000), (96, 0), (200, 256)] {
            let gray = convert(&ramp(gain, black));
            assert!(gray.iter().zip(&plain).all(|(a, b)| a.abs_diff(*b) <= 1), "{gain} {black}");
        }
    }

    #[test]
    fn shadows_get_more_levels_than_a_straight_line_gives() {
        let gray = convert(&ramp(16, 0));
        assert!(gray[16 * 40] - gray[0] >= 24, "{}", gray[16 * 40]);
    }

    #[test]
    fn a_small_lamp_darkens_nothing() {
        let mut lit = ramp(4, 0);
        lit[10_200..].fill(65_532);
        assert_eq!(convert(&lit)[..10_200], convert(&ramp(4, 0))[..10_200]);
    }

    #[test]
    fn a_covered_lens_stays_dark() {
        for (levels, level, black) in [(1, 1, 300), (8, 1, 64), (3, 64, 4096), (30, 16, 0), (500, 1, 4096)] {
            let states = std::iter::successors(Some(1u32), |state| Some(state.wrapping_mul(1_664_525).wrapping_add(1)));
            let noise = states.take(10_000).map(|state| (state >> 16) as u16 % levels * level + black);
            let brightest = convert(&noise.collect::<Vec<_>>()).into_iter().max().unwrap();
            assert!(brightest < 48, "{levels} levels: {brightest}");
        }
        assert_eq!(convert(&[300]), [0]);
    }

    #[test]
    fn floats_of_any_range_look_alike() {
        let [plain, others @ ..] = [1.0, 255.0, 1e6].map(|white| {
            let mut values: Vec<_> = ramp(1, 0).iter().flat_map(|&step| [f32::from(step) / 255.0 * white; 3]).collect();
            values[0] = f32::NAN;
            to_gray(DynamicImage::ImageRgb32F(ImageBuffer::from_raw(256 * 40, 1, values).unwrap())).into_raw()
        });
        assert!(std::collections::BTreeSet::from_iter(&plain).len() > 200);
        assert!(others.iter().all(|gray| gray.iter().zip(&plain).all(|(a, b)| a.abs_diff(*b) <= 1)));
    }

    #[test]
    fn widened_bytes_come_back() {
        assert_eq!(convert(&[0, 7 * 257, 200 * 257, 65535]), [0, 7, 200, 255]);
    }
}
