//! Bilinear reduction by a factor of at most 2: along two source rows, then between them.

use super::{Isa, Plane, Tier, in_blocks, window};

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
    start: u32,
    offsets: [u8; 2 * GROUP],
    weights: [u8; 2 * GROUP],
}

impl Taps {
    #[inline(always)]
    fn source<'a>(&self, row: &'a [u8]) -> &'a [u8; 16] {
        window(row, self.start as usize)
    }
}

/// The tables that reduce images of one size.
#[derive(Clone)]
pub(crate) struct Reduction {
    pub(crate) width: usize,
    pub(crate) height: usize,
    /// An even number, so the last may lie past the end of a row.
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
                start: start as u32,
                offsets: std::array::from_fn(|i| (taps[i / 2].0 - start + i % 2) as u8),
                weights: std::array::from_fn(|i| if i % 2 == 1 { taps[i / 2].1 } else { ONE - taps[i / 2].1 }),
            }
        };
        let columns = (0..2 * width.div_ceil(2 * GROUP)).map(taps).collect();
        Reduction { width, height, columns, rows: (0..height).map(|y| tap(y, factor, source_height)).collect() }
    }

    pub(crate) fn apply(&self, isa: Isa, source: Plane, rows: &mut Vec<[u16; GROUP]>, reduced: &mut Vec<u8>) {
        match isa.0 {
            Tier::Portable => self.in_two_passes(reduce_row, source, rows, reduced),
            // SAFETY: an `Isa` holds only a tier whose features were detected.
            #[cfg(target_arch = "aarch64")]
            Tier::Neon => unsafe {
                self.in_two_passes(|row, columns, out| reduce_row_neon(row, columns, out), source, rows, reduced);
            },
            // SAFETY: both tiers have AVX2, and an `Isa` holds only a tier whose features were detected.
            #[cfg(target_arch = "x86_64")]
            Tier::Avx2 | Tier::Avx512 => unsafe { self.in_one_pass_avx2(source, reduced) },
        }
    }

    /// Reduces each source row only once.
    fn in_two_passes(
        &self,
        reduce_row: impl Fn(&[u8], &[Taps], &mut [[u16; GROUP]]),
        source: Plane,
        rows: &mut Vec<[u16; GROUP]>,
        reduced: &mut Vec<u8>,
    ) {
        reduced.resize(self.width * self.height, 0);
        rows.resize(2 * self.columns.len(), [0; GROUP]);
        let (mut upper, mut lower) = rows.split_at_mut(self.columns.len());
        let mut lower_row = None;
        for (&(y, weight), out) in self.rows.iter().zip(reduced.chunks_exact_mut(self.width)) {
            if lower_row == Some(y) {
                std::mem::swap(&mut upper, &mut lower);
            } else {
                reduce_row(source.row(y), &self.columns, upper);
            }
            reduce_row(source.row(y + 1), &self.columns, lower);
            lower_row = Some(y + 1);
            blend_rows(upper.as_flattened(), lower.as_flattened(), weight, out);
        }
    }

    /// With vectors this wide, reducing a source row again costs less than storing it.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn in_one_pass_avx2(&self, source: Plane, reduced: &mut Vec<u8>) {
        use std::arch::x86_64::*;
        // SAFETY: each array is 16 readable bytes.
        let load = |a: &[u8; 16], b: &[u8; 16]| unsafe { _mm256_loadu2_m128i(b.as_ptr().cast(), a.as_ptr().cast()) };
        // A row's last outputs run on into the next row, which is written later.
        reduced.resize(self.width * self.height + 2 * GROUP, 0);
        for (index, &(y, weight)) in self.rows.iter().enumerate() {
            let (upper, lower) = (source.row(y), source.row(y + 1));
            let row_weights = row_weights(weight).map(|weight| _mm256_set1_epi16(weight as i16));
            // Hiding the weights keeps the optimiser from widening them before the loop, and multiplying in 32 bits.
            let [upper_weight, lower_weight] = std::hint::black_box(&row_weights);
            let outs = reduced[index * self.width..].as_chunks_mut::<{ 2 * GROUP }>().0;
            for ([left, right], out) in self.columns.as_chunks().0.iter().zip(outs) {
                let (offsets, weights) = (load(&left.offsets, &right.offsets), load(&left.weights, &right.weights));
                let term = |row: &[u8], weight| {
                    let pairs = _mm256_shuffle_epi8(load(left.source(row), right.source(row)), offsets);
                    _mm256_mulhi_epu16(_mm256_maddubs_epi16(pairs, weights), weight)
                };
                let sums = _mm256_add_epi16(term(upper, *upper_weight), term(lower, *lower_weight));
                let rounded = _mm256_srli_epi16::<5>(_mm256_add_epi16(sums, _mm256_set1_epi16(16)));
                let bytes = _mm_packus_epi16(_mm256_castsi256_si128(rounded), _mm256_extracti128_si256::<1>(rounded));
                // SAFETY: `out` is 16 writable bytes.
                unsafe { _mm_storeu_si128(out.as_mut_ptr().cast(), bytes) };
            }
        }
        reduced.truncate(self.width * self.height);
    }
}

fn reduce_row(row: &[u8], columns: &[Taps], out: &mut [[u16; GROUP]]) {
    for (taps, out) in columns.iter().zip(out) {
        let source = taps.source(row);
        let term = |i: usize| u16::from(source[usize::from(taps.offsets[i] & 15)]) * u16::from(taps.weights[i]);
        *out = std::array::from_fn(|i| term(2 * i) + term(2 * i + 1));
    }
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon")]
fn reduce_row_neon(row: &[u8], columns: &[Taps], out: &mut [[u16; GROUP]]) {
    use std::arch::aarch64::*;
    // SAFETY: the array is 16 readable bytes.
    let load = |bytes: &[u8; 16]| unsafe { vld1q_u8(bytes.as_ptr()) };
    for (taps, out) in columns.iter().zip(out) {
        let (pairs, weights) = (vqtbl1q_u8(load(taps.source(row)), load(&taps.offsets)), load(&taps.weights));
        let sums = vpaddq_u16(vmull_u8(vget_low_u8(pairs), vget_low_u8(weights)), vmull_high_u8(pairs, weights));
        // SAFETY: `out` is eight writable values.
        unsafe { vst1q_u16(out.as_mut_ptr(), sums) };
    }
}

/// For the upper and the lower row. Keeping the high half of each product leaves five fractional bits to round away.
#[inline]
fn row_weights(weight: u8) -> [u16; 2] {
    [u16::from(ONE - weight) << 9, u16::from(weight) << 9]
}

fn blend_rows(upper: &[u16], lower: &[u16], weight: u8, out: &mut [u8]) {
    let [upper_weight, lower_weight] = row_weights(weight);
    let scaled = |value: u16, weight: u16| ((u32::from(value) * u32::from(weight)) >> 16) as u16;
    let (upper, lower) = (&upper[..out.len()], &lower[..out.len()]);
    in_blocks::<32>(
        out.len(),
        #[inline(always)]
        |range| {
            for ((out, &upper), &lower) in out[range.clone()].iter_mut().zip(&upper[range.clone()]).zip(&lower[range]) {
                *out = ((scaled(upper, upper_weight) + scaled(lower, lower_weight) + 16) >> 5) as u8;
            }
        },
    );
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
