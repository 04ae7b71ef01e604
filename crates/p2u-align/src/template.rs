use crate::kernels::Kernel;
use crate::lanes::{Block, SIDE, block, centred, dot};
use crate::pyramid::{Pyramid, pixel_size, to_level};
use nalgebra::{Matrix2, Vector2};

/// The block and the one-pixel border that its gradients need.
const STORED_SIDE: usize = SIDE + 2;
const HIGHEST_LEVEL: u8 = 15;

/// An 8×8 patch of one pyramid level, around a place called its anchor.
#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    pixels: [u8; STORED_SIDE * STORED_SIDE],
    level: u8,
    /// From the block's centre to the anchor, in pixels of the level. The pixels themselves are never resampled.
    pub(crate) anchor: Vector2<f32>,
}

/// A template's values and gradients, with all that a change of gain or offset could explain taken out.
pub(crate) struct Prepared {
    pub(crate) values: Block,
    pub(crate) energy: f32,
    pub(crate) gradients: [Block; 2],
}

impl Template {
    /// Copies the patch around the full-size `pixel` from `level`. `None` if it does not fit in the image.
    pub fn cut(pyramid: &Pyramid, level: u8, pixel: &Vector2<f32>) -> Option<Self> {
        let image = pyramid.level(level)?;
        let place = to_level(pixel, level);
        let corner = place.map(|coordinate| coordinate.floor() - (SIDE / 2) as f32);
        let fits = |start: f32, side: u32| start >= 0.0 && start + STORED_SIDE as f32 <= side as f32;
        if !(fits(corner.x, image.width()) && fits(corner.y, image.height())) {
            return None;
        }
        let mut pixels = [0; STORED_SIDE * STORED_SIDE];
        for (y, row) in pixels.chunks_exact_mut(STORED_SIDE).enumerate() {
            let start = (corner.y as usize + y) * image.width() as usize + corner.x as usize;
            row.copy_from_slice(&image.as_raw()[start..][..STORED_SIDE]);
        }
        Some(Self { pixels, level, anchor: place - corner.add_scalar((STORED_SIDE - 1) as f32 / 2.0) })
    }

    /// The inverse of [`Self::to_parts`]. `None` for parts that [`Self::cut`] cannot have made.
    pub fn from_parts(pixels: &[u8], level: u8, anchor: [f32; 2]) -> Option<Self> {
        let sound = level <= HIGHEST_LEVEL && anchor.iter().all(|offset| offset.abs() <= 1.0);
        sound.then_some(Self { pixels: pixels.try_into().ok()?, level, anchor: anchor.into() })
    }

    /// The 10×10 stored pixels by rows, the level, and the anchor's offset from their centre.
    pub fn to_parts(&self) -> (&[u8], u8, [f32; 2]) {
        (&self.pixels, self.level, self.anchor.into())
    }

    /// Full-size pixels in one pixel of the template.
    pub fn pixel_size(&self) -> f32 {
        pixel_size(self.level)
    }

    /// The grey value of a pixel beside the anchor.
    pub fn gray(&self) -> u8 {
        self.pixels[STORED_SIDE * (STORED_SIDE + 1) / 2]
    }

    /// How far noise of one grey level moves an alignment in its worst direction, in pixels of the template.
    /// Small for a corner, large for an edge, infinite for a blank patch.
    pub fn noise_sensitivity(&self) -> f32 {
        let hessian = Kernel::best(
            #[inline(always)]
            |_| self.prepare().hessian(),
        );
        let weakest = (hessian.trace() - (hessian.m11 - hessian.m22).hypot(2.0 * hessian.m12)) / 2.0;
        if weakest > 0.0 { weakest.sqrt().recip() } else { f32::INFINITY }
    }

    #[inline(always)]
    fn at(&self, x: usize, y: usize) -> i32 {
        i32::from(self.pixels[y * STORED_SIDE + x])
    }

    #[inline(always)]
    pub(crate) fn gradients(&self) -> [Block; 2] {
        [
            block(|x, y| 0.5 * (self.at(x + 2, y + 1) - self.at(x, y + 1)) as f32),
            block(|x, y| 0.5 * (self.at(x + 1, y + 2) - self.at(x + 1, y)) as f32),
        ]
    }

    #[inline(always)]
    pub(crate) fn gradient_along(&self, direction: &Vector2<f32>) -> Block {
        let [across, down] = self.gradients();
        block(|x, y| across[y][x] * direction.x + down[y][x] * direction.y)
    }

    #[inline(always)]
    pub(crate) fn prepare(&self) -> Prepared {
        let values = centred(&block(|x, y| self.at(x + 1, y + 1) as f32));
        let energy = dot(&values, &values);
        let [across, down] = self.gradients();
        let gradients = [without_lighting(&across, &values, energy), without_lighting(&down, &values, energy)];
        Prepared { values, energy, gradients }
    }
}

impl Prepared {
    #[inline(always)]
    pub(crate) fn hessian(&self) -> Matrix2<f32> {
        let [across, down] = &self.gradients;
        let mixed = dot(across, down);
        Matrix2::new(dot(across, across), mixed, mixed, dot(down, down))
    }
}

/// The part of `change` that is neither a constant nor a multiple of the centred `values`.
#[inline(always)]
pub(crate) fn without_lighting(change: &Block, values: &Block, energy: f32) -> Block {
    let change = centred(change);
    let gain = dot(&change, values) / energy;
    block(|x, y| change[y][x] - gain * values[y][x])
}

#[cfg(test)]
mod tests {
    use super::*;
    use image::{GrayImage, Luma};

    fn sensitivity(bright: impl Fn(u32, u32) -> bool) -> f32 {
        let pyramid = Pyramid::new(GrayImage::from_fn(32, 32, |x, y| Luma([if bright(x, y) { 200 } else { 50 }])));
        Template::cut(&pyramid, 0, &Vector2::new(15.5, 15.5)).unwrap().noise_sensitivity()
    }

    #[test]
    fn only_a_corner_resists_noise() {
        assert!(sensitivity(|x, y| x > 15 && y > 15) < 0.01);
        assert!(sensitivity(|x, _| x > 15) > 1.0);
        assert_eq!(sensitivity(|_, _| true), f32::INFINITY);
    }

    #[test]
    fn parts_round_trip_and_bad_ones_are_refused() {
        let pyramid = Pyramid::new(crate::test_images::texture(64, 64, |place| place));
        let template = Template::cut(&pyramid, 1, &Vector2::new(30.2, 28.9)).unwrap();
        let (pixels, level, anchor) = template.to_parts();
        assert_eq!(Template::from_parts(pixels, level, anchor).as_ref(), Some(&template));
        assert!(Template::from_parts(&pixels[1..], level, anchor).is_none());
        assert!(Template::from_parts(pixels, 200, anchor).is_none());
        assert!(Template::cut(&pyramid, 0, &Vector2::new(2.0, 30.0)).is_none());
    }
}
