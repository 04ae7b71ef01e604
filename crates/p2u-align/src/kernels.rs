//! The kernels that read a warped block from an image, and the choice between them.

use crate::lanes::{Block, OFFSETS, SIDE, block};
use image::GrayImage;
use nalgebra::{Matrix2, Vector2};

/// An 8×8 grid of places that all have four neighbouring pixels in `image`.
pub(crate) struct Grid<'a> {
    image: &'a GrayImage,
    centre: Vector2<f32>,
    step: Matrix2<f32>,
}

impl<'a> Grid<'a> {
    #[inline(always)]
    pub(crate) fn new(image: &'a GrayImage, centre: Vector2<f32>, step: Matrix2<f32>) -> Option<Self> {
        // Far above the rounding error of a coordinate in any image whose sides pass the check below.
        const MARGIN: f32 = 0.05;
        let reach = step.abs().column_sum() * OFFSETS[7];
        let fits = |centre: f32, reach: f32, side: u32| {
            side <= 1 << 15 && centre - reach > MARGIN && centre + reach < side as f32 - 1.0 - MARGIN
        };
        (fits(centre.x, reach.x, image.width()) && fits(centre.y, reach.y, image.height())).then_some(Self {
            image,
            centre,
            step,
        })
    }
}

/// Proof of which instructions the processor has.
#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    avx2: bool,
}

impl Kernel {
    pub(crate) const PORTABLE: Self = Self { avx2: false };

    /// Runs `work`, compiled for the best instructions at hand. Mark the closure `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn best<T>(work: impl FnOnce(Self) -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn with_avx2<T>(work: impl FnOnce(Kernel) -> T) -> T {
                work(Kernel { avx2: true })
            }
            // SAFETY: AVX2 was detected just above.
            return unsafe { with_avx2(work) };
        }
        work(Self::PORTABLE)
    }

    /// Bilinear samples of the image on the grid.
    #[inline(always)]
    pub(crate) fn sample(self, grid: &Grid) -> Block {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 {
            // SAFETY: `avx2` is set only after AVX2 was detected.
            return unsafe { sample_avx2(grid) };
        }
        sample_portable(grid)
    }
}

/// In three passes, so that all but the reading of pixels vectorises.
fn sample_portable(Grid { image, centre, step }: &Grid) -> Block {
    const PLACES: usize = SIDE * SIDE;
    let (pixels, width) = (image.as_raw(), image.width());
    let coordinates = |centre: f32, across: f32, down: f32| {
        // Hiding the first row keeps it a vector.
        let first = std::hint::black_box(OFFSETS.map(|offset| centre + across * offset));
        block(|column, row| first[column] + down * OFFSETS[row])
    };
    let (xs, ys) = (coordinates(centre.x, step.m11, step.m12), coordinates(centre.y, step.m21, step.m22));
    let (mut starts, mut across, mut down) = ([0; PLACES], [0.0; PLACES], [0.0; PLACES]);
    for (i, (&x, &y)) in xs.as_flattened().iter().zip(ys.as_flattened()).enumerate() {
        let (left, top) = (x as i32, y as i32);
        (starts[i], across[i], down[i]) = (top as u32 * width + left as u32, x - left as f32, y - top as f32);
    }
    let mut pairs = [[0; PLACES]; 2];
    for (i, start) in starts.into_iter().enumerate() {
        let span = &pixels[start as usize..][..width as usize + 2];
        let pair = |at: usize| u16::from_le_bytes([span[at], span[at + 1]]);
        (pairs[0][i], pairs[1][i]) = (pair(0), pair(width as usize));
    }
    let blend = |a: f32, b: f32, share: f32| a + (b - a) * share;
    let mut samples = [[0.0; SIDE]; SIDE];
    for (i, sample) in samples.as_flattened_mut().iter_mut().enumerate() {
        let along = |pair: u16| blend(f32::from(pair & 0xff), f32::from(pair >> 8), across[i]);
        *sample = blend(along(pairs[0][i]), along(pairs[1][i]), down[i]);
    }
    samples
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
fn sample_avx2(Grid { image, centre, step }: &Grid) -> Block {
    use std::arch::x86_64::*;
    let (pixels, width) = (image.as_raw().as_ptr(), image.width() as i32);
    let splat = |value: f32| _mm256_set1_ps(value);
    let blend = |a, b, share| _mm256_add_ps(a, _mm256_mul_ps(_mm256_sub_ps(b, a), share));
    let low_byte = |word| _mm256_cvtepi32_ps(_mm256_and_si256(word, _mm256_set1_epi32(0xff)));
    let [a, b, c, d, e, f, g, h] = OFFSETS;
    let offsets = _mm256_setr_ps(a, b, c, d, e, f, g, h);
    let first_x = _mm256_add_ps(splat(centre.x), _mm256_mul_ps(splat(step.m11), offsets));
    let first_y = _mm256_add_ps(splat(centre.y), _mm256_mul_ps(splat(step.m21), offsets));
    let mut samples = [[0.0; 8]; 8];
    for (row, offset) in samples.iter_mut().zip(OFFSETS) {
        let x = _mm256_add_ps(first_x, splat(step.m12 * offset));
        let y = _mm256_add_ps(first_y, splat(step.m22 * offset));
        let (left, top) = (_mm256_cvttps_epi32(x), _mm256_cvttps_epi32(y));
        let index = _mm256_add_epi32(_mm256_mullo_epi32(top, _mm256_set1_epi32(width)), left);
        let below = _mm256_add_epi32(index, _mm256_set1_epi32(width - 2));
        // SAFETY: `Grid::new` showed that each place has a pixel to its right and a row below, so the image is at
        // least two wide. The upper word starts at the place's pixel and runs at most into the row below; the lower
        // word ends at the lower right neighbour. Both lie inside the buffer.
        let (upper, lower) = unsafe {
            (_mm256_i32gather_epi32::<1>(pixels.cast(), index), _mm256_i32gather_epi32::<1>(pixels.cast(), below))
        };
        let across = _mm256_sub_ps(x, _mm256_cvtepi32_ps(left));
        let upper = blend(low_byte(upper), low_byte(_mm256_srli_epi32::<8>(upper)), across);
        let lower = blend(low_byte(_mm256_srli_epi32::<16>(lower)), low_byte(_mm256_srli_epi32::<24>(lower)), across);
        let value = blend(upper, lower, _mm256_sub_ps(y, _mm256_cvtepi32_ps(top)));
        // SAFETY: a row holds eight floats.
        unsafe { _mm256_storeu_ps(row.as_mut_ptr(), value) };
    }
    samples
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_images::texture;

    fn sample_plainly(Grid { image, centre, step }: &Grid) -> Block {
        block(|column, row| {
            let x = (centre.x + step.m11 * OFFSETS[column]) + step.m12 * OFFSETS[row];
            let y = (centre.y + step.m21 * OFFSETS[column]) + step.m22 * OFFSETS[row];
            let at = |right: u32, down: u32| f32::from(image[(x as u32 + right, y as u32 + down)][0]);
            let [upper, lower] = [0, 1].map(|down| at(0, down) + (at(1, down) - at(0, down)) * x.fract());
            upper + (lower - upper) * y.fract()
        })
    }

    #[test]
    fn every_kernel_gives_the_bits_of_plain_code_up_to_the_image_edge() {
        let image = texture(40, 30, |place| place);
        let mut compared = 0;
        for i in 0..4000 {
            let (sin, cos) = (i as f32 * 0.37).sin_cos();
            let centre = Vector2::new(i as f32 * 0.731 % 40.0, i as f32 * 0.177 % 30.0);
            if let Some(grid) = Grid::new(&image, centre, Matrix2::new(cos, -sin, 1.2 * sin, 0.8 * cos)) {
                assert_eq!(Kernel::best(|kernel| kernel.sample(&grid)), sample_plainly(&grid));
                assert_eq!(Kernel::PORTABLE.sample(&grid), sample_plainly(&grid));
                compared += 1;
            }
        }
        assert!(compared > 1500);
    }

    #[test]
    fn a_grid_that_is_not_finite_is_refused() {
        let image = GrayImage::new(40, 30);
        assert!(Grid::new(&image, Vector2::new(f32::NAN, 15.0), Matrix2::identity()).is_none());
        assert!(Grid::new(&image, Vector2::new(20.0, 15.0), Matrix2::repeat(f32::NAN)).is_none());
    }
}
