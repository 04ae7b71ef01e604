//! Shrinks images with a tent filter, so that a pixel centre `c` goes to `(c + 0.5) s - 0.5` as in the calibration.

use image::{DynamicImage, ImageBuffer, Pixel};

pub(crate) fn scaled_size((width, height): (u32, u32), scale: f64) -> (u32, u32) {
    let side = |pixels: u32| ((f64::from(pixels) * scale).round() as u32).max(1);
    (side(width), side(height))
}

pub(crate) fn shrink(image: DynamicImage, scale: f64) -> DynamicImage {
    let size = scaled_size((image.width(), image.height()), scale);
    let (to_u8, to_u16) = (|value: f32| (value + 0.5) as u8, |value: f32| (value + 0.5) as u16);
    match image {
        _ if size == (image.width(), image.height()) => image,
        DynamicImage::ImageLuma8(image) => resample(&image, size, to_u8).into(),
        DynamicImage::ImageLuma16(image) => resample(&image, size, to_u16).into(),
        _ if image.color().bytes_per_pixel() == image.color().channel_count() => {
            resample(&image.into_rgb8(), size, to_u8).into()
        }
        _ => resample(&image.into_rgb16(), size, to_u16).into(),
    }
}

/// For each output pixel, its first input pixel and the weights from there on.
fn taps(from: u32, to: u32) -> Vec<(usize, Vec<f32>)> {
    let ratio = f64::from(from) / f64::from(to);
    let tap = |index: u32| {
        let centre = (f64::from(index) + 0.5) * ratio - 0.5;
        let inputs = (centre - ratio + 1.0).floor() as usize..((centre + ratio).ceil() as usize).min(from as usize);
        let weight = |input: usize| (ratio - (input as f64 - centre).abs()).max(0.0);
        let total: f64 = inputs.clone().map(weight).sum();
        (inputs.start, inputs.map(|input| (weight(input) / total) as f32).collect())
    };
    (0..to).map(tap).collect()
}

fn resample<P: Pixel<Subpixel: Into<f32>>>(
    image: &ImageBuffer<P, Vec<P::Subpixel>>,
    (width, height): (u32, u32),
    round: impl Fn(f32) -> P::Subpixel,
) -> ImageBuffer<P, Vec<P::Subpixel>> {
    let channels = usize::from(P::CHANNEL_COUNT);
    let columns = taps(image.width(), width);
    let mut output = ImageBuffer::<P, Vec<P::Subpixel>>::new(width, height);
    let mut blend = vec![0f32; image.width() as usize * channels];
    for (row, (top, weights)) in output.chunks_exact_mut(width as usize * channels).zip(taps(image.height(), height)) {
        blend.fill(0.0);
        for (input, weight) in image.chunks_exact(blend.len()).skip(top).zip(weights) {
            for (sum, &value) in blend.iter_mut().zip(input) {
                *sum += weight * value.into();
            }
        }
        for (pixel, (left, weights)) in row.chunks_exact_mut(channels).zip(&columns) {
            for (channel, value) in pixel.iter_mut().enumerate() {
                let inputs = blend[left * channels..].chunks_exact(channels);
                *value = round(inputs.zip(weights).map(|(input, weight)| input[channel] * weight).sum());
            }
        }
    }
    output
}

#[cfg(test)]
mod tests {
    use image::{Luma, Rgb, RgbImage};

    use super::*;

    #[test]
    fn pixel_centres_move_as_the_calibration_does() {
        let ramp = ImageBuffer::from_fn(200, 100, |x, y| Luma([(200 * x + 100 * y) as u16]));
        for scale in [0.5, 0.25, 0.4] {
            let small = shrink(ramp.clone().into(), scale).into_luma16();
            assert_eq!(small.dimensions(), scaled_size((200, 100), scale));
            let source = |centre: u32| (f64::from(centre) + 0.5) / scale - 0.5;
            for (x, y) in [(2, 3), (11, 8), (20, 21)] {
                let expected = 200.0 * source(x) + 100.0 * source(y);
                assert!((f64::from(small[(x, y)][0]) - expected).abs() < 0.03 * 300.0, "{scale} {x} {y}");
            }
        }
    }

    #[test]
    fn flat_colour_stays_flat_to_the_edge() {
        let small = shrink(RgbImage::from_pixel(37, 23, Rgb([255, 0, 77])).into(), 0.3).into_rgb8();
        assert_eq!(small, RgbImage::from_pixel(11, 7, Rgb([255, 0, 77])));
    }
}
