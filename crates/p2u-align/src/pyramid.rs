use crate::kernels::Kernel;
use image::GrayImage;
use nalgebra::Vector2;

/// No level's shorter side is under this many pixels, unless the image's own is.
const SHORTEST_SIDE: u32 = 28;

/// An image and its successive halves. Level 0 is the image itself.
#[derive(Clone, Debug)]
pub struct Pyramid {
    levels: Vec<GrayImage>,
}

impl Pyramid {
    /// Halves `image` until it is too small to hold a few patches.
    pub fn new(image: GrayImage) -> Self {
        let mut levels = vec![image];
        while let Some(last) = levels.last().filter(|last| last.width().min(last.height()) >= 2 * SHORTEST_SIDE) {
            levels.push(Kernel::best(
                #[inline(always)]
                |_| halve(last),
            ));
        }
        Self { levels }
    }

    /// The full-size image.
    pub fn image(&self) -> &GrayImage {
        &self.levels[0]
    }

    /// The number of the smallest level.
    pub fn top_level(&self) -> u8 {
        (self.levels.len() - 1) as u8
    }

    /// The image halved `level` times. `None` beyond the top.
    pub fn level(&self, level: u8) -> Option<&GrayImage> {
        self.levels.get(usize::from(level))
    }
}

/// Full-size pixels in one pixel of `level`.
pub(crate) fn pixel_size(level: u8) -> f32 {
    (1u32 << level) as f32
}

pub(crate) fn to_level(pixel: &Vector2<f32>, level: u8) -> Vector2<f32> {
    (pixel.add_scalar(0.5) / pixel_size(level)).add_scalar(-0.5)
}

pub(crate) fn from_level(place: &Vector2<f32>, level: u8) -> Vector2<f32> {
    (place.add_scalar(0.5) * pixel_size(level)).add_scalar(-0.5)
}

/// The binomial filter 1 3 3 1 both ways: a plain 2×2 mean aliases enough to shift patches.
#[inline(always)]
fn halve(image: &GrayImage) -> GrayImage {
    let (width, height) = (image.width() as usize, image.height() as usize);
    let row = |y: usize| &image.as_raw()[y.min(height - 1) * width..][..width];
    let mut half = GrayImage::new(image.width() / 2, image.height() / 2);
    let mut sums = vec![0u16; width + 2];
    for (y, out) in half.chunks_exact_mut(width / 2).enumerate() {
        let rows = row((2 * y).saturating_sub(1)).iter().zip(row(2 * y)).zip(row(2 * y + 1)).zip(row(2 * y + 2));
        for (sum, (((&a, &b), &c), &d)) in sums[1..].iter_mut().zip(rows) {
            *sum = u16::from(a) + 3 * (u16::from(b) + u16::from(c)) + u16::from(d);
        }
        (sums[0], sums[width + 1]) = (sums[1], sums[width]);
        let pairs = sums.as_chunks::<2>().0;
        for (pixel, ([a, b], [c, d])) in out.iter_mut().zip(pairs.iter().zip(&pairs[1..])) {
            *pixel = ((a + 3 * (b + c) + d + 32) >> 6) as u8;
        }
    }
    half
}

#[cfg(test)]
mod tests {
    use super::*;
    use image::Luma;

    #[test]
    fn a_ramp_keeps_its_values_at_the_stated_pixel_centres() {
        let pyramid = Pyramid::new(GrayImage::from_fn(121, 115, |x, _| Luma([2 * x as u8])));
        assert_eq!(pyramid.top_level(), 2);
        for level in 1..=2 {
            let expected = 2.0 * from_level(&Vector2::new(9.0, 9.0), level).x;
            assert_eq!(f32::from(pyramid.level(level).unwrap()[(9, 9)][0]), expected);
        }
    }

    #[test]
    fn an_empty_image_has_one_level() {
        assert_eq!(Pyramid::new(GrayImage::new(0, 0)).top_level(), 0);
    }
}
