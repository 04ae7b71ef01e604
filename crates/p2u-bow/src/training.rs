//! Growing a vocabulary from the descriptors of many images.

use std::collections::VecDeque;

use p2u_features::Descriptor;

use crate::bag::MOST_WORDS;
use crate::k_majority::{Draws, cluster};
use crate::vocabulary::MOST_LEVELS;
use crate::{Vocabulary, VocabularyError, file};

/// The shape of a new vocabulary. It has up to `branches` to the power of `levels` words, which may not pass 2,097,152.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TrainingOptions {
    /// Children of a node, from 2 to 255. Default 16, which fills the widest vectors.
    pub branches: usize,
    /// Levels below the root, from 1 to 16. Default 4.
    pub levels: usize,
    /// The most rounds of k-majority at each node. Default 15.
    pub iterations: usize,
    /// The same images, options and seed give the same vocabulary. Default 0.
    pub seed: u64,
}

impl Default for TrainingOptions {
    fn default() -> Self {
        TrainingOptions { branches: 16, levels: 4, iterations: 15, seed: 0 }
    }
}

impl TrainingOptions {
    /// Checks that every option is in its range.
    pub fn validate(&self) -> Result<(), VocabularyError> {
        let fault = if !(2..=255).contains(&self.branches) {
            "`branches` must be from 2 to 255"
        } else if !(1..=MOST_LEVELS).contains(&self.levels) {
            "`levels` must be from 1 to 16"
        } else if self.branches.saturating_pow(self.levels as u32) > MOST_WORDS {
            "`branches` to the power of `levels` must be at most 2097152"
        } else {
            return Ok(());
        };
        Err(VocabularyError::InvalidOption(fault))
    }
}

impl Vocabulary {
    /// Trains a vocabulary on the descriptors of each image. About 30 descriptors for each word are enough.
    pub fn train(images: &[Vec<Descriptor>], options: &TrainingOptions) -> Result<Vocabulary, VocabularyError> {
        options.validate()?;
        let (mut children, mut centres) = (Vec::new(), vec![Descriptor([0; 32])]);
        let (mut waiting, mut draws) = (VecDeque::from([(0, images.concat())]), Draws(options.seed));
        while let Some((level, members)) = waiting.pop_front() {
            // Splitting a handful would make a word of each descriptor, which no other view of it would find.
            let splits = level < options.levels && (level == 0 || members.len() > options.branches);
            let mut clusters = Vec::new();
            if splits {
                clusters = cluster(&members, options.branches, options.iterations, &mut draws);
            }
            if clusters.len() < 2 {
                clusters.clear();
            }
            children.push(clusters.len() as u8);
            for (centre, members) in clusters {
                centres.push(centre);
                waiting.push_back((level + 1, members));
            }
        }
        if centres.len() == 1 {
            return Err(VocabularyError::TooFewDescriptors);
        }
        let mut vocabulary = Vocabulary::from_tree(&children, centres)?;
        vocabulary.weights = inverse_document_frequencies(&vocabulary, images);
        vocabulary.identity = file::identity(&vocabulary.to_bytes());
        Ok(vocabulary)
    }
}

fn inverse_document_frequencies(vocabulary: &Vocabulary, images: &[Vec<Descriptor>]) -> Vec<f32> {
    let mut holders = vec![0u32; vocabulary.word_count()];
    for image in images {
        vocabulary.describe(image).words().iter().for_each(|&(word, _)| holders[word as usize] += 1);
    }
    // Counting one image more leaves a word that is in them all a little weight.
    holders.iter().map(|&count| ((images.len() + 1) as f64 / f64::from(count.max(1))).ln() as f32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_data::random_descriptors;

    #[test]
    fn a_word_in_every_image_weighs_least() {
        let [common, rare, other] = random_descriptors(3, 1)[..] else { unreachable!() };
        let images = [vec![common, rare], vec![common, other], vec![common, common, other]];
        let vocabulary = Vocabulary::train(&images, &TrainingOptions::default()).unwrap();
        let weight = |descriptor| vocabulary.weights[vocabulary.words_of(&[descriptor])[0] as usize];
        let expected = [4.0 / 3.0, 2.0, 4.0].map(|ratio: f64| ratio.ln() as f32);
        assert_eq!([weight(common), weight(other), weight(rare)], expected);
        let bag = vocabulary.describe(&[other, rare, other]);
        assert!(bag.words().len() == 2 && bag.words().iter().all(|word| (word.1 - 0.5).abs() < 1e-6));
    }

    #[test]
    fn the_seed_decides_the_vocabulary() {
        let images = [random_descriptors(2000, 1)];
        let train = |seed| Vocabulary::train(&images, &TrainingOptions { branches: 5, levels: 3, iterations: 5, seed });
        assert_eq!(train(1), train(1));
        assert_ne!(train(1), train(2));
        assert_eq!(train(1).unwrap().word_count(), 125);
    }

    #[test]
    fn too_little_data_and_bad_options_are_refused() {
        for images in [vec![], vec![vec![]], vec![random_descriptors(1, 1).repeat(99)]] {
            assert_eq!(
                Vocabulary::train(&images, &TrainingOptions::default()),
                Err(VocabularyError::TooFewDescriptors)
            );
        }
        for (branches, levels) in [(1, 4), (256, 1), (10, 0), (2, 17), (255, 16), (10, 7)] {
            assert!(TrainingOptions { branches, levels, ..TrainingOptions::default() }.validate().is_err());
        }
    }
}
