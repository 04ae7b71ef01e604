//! The smoothing that descriptors are sampled from. Nothing is rounded, so faint contrasts keep their order.

use super::{Plane, in_blocks};

/// Half the width of the kernel 1 2 3 4 3 2 1, whose standard deviation is 1.6 pixels.
const REACH: usize = 3;

#[inline(always)]
fn triangle<T: Copy + Into<u16>>(taps: [&[T]; 7], out: &mut [u16]) {
    in_blocks::<32>(
        out.len(),
        #[inline(always)]
        |range| {
            let out = &mut out[range.clone()];
            let [a, b, c, d, e, f, g] = taps;
            let (a, b, c) = (&a[range.clone()], &b[range.clone()], &c[range.clone()]);
            let (d, e, f, g) = (&d[range.clone()], &e[range.clone()], &f[range.clone()], &g[range]);
            for (i, out) in out.iter_mut().enumerate() {
                let middle = d[i].into();
                let three = middle + c[i].into() + e[i].into();
                let five = three + b[i].into() + f[i].into();
                *out = middle + three + 2 * five + a[i].into() + g[i].into();
            }
        },
    );
}

multiversion! {
    /// Writes 256 times the smoothed image, with the border repeated. `line` holds a row and three pixels each side.
    pub(crate) fn blur(image: Plane, line: &mut [u16], out: &mut [u16]) {
        let width = image.width;
        for (y, out) in out.chunks_exact_mut(width).enumerate().take(image.height) {
            let row = |tap: usize| image.row((y + tap).saturating_sub(REACH).min(image.height - 1));
            triangle([row(0), row(1), row(2), row(3), row(4), row(5), row(6)], &mut line[REACH..REACH + width]);
            let (first, last) = (line[REACH], line[REACH + width - 1]);
            line[..REACH].fill(first);
            line[REACH + width..][..REACH].fill(last);
            triangle([&line[0..], &line[1..], &line[2..], &line[3..], &line[4..], &line[5..], &line[6..]], out);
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
        for width in [17, 32, 75] {
            let image = white_noise(width as u32, 18, 2);
            let plane = Plane::from(&image);
            let direct = |index: usize| {
                let terms = (0..49).map(|tap: usize| {
                    let x = (index % width + tap % 7).saturating_sub(3).min(width - 1);
                    let y = (index / width + tap / 7).saturating_sub(3).min(17);
                    u16::from(plane.row(y)[x]) * ((4 - (tap % 7).abs_diff(3)) * (4 - (tap / 7).abs_diff(3))) as u16
                });
                terms.sum::<u16>()
            };
            for isa in Isa::available() {
                let mut out = vec![0; width * 18];
                blur(isa, plane, &mut vec![0; width + 6], &mut out);
                assert_eq!(out, (0..width * 18).map(direct).collect::<Vec<_>>(), "{isa:?}");
            }
        }
    }
}
