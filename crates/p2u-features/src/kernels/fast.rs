//! FAST 9-16 with no branches: every pixel gets its exact score, which costs less than mispredicting a decision tree.

use super::{Isa, Plane, Tier, pack_bits, window};

/// Pixels scored together. Masked areas are skipped in runs of this length.
pub(crate) const RUN: usize = 32;
/// The radius of the ring.
pub(crate) const RING: usize = 3;

/// `[value(0), value(1), …]`, written out, since a loop inside the loop over pixels would stop it from vectorising.
macro_rules! each {
    ($k:ident in $($index:literal)* => $value:expr) => { [$({ let $k: usize = $index; $value }),*] };
}

/// The brightest level that some nine neighbours in a row all reach.
#[inline(always)]
fn brightest_arc(ring: &[u8; 16]) -> u8 {
    // Neighbouring arcs share most of their pixels, which are taken out as common factors: of two arcs, four, then eight.
    let two = |k: usize| ring[(2 * k + 1) % 16].min(ring[(2 * k + 2) % 16]);
    let ends = |k: usize| ring[2 * k].max(ring[(2 * k + 9) % 16]);
    let [a, b, c, d] = each!(k in 0 2 4 6 => two(k).min(ends(k)).max(two(k + 4).min(ends(k + 1))));
    let first_half = two(3).min(a.min(two(1)).min(two(2)).max(b.min(two(4)).min(two(5))));
    let second_half = two(7).min(c.min(two(5)).min(two(6)).max(d.min(two(0)).min(two(1))));
    first_half.max(second_half)
}

/// The contrast that the best arc has with the centre.
#[inline(always)]
fn score(centre: u8, ring: &[u8; 16]) -> u8 {
    // An arc holds both of some two opposite pixels, and one of every two. So a bright arc is possible only if some such
    // pair is brighter than the centre, and a dark arc only if none is. That is a bright arc of the negative image.
    let [a, b, c, d, e, f, g, h] = each!(k in 0 1 2 3 4 5 6 7 => ring[k].min(ring[k + 8]));
    let negate = if a.max(b).max(c.max(d)).max(e.max(f).max(g.max(h))) > centre { 0 } else { u8::MAX };
    brightest_arc(&each!(k in 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 => ring[k] ^ negate))
        .saturating_sub(centre ^ negate)
}

/// Scores the `N` pixels whose rings start at column `start` of seven rows.
#[inline(always)]
fn score_span<const N: usize>(rows: &[&[u8]; 7], start: usize, scores: &mut [u8]) {
    let [r0, r1, r2, r3, r4, r5, r6] = each!(down in 0 1 2 3 4 5 6 => &rows[down][start..start + N + 2 * RING]);
    for (i, out) in scores[..N].iter_mut().enumerate() {
        #[rustfmt::skip]
        let ring = [
            r0[i + 3], r0[i + 4], r1[i + 5], r2[i + 6], r3[i + 6], r4[i + 6], r5[i + 5], r6[i + 4],
            r6[i + 3], r6[i + 2], r5[i + 1], r4[i], r3[i], r2[i], r1[i + 1], r0[i + 2],
        ];
        *out = score(r3[i + 3], &ring);
    }
}

multiversion! {
    /// Scores the live runs of row `y`, and zeroes the others. Run `n` starts at column `RING + n * RUN`.
    ///
    /// A score is the contrast that a whole arc has with the centre. The last run reads on into the rows below, so its
    /// scores past the last column with a whole ring mean nothing.
    pub(crate) fn score_row(image: Plane, y: usize, live: &[bool], scores: &mut [[u8; RUN]]) {
        // Slices of one length share one bounds check.
        let row = |down: usize| &image.pixels[(y + down - RING) * image.width..][..live.len() * RUN + 2 * RING];
        let rows = [row(0), row(1), row(2), row(3), row(4), row(5), row(6)];
        for (pair, (scores, live)) in scores[..live.len()].chunks_mut(2).zip(live.chunks(2)).enumerate() {
            // Two runs fill the widest vectors.
            if let [true, true] = live {
                score_span::<{ 2 * RUN }>(&rows, 2 * pair * RUN, scores.as_flattened_mut());
                continue;
            }
            for ((scores, &live), run) in scores.iter_mut().zip(live).zip(2 * pair..) {
                if live { score_span::<RUN>(&rows, run * RUN, scores) } else { *scores = [0; RUN] }
            }
        }
    }
}

/// Sets a bit for each score of the middle row that is above its threshold and the best of its 3x3 neighbours.
/// Of equal neighbours the first in reading order wins. Each row of scores has one more pixel at either end.
#[inline(always)]
pub(crate) fn find_peaks(isa: Isa, rows: [&[u8]; 3], thresholds: &[[u8; RUN]], peaks: &mut [u32]) {
    match isa.0 {
        Tier::Portable => find_peaks_portable(rows, thresholds, peaks),
        #[cfg(target_arch = "aarch64")]
        Tier::Neon => find_peaks_portable(rows, thresholds, peaks),
        // SAFETY: both tiers have AVX2, and an `Isa` holds only a tier whose features were detected.
        #[cfg(target_arch = "x86_64")]
        Tier::Avx2 | Tier::Avx512 => unsafe { find_peaks_avx2(rows, thresholds, peaks) },
    }
}

fn find_peaks_portable(rows: [&[u8]; 3], thresholds: &[[u8; RUN]], peaks: &mut [u32]) {
    for (run, (peaks, thresholds)) in peaks.iter_mut().zip(thresholds).enumerate() {
        let [above, middle, below] = rows.map(|row| window::<u8, { RUN + 2 }>(row, run * RUN));
        let mut flags = [0; RUN];
        for (i, flag) in flags.iter_mut().enumerate() {
            let before = above[i].max(above[i + 1]).max(above[i + 2]).max(middle[i]).max(thresholds[i]);
            let after = below[i].max(below[i + 1]).max(below[i + 2]).max(middle[i + 2]);
            *flag = u8::from(middle[i + 1] > before.max(after.saturating_sub(1)));
        }
        *peaks = u32::from_le_bytes([0, 8, 16, 24].map(|start| pack_bits(window(&flags, start))));
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[inline]
fn find_peaks_avx2(rows: [&[u8]; 3], thresholds: &[[u8; RUN]], peaks: &mut [u32]) {
    use std::arch::x86_64::*;
    // SAFETY: the array is 32 readable bytes.
    let load = |bytes: &[u8; RUN]| unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) };
    let max = |a, b| _mm256_max_epu8(a, b);
    let length = peaks.len() * RUN + 2;
    let rows = [&rows[0][..length], &rows[1][..length], &rows[2][..length]];
    for (run, (peaks, thresholds)) in peaks.iter_mut().zip(thresholds).enumerate() {
        let at = |row: usize, column: usize| load(window(window::<u8, { RUN + 2 }>(rows[row], run * RUN), column));
        let before = max(max(max(at(0, 0), at(0, 1)), max(at(0, 2), at(1, 0))), load(thresholds));
        let after = max(max(at(2, 0), at(2, 1)), max(at(2, 2), at(1, 2)));
        let to_beat = max(before, _mm256_subs_epu8(after, _mm256_set1_epi8(1)));
        *peaks = !_mm256_movemask_epi8(_mm256_cmpeq_epi8(max(at(1, 1), to_beat), to_beat)) as u32;
    }
}

#[cfg(test)]
mod tests {
    use std::iter::repeat;

    use image::GrayImage;
    use imageproc::corners::{Fast, fast_corner_score};

    use super::*;
    use crate::test_images::{Noise, white_noise};

    /// Every pixel that two runs cover in an image 70 by 40, with its score.
    fn scores(isa: Isa, image: &GrayImage) -> Vec<(u32, u32, u8)> {
        let rows = (3..36).flat_map(|y| {
            let mut scores = [[0; RUN]; 2];
            score_row(isa, Plane::from(image), y as usize, &[true; 2], &mut scores);
            scores.into_iter().flatten().zip(3..).map(move |(score, x)| (x, y, score))
        });
        rows.collect()
    }

    #[test]
    fn every_kernel_scores_as_the_definition_says() {
        const ACROSS: [i32; 16] = [0, 1, 2, 3, 3, 3, 2, 1, 0, -1, -2, -3, -3, -3, -2, -1];
        let mut images = [3, 4, 5].map(|seed| white_noise(70, 40, seed));
        // With few grey levels, many pixels of a ring equal its centre.
        images[1].iter_mut().for_each(|pixel| *pixel %= 3);
        images[2].iter_mut().for_each(|pixel| *pixel = if *pixel < 100 { 0 } else { 255 });
        let cases = images.iter().flat_map(|image| Isa::available().into_iter().map(move |isa| (image, isa)));
        for (image, (x, y, score)) in cases.flat_map(|(image, isa)| repeat(image).zip(scores(isa, image))) {
            let at = |dx, dy| i32::from(image[(x.strict_add_signed(dx), y.strict_add_signed(dy))][0]);
            let contrast = |k: usize| at(ACROSS[k % 16], ACROSS[(k + 4) % 16]) - at(0, 0);
            let arc = |start: usize, sign: i32| (start..start + 9).map(|k| sign * contrast(k)).min().unwrap();
            assert_eq!(i32::from(score), (0..16).map(|start| arc(start, 1).max(arc(start, -1))).fold(0, i32::max));
        }
    }

    #[test]
    fn scores_agree_with_imageproc() {
        // imageproc 0.25 swaps two pixels of the ring, (3, 0) and (0, 3), so these are made equal around each probe.
        let mut image = white_noise(70, 40, 4);
        let is_probe = |x: u32, y: u32| x % 7 == 3 && y % 7 == 3;
        for (x, y) in (0..67).flat_map(|x| (0..37).map(move |y| (x, y))).filter(|&(x, y)| is_probe(x, y)) {
            image[(x + 3, y)] = image[(x, y + 3)];
        }
        let probes = scores(Isa::best(), &image).into_iter().filter(|&(x, y, _)| is_probe(x, y));
        // Its score is the highest threshold that the contrast exceeds.
        let pairs =
            probes.map(|(x, y, score)| (score.saturating_sub(1), fast_corner_score(&image, 0, x, y, Fast::Nine)));
        let (ours, theirs): (Vec<u8>, Vec<u8>) = pairs.unzip();
        assert_eq!(ours, theirs);
        assert!(ours.iter().filter(|&&score| score > 0).count() > 10);
    }

    #[test]
    fn every_kernel_finds_the_peaks_of_a_plain_search() {
        let mut noise = Noise::new(5);
        for _ in 0..200 {
            let rows: [[u8; RUN + 2]; 3] = std::array::from_fn(|_| std::array::from_fn(|_| noise.byte() % 6));
            let thresholds: [u8; RUN] = std::array::from_fn(|_| noise.byte() % 6);
            let is_peak = |i: usize| {
                let (score, at) = (rows[1][i + 1], |n: usize| rows[n / 3][i + n % 3]);
                score > thresholds[i] && (0..4).all(|n| score > at(n)) && (5..9).all(|n| score >= at(n))
            };
            let expected: u32 = (0..RUN).filter(|&i| is_peak(i)).map(|i| 1 << i).sum();
            for isa in Isa::available() {
                let mut peaks = [0];
                find_peaks(isa, [&rows[0], &rows[1], &rows[2]], &[thresholds], &mut peaks);
                assert_eq!(peaks, [expected], "{isa:?}");
            }
        }
    }
}
