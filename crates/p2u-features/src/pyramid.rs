//! One image at a series of scales.

use crate::kernels::blur::{REACH, STRIP};
use crate::kernels::resize::Reduction;
use crate::kernels::{Isa, Plane};

/// Larger images are halved before any corner is sought. Their finest detail is mostly lens blur and noise, and a
/// descriptor there would cover too little of the scene to be told from others.
const MOST_PIXELS: usize = 1_500_000;
/// A level is at least this wide and high, which one strip of smoothing needs.
const SHORTEST_SIDE: usize = STRIP + 2 * REACH;

/// The size of one level. Its pixel `x` is centred on the full-size position `(x + 0.5) * scale - 0.5`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) scale: f32,
    /// Reductions between the full-size image and this.
    steps: usize,
}

impl Level {
    #[inline]
    pub(crate) fn to_full_size(self, position: f32) -> f32 {
        (position + 0.5) * self.scale - 0.5
    }
}

/// The levels for images of one size. A tiny image has fewer than were asked for, or none.
pub(crate) struct Pyramid {
    reductions: Vec<Reduction>,
    pub(crate) levels: Vec<Level>,
}

/// The pixels of every reduced level.
#[derive(Default)]
pub(crate) struct PyramidPixels {
    reduced: Vec<Vec<u8>>,
    rows: Vec<[u16; 8]>,
}

impl Pyramid {
    pub(crate) fn new(width: usize, height: usize, count: usize, scale_factor: f32) -> Pyramid {
        let mut pyramid = Pyramid { reductions: Vec::new(), levels: Vec::new() };
        let mut level = Level { width, height, scale: 1.0, steps: 0 };
        while level.width.min(level.height) >= SHORTEST_SIDE {
            let too_fine = level.width * level.height > MOST_PIXELS;
            if !too_fine {
                pyramid.levels.push(level);
            }
            if pyramid.levels.len() == count {
                break;
            }
            let factor = if too_fine { 2.0 } else { scale_factor };
            let reduction = Reduction::new(level.width, level.height, factor.into());
            let (scale, steps) = (level.scale * factor, level.steps + 1);
            level = Level { width: reduction.width, height: reduction.height, scale, steps };
            pyramid.reductions.push(reduction);
        }
        pyramid.reductions.truncate(pyramid.levels.last().map_or(0, |level| level.steps));
        pyramid
    }

    pub(crate) fn build(&self, isa: Isa, image: Plane, pixels: &mut PyramidPixels) {
        pixels.reduced.resize_with(self.reductions.len(), Vec::new);
        let mut source = image;
        for (reduction, reduced) in self.reductions.iter().zip(&mut pixels.reduced) {
            reduction.apply(isa, source, &mut pixels.rows, reduced);
            source = Plane { pixels: reduced, width: reduction.width, height: reduction.height };
        }
    }
}

impl PyramidPixels {
    /// A level of the pyramid that was last built from `image`.
    pub(crate) fn plane<'a>(&'a self, image: Plane<'a>, level: &Level) -> Plane<'a> {
        match level.steps.checked_sub(1) {
            Some(index) => Plane { pixels: &self.reduced[index], width: level.width, height: level.height },
            None => image,
        }
    }
}

#[cfg(test)]
mod tests {
    use image::{GrayImage, Luma};

    use super::*;

    #[test]
    fn a_ramp_reads_the_same_at_every_level() {
        let image = GrayImage::from_fn(128, 120, |x, y| Luma([(x + y) as u8]));
        let (pyramid, mut pixels) = (Pyramid::new(128, 120, 8, 1.2), PyramidPixels::default());
        pyramid.build(Isa::best(), Plane::from(&image), &mut pixels);
        assert_eq!(pyramid.levels.len(), 7);
        for level in &pyramid.levels {
            let plane = pixels.plane(Plane::from(&image), level);
            let errors = plane.pixels.iter().enumerate().map(|(index, &value)| {
                let (x, y) = ((index % level.width) as f32, (index / level.width) as f32);
                f32::from(value) - level.to_full_size(x) - level.to_full_size(y)
            });
            assert!((errors.sum::<f32>() / plane.pixels.len() as f32).abs() < 0.2, "{level:?}");
        }
    }

    #[test]
    fn large_images_start_coarser() {
        let finest = |width, height| Pyramid::new(width, height, 8, 1.2).levels[0].scale;
        assert_eq!(
            [finest(1500, 1000), finest(1920, 1080), finest(3840, 2160), finest(7680, 3840)],
            [1.0, 2.0, 4.0, 8.0]
        );
    }
}
