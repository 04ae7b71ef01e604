//! Bilinear reduction by a factor of at most 2: along each source row once, then between two such rows.

use super::{Isa, Plane, Tier};

/// The two weights of a tap add up to this, so that both passes fit 16 bits.
const ONE: u8 = 64;
/// Outputs whose taps fit one 16-byte load.
const GROUP: usize = 8;

/// Where output `index` lies in a source of `length`: the pixel before it, and the weight of the pixel after.
fn tap(index: usize, factor: f64, length: usize) -> (usize, u8) {
    let position = (index as f64 + 0.5) * factor - 0.5;
    let before = (position as usize).min(length - 2);
    (before, ((position - before as f64).min(1.0) * f64::from(ONE)).round() as u8)
}

/// The taps of eight outputs in a row.
#[derive(Clone)]
struct Taps {
    /// The first of 16 source pixels that hold them all.
    start: usize,
    offsets: [u8; 2 * GROUP],
    weights: [u8; 2 * GROUP],
}

/// The tables that reduce images of one size.
#[derive(Clone)]
pub(crate) struct Reduction {
    pub(crate) width: usize,
    pub(crate) height: usize,
    columns: Vec<Taps>,
    rows: Vec<(usize, u8)>,
}

impl Reduction {
    /// For a source of at least 16 by 2 pixels, and a factor above 1 and at most 2.
    pub(crate) fn new(source_width: usize, source_height: usize, factor: f64) -> Reduction {
        let (width, height) = ((source_width as f64 / factor) as usize, (source_height as f64 / factor) as usize);
        let taps = |group: usize| {
            let taps: [_; GROUP] = std::array::from_fn(|i| tap(group * GROUP + i, factor, source_width));
            let start = taps[0].0.min(source_width - 2 * GROUP);
            Taps {
                start,
                offsets: std::array::from_fn(|i| (taps[i / 2].0 - start + i % 2) as u8),
                weights: std::array::from_fn(|i| if i % 2 == 1 { taps[i / 2].1 } else { ONE - taps[i / 2].1 }),
            }
        };
        let columns = (0..width.div_ceil(GROUP)).map(taps).collect();
        Reduction { width, height, columns, rows: (0..height).map(|y| tap(y, factor, source_height)).collect() }
    }

    pub(crate) fn apply(&self, isa: Isa, source: Plane, rows: &mut Vec<[u16; GROUP]>, reduced: &mut Vec<u8>) {
        reduced.resize(self.width * self.height, 0);
        rows.resize(2 * self.columns.len(), [0; GROUP]);
        let (mut upper, mut lower) = rows.split_at_mut(self.columns.len());
        let mut lower_row = None;
        for (&(y, weight), out) in self.rows.iter().zip(reduced.chunks_exact_mut(self.width)) {
            if lower_row == Some(y) {
                std::mem::swap(&mut upper, &mut lower);
            } else {
                reduce_row(isa, source.row(y), &self.columns, upper);
            }
            reduce_row(isa, source.row(y + 1), &self.columns, lower);
            lower_row = Some(y + 1);
            blend_rows(isa, upper.as_flattened(), lower.as_flattened(), weight, out);
        }
    }
}

fn reduce_row(isa: Isa, row: &[u8], columns: &[Taps], out: &mut [[u16; GROUP]]) {
    match isa.0 {
        Tier::Portable => {
            for (taps, out) in columns.iter().zip(out) {
                let source: &[u8; 16] = super::window(row, taps.start);
                let term = |i: usize| u16::from(source[usize::from(taps.offsets[i] & 15)]) * u16::from(taps.weights[i]);
                *out = std::array::from_fn(|i| term(2 * i) + term(2 * i + 1));
            }
        }
        // SAFETY: both tiers have AVX2, and an `Isa` holds only a tier whose features were detected.
        #[cfg(target_arch = "x86_64")]
        Tier::Avx2 | Tier::Avx512 => unsafe { reduce_row_by_shuffles(row, columns, out) },
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn reduce_row_by_shuffles(row: &[u8], columns: &[Taps], out: &mut [[u16; GROUP]]) {
    use std::arch::x86_64::*;
    // SAFETY: the array is 16 readable bytes.
    let load = |bytes: &[u8; 16]| unsafe { _mm_loadu_si128(bytes.as_ptr().cast()) };
    for (taps, out) in columns.iter().zip(out) {
        let pairs = _mm_shuffle_epi8(load(super::window(row, taps.start)), load(&taps.offsets));
        // SAFETY: `out` is 16 writable bytes.
        unsafe { _mm_storeu_si128(out.as_mut_ptr().cast(), _mm_maddubs_epi16(pairs, load(&taps.weights))) };
    }
}

multiversion! {
    fn blend_rows(upper: &[u16], lower: &[u16], weight: u8, out: &mut [u8]) {
        // Keeping the high half of each product leaves five fractional bits to round away.
        let (upper_weight, lower_weight) = (u16::from(ONE - weight) << 9, u16::from(weight) << 9);
        let scaled = |value: u16, weight: u16| ((u32::from(value) * u32::from(weight)) >> 16) as u16;
        let (upper, lower) = (&upper[..out.len()], &lower[..out.len()]);
        super::in_blocks::<32>(out.len(), #[inline(always)] |range| {
            for ((out, &upper), &lower) in out[range.clone()].iter_mut().zip(&upper[range.clone()]).zip(&lower[range]) {
                *out = ((scaled(upper, upper_weight) + scaled(lower, lower_weight) + 16) >> 5) as u8;
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_images::white_noise;

    #[test]
    fn every_kernel_gives_the_same_bilinear_image() {
        for (width, factor) in [(16, 2.0), (17, 1.01), (61, 1.2), (200, 1.99), (333, 2.0), (333, 1.5)] {
            let image = white_noise(width, 23, 4);
            let (source, reduction) = (Plane::from(&image), Reduction::new(width as usize, 23, factor));
            let reduce = |isa| {
                let mut reduced = Vec::new();
                reduction.apply(isa, source, &mut Vec::new(), &mut reduced);
                reduced
            };
            let reduced = reduce(Isa::best());
            assert!(Isa::available().into_iter().all(|isa| reduce(isa) == reduced));
            for (index, &value) in reduced.iter().enumerate() {
                let ((x, right), (y, down)) =
                    (tap(index % reduction.width, factor, source.width), tap(index / reduction.width, factor, 23));
                let mix = |a: f64, b: f64, weight: u8| a + (b - a) * f64::from(weight) / f64::from(ONE);
                let along = |y: usize| mix(source.row(y)[x].into(), source.row(y)[x + 1].into(), right);
                assert!((f64::from(value) - mix(along(y), along(y + 1), down)).abs() < 0.57);
            }
        }
    }
}
