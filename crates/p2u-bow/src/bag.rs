//! An image as weighted words.

/// The most words that a vocabulary may have. It bounds what a damaged file can make an index allocate.
pub(crate) const MOST_WORDS: usize = 1 << 21;

/// The words of one image, with tf-idf weights that add up to 1. The default is the bag of an image with no features.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bag {
    words: Vec<(u32, f32)>,
}

impl Bag {
    /// A bag from what [`words`](Bag::words) gave, unchanged; weights that do not add up to 1 are scaled to.
    ///
    /// `None` unless the words ascend and could be a vocabulary's, and every weight is positive and finite.
    pub fn from_words(words: Vec<(u32, f32)>) -> Option<Bag> {
        let valid = |&(word, weight): &(u32, f32)| (word as usize) < MOST_WORDS && weight > 0.0 && weight.is_finite();
        if !words.is_sorted_by(|a, b| a.0 < b.0) || !words.iter().all(valid) {
            return None;
        }
        Some(if (total(&words) - 1.0).abs() < 1e-4 { Bag { words } } else { Bag::normalised(words) })
    }

    /// From ascending words with positive weights.
    pub(crate) fn normalised(mut words: Vec<(u32, f32)>) -> Bag {
        let scale = 1.0 / total(&words);
        for (_, weight) in &mut words {
            *weight = ((f64::from(*weight) * scale) as f32).max(f32::MIN_POSITIVE);
        }
        Bag { words }
    }

    /// Each word and its weight, in ascending order of word.
    pub fn words(&self) -> &[(u32, f32)] {
        &self.words
    }

    /// The weight that two bags share, from 0 to 1. It equals one less half their L1 distance.
    pub fn similarity(&self, other: &Bag) -> f32 {
        let (mut mine, mut theirs, mut shared) = (0, 0, 0.0f32);
        while let (Some(a), Some(b)) = (self.words.get(mine), other.words.get(theirs)) {
            if a.0 == b.0 {
                shared += a.1.min(b.1);
            }
            mine += usize::from(a.0 <= b.0);
            theirs += usize::from(b.0 <= a.0);
        }
        shared.min(1.0)
    }
}

fn total(words: &[(u32, f32)]) -> f64 {
    words.iter().map(|&(_, weight)| f64::from(weight)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn similarity_is_the_shared_weight() {
        let a = Bag::from_words(vec![(1, 2.0), (4, 1.0), (9, 1.0)]).unwrap();
        let b = Bag::from_words(vec![(0, 0.125), (1, 0.125), (9, 0.75)]).unwrap();
        assert_eq!([a.similarity(&b), b.similarity(&a), a.similarity(&a)], [0.375, 0.375, 1.0]);
        assert_eq!(a.similarity(&Bag::default()), 0.0);
    }

    #[test]
    fn words_come_back_exactly_and_bad_ones_are_refused() {
        let bag = Bag::normalised((0..999).map(|word| (word, 1.0 + word as f32 / 7.0)).collect());
        assert_eq!(Bag::from_words(bag.words().to_vec()), Some(bag));
        assert_eq!(Bag::from_words(Vec::new()), Some(Bag::default()));
        for second in [(3, 0.5), (2, 0.5), (4, 0.0), (4, -1.0), (4, f32::NAN), (4, f32::INFINITY), (u32::MAX, 0.5)] {
            assert_eq!(Bag::from_words(vec![(3, 0.5), second]), None, "{second:?}");
        }
    }
}
