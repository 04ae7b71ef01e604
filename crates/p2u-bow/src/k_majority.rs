//! k-means for bit strings: a cluster's centre takes each bit from the majority of its members.

use p2u_features::{Descriptor, nearest};

/// A counter-based generator, ours so that a seed gives the same vocabulary in every release.
pub(crate) struct Draws(pub(crate) u64);

impl Draws {
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let folded = u128::from(self.0) * u128::from(self.0 ^ 0xd1b5_4a32_d192_ed03);
        ((u128::from(folded as u64 ^ (folded >> 64) as u64) * u128::from(bound)) >> 64) as u64
    }
}

/// How many members a cluster has, and how many of them have each bit set.
#[derive(Clone)]
struct Votes {
    members: i64,
    /// By bit, then by byte, which lets the count vectorise.
    ones: [[i32; 32]; 8],
}

impl Votes {
    fn count(&mut self, descriptor: &Descriptor, change: i32) {
        self.members += i64::from(change);
        for (bit, ones) in self.ones.iter_mut().enumerate() {
            for (ones, byte) in ones.iter_mut().zip(descriptor.0) {
                *ones += if byte & (1 << bit) != 0 { change } else { 0 };
            }
        }
    }

    fn majority(&self) -> Descriptor {
        let wins = |bit: usize, byte: usize| 2 * i64::from(self.ones[bit][byte]) > self.members;
        Descriptor(std::array::from_fn(|byte| (0..8).map(|bit| u8::from(wins(bit, byte)) << bit).sum()))
    }
}

/// Splits descriptors among at most `count` centres, none of them left empty. Each goes to the centre nearest it.
pub(crate) fn cluster(
    descriptors: &[Descriptor],
    count: usize,
    iterations: usize,
    draws: &mut Draws,
) -> Vec<(Descriptor, Vec<Descriptor>)> {
    let mut centres = seed_centres(descriptors, count, draws);
    let owner = |descriptor, centres: &[Descriptor]| nearest(descriptor, centres).map_or(0, |centre| centre.index);
    let mut votes = vec![Votes { members: 0, ones: [[0; 32]; 8] }; centres.len()];
    let mut owners: Vec<usize> = descriptors.iter().map(|descriptor| owner(descriptor, &centres)).collect();
    descriptors.iter().zip(&owners).for_each(|(descriptor, &owner)| votes[owner].count(descriptor, 1));
    for _ in 0..iterations {
        for (centre, votes) in centres.iter_mut().zip(&votes).filter(|(_, votes)| votes.members > 0) {
            *centre = votes.majority();
        }
        let mut settled = true;
        for (descriptor, old) in descriptors.iter().zip(&mut owners) {
            let new = owner(descriptor, &centres);
            if new != *old {
                votes[*old].count(descriptor, -1);
                votes[new].count(descriptor, 1);
                (*old, settled) = (new, false);
            }
        }
        if settled {
            break;
        }
    }
    let mut clusters: Vec<_> = centres.into_iter().map(|centre| (centre, Vec::new())).collect();
    descriptors.iter().zip(owners).for_each(|(&descriptor, owner)| clusters[owner].1.push(descriptor));
    clusters.retain(|(_, members)| !members.is_empty());
    clusters
}

/// k-means++: each new centre is a descriptor drawn in proportion to its squared distance from the centres so far.
fn seed_centres(descriptors: &[Descriptor], count: usize, draws: &mut Draws) -> Vec<Descriptor> {
    let mut centres = Vec::new();
    let mut squared = vec![256 * 256u32; descriptors.len()];
    while centres.len() < count {
        let draw = draws.below(squared.iter().map(|&value| u64::from(value)).sum());
        let mut passed = 0;
        let Some(chosen) = squared.iter().position(|&value| {
            passed += u64::from(value);
            passed > draw
        }) else {
            break;
        };
        centres.push(descriptors[chosen]);
        for (squared, descriptor) in squared.iter_mut().zip(descriptors) {
            *squared = descriptor.distance(&descriptors[chosen]).pow(2).min(*squared);
        }
    }
    centres
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_data::{disturbed, random_descriptors};

    #[test]
    fn the_centres_of_noisy_copies_are_their_originals() {
        let originals = random_descriptors(4, 1);
        let copies: Vec<_> = (0..30).flat_map(|seed| disturbed(&originals, 6, seed)).collect();
        let clusters = cluster(&copies, 4, 10, &mut Draws(0));
        assert_eq!(clusters.len(), 4);
        assert!(clusters.iter().all(|(centre, members)| originals.contains(centre) && members.len() == 30));
    }

    #[test]
    fn there_are_no_more_clusters_than_different_descriptors() {
        assert_eq!(cluster(&random_descriptors(3, 1).repeat(5), 16, 10, &mut Draws(0)).len(), 3);
        assert!(cluster(&[], 16, 10, &mut Draws(0)).is_empty());
    }
}
