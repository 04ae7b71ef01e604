//! The smoothing that descriptors are sampled from. Nothing is rounded, so faint contrasts keep their order.

use std::mem::replace;
use std::ops::Range;

use super::{Plane, prefetch, window};

/// Half the width of the kernel 1 2 3 4 3 2 1, whose standard deviation is 1.6 pixels.
pub(crate) const REACH: usize = 3;
/// Columns smoothed together.
pub(crate) const STRIP: usize = 32;

multiversion! {
    /// Writes 256 times the smoothed image, for some rows of the strip that starts at `column` of `out`.
    ///
    /// `out` lacks the `REACH` columns at either side of the image. The top and bottom rows are repeated.
    pub(crate) fn blur_strip(image: Plane, column: usize, rows: Range<usize>, out: &mut [u16]) {
        // Down the strip the kernel is (1 + z)² (1 + z²)²: four additions, each of a value from a row or two before.
        let mut delayed = [[0u16; STRIP]; 6];
        for step in rows.start..rows.end + 2 * REACH {
            let y = step.saturating_sub(REACH).min(image.height - 1);
            let pixels: &[u8; STRIP + 2 * REACH] = window(image.pixels, y * image.width + column);
            // Processors do not foresee a walk down a strip.
            prefetch(pixels.as_ptr().wrapping_add(16 * image.width + STRIP));
            let mut smooth = [0; STRIP];
            for (i, smooth) in smooth.iter_mut().enumerate() {
                let at = |tap: usize| u16::from(pixels[i + tap]);
                let three = at(2) + at(3) + at(4);
                let across = at(3) + three + 2 * (three + at(1) + at(5)) + at(0) + at(6);
                let [a, b, c, d, e, f] = &mut delayed;
                let first = across + replace(&mut a[i], across);
                let second = first + replace(&mut b[i], first);
                let third = second + replace(&mut d[i], replace(&mut c[i], second));
                *smooth = third + replace(&mut f[i], replace(&mut e[i], third));
            }
            if step >= rows.start + 2 * REACH {
                let start = (step - 2 * REACH) * (image.width - 2 * REACH) + column;
                prefetch(out.as_ptr().wrapping_add(start + 8 * (image.width - 2 * REACH) + STRIP - 1).cast());
                out[start..start + STRIP].copy_from_slice(&smooth);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::Isa;
    use crate::test_images::white_noise;

    #[test]
    fn every_kernel_equals_the_direct_sum() {
        let image = white_noise(46, 18, 2);
        let plane = Plane::from(&image);
        let direct = |x: usize, y: usize| {
            let terms = (0..49).map(|tap: usize| {
                let weight = (4 - (tap % 7).abs_diff(3)) * (4 - (tap / 7).abs_diff(3));
                u16::from(plane.row((y + tap / 7).saturating_sub(3).min(17))[x + tap % 7]) * weight as u16
            });
            terms.sum::<u16>()
        };
        for (isa, (column, rows)) in Isa::available().into_iter().flat_map(|isa| [(isa, (0, 0..18)), (isa, (8, 5..9))])
        {
            let mut out = vec![0; 40 * 18];
            blur_strip(isa, plane, column, rows.clone(), &mut out);
            for (x, y) in (0..40).flat_map(|x| (0..18).map(move |y| (x, y))) {
                let written = (column..column + STRIP).contains(&x) && rows.contains(&y);
                assert_eq!(out[y * 40 + x], if written { direct(x, y) } else { 0 }, "{isa:?}");
            }
        }
    }
}
