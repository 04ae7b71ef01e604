//! Seeded descriptors for the tests.

use p2u_features::Descriptor;

use crate::k_majority::Draws;

pub(crate) fn random_descriptors(count: usize, seed: u64) -> Vec<Descriptor> {
    let mut draws = Draws(seed << 32);
    (0..count).map(|_| Descriptor(std::array::from_fn(|_| draws.below(256) as u8))).collect()
}

/// Copies with up to `flips` bits changed in each.
pub(crate) fn disturbed(descriptors: &[Descriptor], flips: usize, seed: u64) -> Vec<Descriptor> {
    let mut draws = Draws(!seed << 32);
    let mut copies = descriptors.to_vec();
    for copy in &mut copies {
        (0..flips).for_each(|_| copy.0[draws.below(32) as usize] ^= 1 << draws.below(8));
    }
    copies
}
