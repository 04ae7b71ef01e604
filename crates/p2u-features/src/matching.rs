//! Nearest neighbours by Hamming distance.

use crate::Descriptor;
use crate::kernels::{Isa, hamming};

impl Descriptor {
    /// The number of bits that differ. To search many descriptors, [`nearest`] is quicker.
    #[inline]
    pub fn distance(&self, other: &Descriptor) -> u32 {
        hamming::distance(Isa::best(), self, other)
    }
}

/// A pair of descriptors that look alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match {
    /// Index among the queries.
    pub query: usize,
    /// Index among the candidates.
    pub candidate: usize,
    /// Bits that differ.
    pub distance: u32,
}

/// The candidate most like a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Nearest {
    /// Its index; the lowest of equals.
    pub index: usize,
    /// Bits that differ.
    pub distance: u32,
    /// Bits that differ from the next best, or 256 if there is no other.
    pub second_distance: u32,
}

impl Nearest {
    /// Whether it is within `max_distance`, and nearer than `ratio` times the next best.
    #[inline]
    pub fn is_distinct(&self, max_distance: u32, ratio: f32) -> bool {
        self.distance <= max_distance && (self.distance as f32) < ratio * self.second_distance as f32
    }
}

/// Finds the candidate most like `query`, if there are any.
#[inline]
pub fn nearest(query: &Descriptor, candidates: &[Descriptor]) -> Option<Nearest> {
    nearest_with(Isa::best(), query, candidates)
}

#[inline]
fn nearest_with(isa: Isa, query: &Descriptor, candidates: &[Descriptor]) -> Option<Nearest> {
    let mut found: Option<Nearest> = None;
    for (number, block) in candidates.chunks(1 << hamming::INDEX_BITS).enumerate() {
        let [best, second] = hamming::two_nearest(isa, query, block);
        let here = Nearest {
            index: (number << hamming::INDEX_BITS) | (best & ((1 << hamming::INDEX_BITS) - 1)) as usize,
            distance: best >> hamming::INDEX_BITS,
            second_distance: (second >> hamming::INDEX_BITS).min(256),
        };
        found = Some(found.map_or(here, |before| {
            let (winner, loser) = if here.distance < before.distance { (here, before) } else { (before, here) };
            Nearest { second_distance: winner.second_distance.min(loser.distance), ..winner }
        }));
    }
    found
}

/// Pairs each query with its nearest candidate, if that [is distinct](Nearest::is_distinct).
///
/// A candidate that several queries want goes to the nearest. The result is in the order of the queries.
pub fn match_descriptors(
    queries: &[Descriptor],
    candidates: &[Descriptor],
    max_distance: u32,
    ratio: f32,
) -> Vec<Match> {
    let matches = queries.iter().enumerate().filter_map(|(query, descriptor)| {
        let best = nearest(descriptor, candidates).filter(|best| best.is_distinct(max_distance, ratio))?;
        Some(Match { query, candidate: best.index, distance: best.distance })
    });
    keep_one_to_one(matches.collect())
}

/// Of matches with different queries, keeps the nearest for each candidate, in the order of the queries.
pub fn keep_one_to_one(mut matches: Vec<Match>) -> Vec<Match> {
    matches.sort_unstable_by_key(|pair| (pair.candidate, pair.distance, pair.query));
    matches.dedup_by_key(|pair| pair.candidate);
    matches.sort_unstable_by_key(|pair| (pair.query, pair.candidate));
    matches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_images::Noise;

    fn with_bits(count: usize) -> Descriptor {
        Descriptor(std::array::from_fn(|byte| ((1u16 << count.saturating_sub(8 * byte).min(8)) - 1) as u8))
    }

    #[test]
    fn every_kernel_agrees_with_counting_bit_by_bit() {
        let mut noise = Noise::new(1);
        let mut random = || Descriptor(std::array::from_fn(|_| noise.byte()));
        for count in (1..70).chain([1000, 70_000]) {
            let (query, candidates) = (random(), (0..count).map(|_| random()).collect::<Vec<_>>());
            let differing = |other: &Descriptor| {
                (0..256).filter(|bit| (query.0[bit / 8] ^ other.0[bit / 8]) >> (bit % 8) & 1 == 1).count() as u32
            };
            let mut ranked: Vec<_> = candidates.iter().map(differing).zip(0..).collect();
            ranked.sort_unstable();
            let second_distance = ranked.get(1).map_or(256, |second| second.0);
            let expected = Nearest { index: ranked[0].1, distance: ranked[0].0, second_distance };
            for isa in Isa::available() {
                assert_eq!(nearest_with(isa, &query, &candidates), Some(expected), "{isa:?}, {count}");
                assert_eq!(hamming::distance(isa, &query, &candidates[expected.index]), expected.distance);
            }
        }
    }

    #[test]
    fn opposite_descriptors_are_256_apart() {
        for isa in Isa::available() {
            let found = nearest_with(isa, &with_bits(0), &[with_bits(256); 19]).unwrap();
            assert_eq!((found.index, found.distance, found.second_distance), (0, 256, 256));
        }
    }

    #[test]
    fn far_ambiguous_and_outbid_queries_get_no_match() {
        let candidates = [0, 100, 120].map(with_bits);
        let queries = [9, 110, 4, 200, 121].map(with_bits);
        let expected = [Match { query: 2, candidate: 0, distance: 4 }, Match { query: 4, candidate: 2, distance: 1 }];
        assert_eq!(match_descriptors(&queries, &candidates, 50, 0.9), expected);
        assert_eq!(match_descriptors(&queries, &[], 50, 0.9), []);
    }
}
