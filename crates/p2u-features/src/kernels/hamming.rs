//! Hamming distances. A key is a distance above an index, so that the smallest key names the nearest candidate.

use super::{Isa, Tier};
use crate::Descriptor;

/// Low bits of a key that hold the index, which bounds the candidates of one call.
pub(crate) const INDEX_BITS: u32 = 16;

#[inline(always)]
fn count_differences(a: &Descriptor, b: &Descriptor) -> u32 {
    let words = a.0.as_chunks::<8>().0.iter().zip(b.0.as_chunks::<8>().0);
    words.map(|(a, b)| (u64::from_ne_bytes(*a) ^ u64::from_ne_bytes(*b)).count_ones()).sum()
}

multiversion! {
    #[inline]
    pub(crate) fn distance(a: &Descriptor, b: &Descriptor) -> u32 {
        count_differences(a, b)
    }
}

multiversion! {
    #[cfg(feature = "internals")]
    pub(crate) fn total_distance(a: &[Descriptor], b: &[Descriptor]) -> u32 {
        a.iter().zip(b).map(|(a, b)| count_differences(a, b)).sum()
    }
}

/// The two smallest keys, with `u32::MAX` for any that is missing.
#[inline]
pub(crate) fn two_nearest(isa: Isa, query: &Descriptor, candidates: &[Descriptor]) -> [u32; 2] {
    match isa.0 {
        Tier::Portable => scan(query, candidates, 0, [u32::MAX; 2]),
        #[cfg(target_arch = "aarch64")]
        Tier::Neon => scan(query, candidates, 0, [u32::MAX; 2]),
        // SAFETY: an `Isa` holds only a tier whose features were detected.
        #[cfg(target_arch = "x86_64")]
        Tier::Avx2 => unsafe { x86::two_nearest_popcnt(query, candidates) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Tier::Avx512 => unsafe { x86::two_nearest_avx512(query, candidates) },
    }
}

/// Carries the two smallest keys on through the candidates from `start`.
#[inline(always)]
fn scan(query: &Descriptor, candidates: &[Descriptor], start: usize, [mut best, mut second]: [u32; 2]) -> [u32; 2] {
    for (index, candidate) in candidates.iter().enumerate().skip(start) {
        let key = (count_differences(query, candidate) << INDEX_BITS) | index as u32;
        (best, second) = (best.min(key), second.min(best.max(key)));
    }
    [best, second]
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Descriptor, INDEX_BITS, scan};

    #[target_feature(enable = "popcnt")]
    pub(super) fn two_nearest_popcnt(query: &Descriptor, candidates: &[Descriptor]) -> [u32; 2] {
        scan(query, candidates, 0, [u32::MAX; 2])
    }

    #[target_feature(enable = "popcnt,avx512f,avx512bw,avx512vpopcntdq")]
    pub(super) fn two_nearest_avx512(query: &Descriptor, candidates: &[Descriptor]) -> [u32; 2] {
        // SAFETY: a descriptor is 32 readable bytes.
        let repeated = _mm512_broadcast_i64x4(unsafe { _mm256_loadu_si256(query.0.as_ptr().cast()) });
        let (groups, _) = candidates.as_chunks::<16>();
        // The order in which the packs and shuffles below leave a group's sixteen sums.
        let mut indices = _mm512_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7, 8, 10, 12, 14, 9, 11, 13, 15);
        let (mut best, mut second) = (_mm512_set1_epi32(-1), _mm512_set1_epi32(-1));
        for group in groups {
            let count = |pair: usize| {
                // SAFETY: two descriptors, which are transparent, are 64 readable bytes.
                let two = unsafe { _mm512_loadu_si512(group[2 * pair..2 * pair + 2].as_ptr().cast()) };
                _mm512_popcnt_epi64(_mm512_xor_si512(two, repeated))
            };
            let half_sums = |first: usize| {
                let (low, high) = (count(first), count(first + 1));
                let (next_low, next_high) = (count(first + 2), count(first + 3));
                let words =
                    _mm512_packus_epi32(_mm512_packus_epi32(low, high), _mm512_packus_epi32(next_low, next_high));
                _mm512_madd_epi16(words, _mm512_set1_epi16(1))
            };
            let (a, b) = (half_sums(0), half_sums(4));
            let sums = _mm512_add_epi32(
                _mm512_shuffle_i32x4::<0b10_00_10_00>(a, b),
                _mm512_shuffle_i32x4::<0b11_01_11_01>(a, b),
            );
            let keys = _mm512_or_si512(_mm512_slli_epi32::<INDEX_BITS>(sums), indices);
            second = _mm512_min_epu32(second, _mm512_max_epu32(best, keys));
            best = _mm512_min_epu32(best, keys);
            indices = _mm512_add_epi32(indices, _mm512_set1_epi32(16));
        }
        let smallest = _mm512_reduce_min_epu32(best);
        let winner = _mm512_cmpeq_epi32_mask(best, _mm512_set1_epi32(smallest as i32));
        let next = _mm512_reduce_min_epu32(_mm512_mask_blend_epi32(winner, best, second));
        scan(query, candidates, groups.len() * 16, [smallest, next])
    }
}
