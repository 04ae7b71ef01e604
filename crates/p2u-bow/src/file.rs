//! A vocabulary as bytes. The README gives the layout.

use p2u_features::Descriptor;

use crate::{Vocabulary, VocabularyError};

const MAGIC: &[u8; 8] = b"P2UVOCAB";
const VERSION: u32 = 1;
/// The magic, the version and two counts.
const HEADER: usize = 20;
/// Far above the logarithm of any number of images, and low enough that no sum of weights overflows.
const GREATEST_WEIGHT: f32 = 1000.0;

impl Vocabulary {
    /// The contents of a vocabulary file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.extend(
            [VERSION, self.nodes.len() as u32, self.weights.len() as u32].into_iter().flat_map(u32::to_le_bytes),
        );
        bytes.extend(self.nodes.iter().map(|node| node.children));
        bytes.extend(self.centres.iter().flat_map(|centre| centre.0));
        bytes.extend(self.weights.iter().flat_map(|weight| weight.to_le_bytes()));
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`to_bytes`](Vocabulary::to_bytes) wrote, and checks all of it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Vocabulary, VocabularyError> {
        let fields = bytes.strip_prefix(MAGIC).ok_or(VocabularyError::NotAVocabulary)?.as_chunks::<4>().0;
        let field = |index: usize| {
            fields.get(index).map(|&field| u32::from_le_bytes(field)).ok_or(VocabularyError::Damaged("it is cut short"))
        };
        if field(0)? != VERSION {
            return Err(VocabularyError::UnknownVersion(field(0)?));
        }
        let (nodes, words) = (field(1)?, field(2)?);
        let length = HEADER as u64 + 33 * u64::from(nodes) + 4 * u64::from(words) + 4;
        if bytes.len() as u64 != length {
            let short = (bytes.len() as u64) < length;
            return Err(VocabularyError::Damaged(if short { "it is cut short" } else { "it runs on past its end" }));
        }
        let (content, checksum) = bytes.split_at(bytes.len() - 4);
        if checksum != crc32fast::hash(content).to_le_bytes() {
            return Err(VocabularyError::Damaged("its checksum is wrong"));
        }
        let (children, rest) = content[HEADER..].split_at(nodes as usize);
        let (centres, weights) = rest.split_at(32 * nodes as usize);
        let centres = centres.as_chunks().0.iter().copied().map(Descriptor).collect();
        let weights: Vec<f32> = weights.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
        let tree = Vocabulary::from_tree(children, centres)?;
        if weights.len() != tree.word_count() || !weights.iter().all(|&weight| weight > 0.0 && weight < GREATEST_WEIGHT)
        {
            return Err(VocabularyError::Damaged("its weights do not fit its words"));
        }
        Ok(Vocabulary { weights, identity: identity(bytes), ..tree })
    }
}

/// Saved maps hold this hash, so it can never change.
pub(crate) fn identity(bytes: &[u8]) -> u64 {
    let mix = |hash: u64, value: u64| (hash.rotate_left(29) ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (words, tail) = bytes.as_chunks::<8>();
    let values = words.iter().map(|&word| u64::from_le_bytes(word)).chain(tail.iter().map(|&byte| u64::from(byte)));
    values.fold(bytes.len() as u64, mix)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::TrainingOptions;
    use crate::test_data::random_descriptors;

    fn small(seed: u64) -> Vocabulary {
        let options = TrainingOptions { branches: 3, levels: 2, ..TrainingOptions::default() };
        Vocabulary::train(&[random_descriptors(40, seed), random_descriptors(40, 99)], &options).unwrap()
    }

    #[test]
    fn a_vocabulary_comes_back_with_its_identity() {
        assert_eq!(Vocabulary::from_bytes(&small(1).to_bytes()), Ok(small(1)));
        assert_ne!(small(1).identity(), small(2).identity());
    }

    #[test]
    fn every_truncation_and_every_flipped_bit_is_refused() {
        let bytes = small(1).to_bytes();
        assert!((0..bytes.len()).all(|length| Vocabulary::from_bytes(&bytes[..length]).is_err()));
        for bit in 0..8 * bytes.len() {
            let mut damaged = bytes.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(Vocabulary::from_bytes(&damaged).is_err(), "bit {bit}");
        }
    }

    #[test]
    fn whatever_passes_with_a_mended_checksum_is_usable() {
        let (bytes, descriptors) = (small(1).to_bytes(), random_descriptors(30, 5));
        let (end, mut refused) = (bytes.len() - 4, 0);
        for (place, value) in (0..end).flat_map(|place| [0, 1, 0x7f, 0xff].map(|value| (place, value))) {
            let mut changed = bytes[..end].to_vec();
            changed[place] = value;
            changed.extend(crc32fast::hash(&changed).to_le_bytes());
            match Vocabulary::from_bytes(&changed).map(|vocabulary| vocabulary.describe(&descriptors)) {
                Ok(bag) => assert!((bag.similarity(&bag) - 1.0).abs() < 1e-5),
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 80);
    }

    #[test]
    fn errors_say_what_is_wrong() {
        let error = |bytes: &[u8]| Vocabulary::from_bytes(bytes).unwrap_err().to_string();
        assert_eq!(error(b"10 6 0 0\n"), "not a p2u vocabulary");
        assert!(error(b"P2UVOCAB\x02\0\0\0").contains("version 2"));
        assert!(error(b"P2UVOCAB\x01\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff").contains("cut short"));
    }
}
