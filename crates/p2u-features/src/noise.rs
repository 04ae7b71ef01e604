//! Sensor noise, measured from the image itself, so that the corner threshold can sit just above it.

use crate::Mask;
use crate::kernels::Plane;

/// Shot noise grows with brightness, so each of these bands of grey levels is measured apart.
const BANDS: usize = 8;
const SAMPLES: usize = 3000;
/// A band with fewer samples takes the figure of the whole image.
const FEWEST_SAMPLES: u32 = 60;
/// Rounding and compression leave about this much, in grey levels, even where they hide it from the measurement.
const LEAST_SIGMA: f32 = 0.7;
/// More than this is fine texture.
const MOST_SIGMA: f32 = 8.0;
/// The quantile taken, low so that texture over most of the image does not count, and its value for `|N(0, 1)|`.
const QUANTILE: (f32, f32) = (0.3, 0.385);

type Histogram = [u32; 32];

/// Standard deviation of the noise for each band of brightness.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NoiseLevels([f32; BANDS]);

impl NoiseLevels {
    /// The indices of the pixels to measure at: a grid over the usable image.
    pub(crate) fn sample_places(mask: &Mask) -> Vec<usize> {
        let (width, height) = (mask.width() as usize, mask.height() as usize);
        // An odd step does not keep to one place in JPEG's blocks.
        let step = (width * height / SAMPLES).isqrt() | 1;
        let grid = (1..height).step_by(step).flat_map(|y| (1..width).step_by(step).map(move |x| (x, y)));
        grid.filter(|&(x, y)| mask.clearance(x as f32, y as f32) >= 2.0).map(|(x, y)| y * width + x).collect()
    }

    /// Takes second differences in both directions, which cancel shading and straight edges and leave 6 sigma of noise.
    pub(crate) fn measure(image: Plane, places: &[usize]) -> NoiseLevels {
        let mut bands = [Histogram::default(); BANDS];
        for &place in places {
            let across = |centre: usize| {
                let three = &image.pixels[centre - 1..centre + 2];
                i32::from(three[0]) - 2 * i32::from(three[1]) + i32::from(three[2])
            };
            let residual = across(place - image.width) - 2 * across(place) + across(place + image.width);
            let value = image.pixels[place];
            // Clipped pixels have lost their noise.
            bands[band(value)][residual.unsigned_abs().min(31) as usize] += u32::from(value != 0 && value != 255);
        }
        let all = std::array::from_fn(|bin| bands.iter().map(|histogram| histogram[bin]).sum());
        let overall = sigma(&all).unwrap_or(LEAST_SIGMA);
        // A band may lie wholly on texture, so none is believed to be far above the whole image.
        NoiseLevels(bands.map(|histogram| sigma(&histogram).map_or(overall, |sigma| sigma.min(2.0 * overall))))
    }

    /// What is left after reduction by `scale`. Bilinear steps smooth less than averaging whole areas would.
    pub(crate) fn reduced(&self, scale: f32) -> NoiseLevels {
        NoiseLevels(self.0.map(|sigma| (sigma / scale).max(LEAST_SIGMA)))
    }

    #[inline]
    pub(crate) fn at(&self, brightness: u8) -> f32 {
        self.0[band(brightness)]
    }

    pub(crate) fn least(&self) -> f32 {
        self.0.into_iter().fold(MOST_SIGMA, f32::min)
    }
}

#[inline]
fn band(brightness: u8) -> usize {
    usize::from(brightness) * BANDS / 256
}

fn sigma(histogram: &Histogram) -> Option<f32> {
    let total: u32 = histogram.iter().sum();
    if total < FEWEST_SAMPLES {
        return None;
    }
    let mut wanted = QUANTILE.0 * total as f32;
    for (bin, &count) in histogram.iter().enumerate() {
        if wanted <= count as f32 {
            let residual = bin as f32 - 0.5 + wanted / count as f32;
            return Some((residual / (6.0 * QUANTILE.1)).clamp(LEAST_SIGMA, MOST_SIGMA));
        }
        wanted -= count as f32;
    }
    None
}

#[cfg(test)]
mod tests {
    use image::{GrayImage, Luma};

    use super::*;
    use crate::test_images::Noise;

    #[test]
    fn dark_and_bright_halves_get_their_own_noise() {
        let mut noise = Noise::new(2);
        let image = GrayImage::from_fn(300, 200, |x, _| {
            let (level, sigma) = if x < 150 { (16.0, 2.0) } else { (208.0, 4.0) };
            Luma([(level + sigma * noise.normal()).round() as u8])
        });
        let places = NoiseLevels::sample_places(&Mask::from_fn(300, 200, |_, _| true));
        let levels = NoiseLevels::measure(Plane::from(&image), &places);
        assert!((levels.at(16) - 2.0).abs() < 0.3 && (levels.at(208) - 4.0).abs() < 0.6, "{levels:?}");
    }
}
