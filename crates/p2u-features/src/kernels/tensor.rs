//! The structure tensor of a 7x7 window, which tells a corner from an edge.

use super::{Isa, Plane, Tier, window};

/// Pixels in the window.
pub(crate) const AREA: f32 = 49.0;

/// Sums of `gx²`, `gx gy` and `gy²` around a pixel at least 5 from the border, where `g` is a difference over 2 pixels.
#[inline(always)]
pub(crate) fn structure_tensor(isa: Isa, image: Plane, x: usize, y: usize) -> [i32; 3] {
    match isa.0 {
        Tier::Portable => portable(image, x, y),
        // SAFETY: an `Isa` holds only a tier whose features were detected.
        #[cfg(target_arch = "aarch64")]
        Tier::Neon => unsafe { neon(image, x, y) },
        // SAFETY: both tiers have AVX2, and an `Isa` holds only a tier whose features were detected.
        #[cfg(target_arch = "x86_64")]
        Tier::Avx2 | Tier::Avx512 => unsafe { avx2(image, x, y) },
    }
}

fn portable(image: Plane, x: usize, y: usize) -> [i32; 3] {
    let mut lanes = [[0; 8]; 3];
    for row in y - 3..=y + 3 {
        let at = |x: usize, y: usize| -> &[u8; 8] { window(image.pixels, y * image.width + x) };
        let (left, right, up, down) = (at(x - 4, row), at(x - 2, row), at(x - 3, row - 1), at(x - 3, row + 1));
        for i in 0..8 {
            let (gx, gy) = (i32::from(right[i]) - i32::from(left[i]), i32::from(down[i]) - i32::from(up[i]));
            lanes[0][i] += gx * gx;
            lanes[1][i] += gx * gy;
            lanes[2][i] += gy * gy;
        }
    }
    lanes.map(|lanes| lanes[..7].iter().sum())
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
fn avx2(image: Plane, x: usize, y: usize) -> [i32; 3] {
    use std::arch::x86_64::*;
    let row = |down: usize| {
        let bytes: &[u8; 16] = window(image.pixels, (y - 4 + down) * image.width + x - 4);
        // SAFETY: the array is 16 readable bytes.
        unsafe { _mm_loadu_si128(bytes.as_ptr().cast()) }
    };
    // Seven pixels from `first` on, widened to 16 bits, and a zero.
    let seven = |row: __m128i, first: i16| {
        let places = _mm_add_epi16(_mm_setr_epi16(0, 1, 2, 3, 4, 5, 6, 0x80), _mm_set1_epi16(first | i16::MIN));
        _mm_shuffle_epi8(row, places)
    };
    let [mut xx, mut xy, mut yy] = [_mm_setzero_si128(); 3];
    let (mut above, mut middle) = (row(0), row(1));
    for down in 2..9 {
        let below = row(down);
        let gx = _mm_sub_epi16(seven(middle, 2), seven(middle, 0));
        let gy = _mm_sub_epi16(seven(below, 1), seven(above, 1));
        xx = _mm_add_epi32(xx, _mm_madd_epi16(gx, gx));
        xy = _mm_add_epi32(xy, _mm_madd_epi16(gx, gy));
        yy = _mm_add_epi32(yy, _mm_madd_epi16(gy, gy));
        (above, middle) = (middle, below);
    }
    let sums = _mm_hadd_epi32(_mm_hadd_epi32(xx, xy), _mm_hadd_epi32(yy, yy));
    [_mm_extract_epi32::<0>(sums), _mm_extract_epi32::<1>(sums), _mm_extract_epi32::<2>(sums)]
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon")]
#[inline]
fn neon(image: Plane, x: usize, y: usize) -> [i32; 3] {
    use std::arch::aarch64::*;
    // Eight pixels of a row from each of the columns `x - 4`, `x - 3` and `x - 2`.
    let row = |down: usize| {
        let bytes: &[u8; 10] = window(image.pixels, (y - 4 + down) * image.width + x - 4);
        // SAFETY: eight bytes from any of these starts are within the array.
        [0, 1, 2].map(|start| unsafe { vld1_u8(bytes.as_ptr().add(start)) })
    };
    // The eighth lane is outside the window.
    let difference = |a, b| vsetq_lane_s16::<7>(0, vreinterpretq_s16_u16(vsubl_u8(a, b)));
    let add_products = |sums, a, b| vmlal_high_s16(vmlal_s16(sums, vget_low_s16(a), vget_low_s16(b)), a, b);
    let [mut xx, mut xy, mut yy] = [vdupq_n_s32(0); 3];
    let (mut above, mut middle) = (row(0), row(1));
    for down in 2..9 {
        let below = row(down);
        let (gx, gy) = (difference(middle[2], middle[0]), difference(below[1], above[1]));
        (xx, xy, yy) = (add_products(xx, gx, gx), add_products(xy, gx, gy), add_products(yy, gy, gy));
        (above, middle) = (middle, below);
    }
    [vaddvq_s32(xx), vaddvq_s32(xy), vaddvq_s32(yy)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_images::white_noise;

    #[test]
    fn every_kernel_equals_the_direct_sum() {
        let image = white_noise(30, 20, 6);
        let plane = Plane::from(&image);
        let at = |x: usize, y: usize| i32::from(plane.row(y)[x]);
        for (x, y) in (5..25).flat_map(|x| (5..15).map(move |y| (x, y))) {
            let mut expected = [0; 3];
            for (u, v) in (x - 3..=x + 3).flat_map(|u| (y - 3..=y + 3).map(move |v| (u, v))) {
                let (gx, gy) = (at(u + 1, v) - at(u - 1, v), at(u, v + 1) - at(u, v - 1));
                expected = [expected[0] + gx * gx, expected[1] + gx * gy, expected[2] + gy * gy];
            }
            assert!(Isa::available().into_iter().all(|isa| structure_tensor(isa, plane, x, y) == expected));
        }
    }
}
