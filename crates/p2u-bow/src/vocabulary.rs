//! The tree that names a word for each descriptor.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use p2u_features::{Descriptor, nearest};

use crate::bag::MOST_WORDS;
use crate::{Bag, VocabularyError};

/// The most levels below the root.
pub(crate) const MOST_LEVELS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Node {
    /// The first child, or for a leaf its word.
    link: u32,
    pub(crate) children: u8,
}

/// A tree of descriptors whose leaves are words.
#[derive(Clone, PartialEq)]
pub struct Vocabulary {
    /// Breadth-first, so that a node's children lie together.
    pub(crate) nodes: Vec<Node>,
    pub(crate) centres: Vec<Descriptor>,
    /// Each word's inverse document frequency.
    pub(crate) weights: Vec<f32>,
    pub(crate) identity: u64,
}

impl Vocabulary {
    /// The default vocabulary, which is read on the first call and shared after that.
    pub fn embedded() -> Arc<Vocabulary> {
        static EMBEDDED: LazyLock<Arc<Vocabulary>> = LazyLock::new(|| {
            let bytes = include_bytes!("../vocabulary/default.p2uv");
            Arc::new(Vocabulary::from_bytes(bytes).expect("the tests read the embedded vocabulary"))
        });
        Arc::clone(&EMBEDDED)
    }

    /// Links up a tree from each node's number of children, leaving every weight 1 and the identity unset.
    pub(crate) fn from_tree(children: &[u8], centres: Vec<Descriptor>) -> Result<Vocabulary, VocabularyError> {
        let (mut linked, mut words, mut level, mut level_end) = (1, 0, 0, 1);
        let mut nodes = Vec::with_capacity(children.len());
        for (index, &count) in children.iter().enumerate() {
            if index == level_end {
                (level, level_end) = (level + 1, linked);
            }
            if index >= linked || level > MOST_LEVELS {
                break;
            }
            nodes.push(Node { link: if count == 0 { words } else { linked } as u32, children: count });
            linked += usize::from(count);
            words += usize::from(count == 0);
        }
        if nodes.len() != children.len() || linked != nodes.len() || !(2..=MOST_WORDS).contains(&words) {
            return Err(VocabularyError::Damaged("its nodes do not form a tree of a possible size"));
        }
        Ok(Vocabulary { nodes, centres, weights: vec![1.0; words], identity: 0 })
    }

    /// A hash of the whole vocabulary. Bags can be compared only if they come from vocabularies of one identity.
    pub fn identity(&self) -> u64 {
        self.identity
    }

    /// The number of words.
    pub fn word_count(&self) -> usize {
        self.weights.len()
    }

    /// The bag of an image's descriptors.
    pub fn describe(&self, descriptors: &[Descriptor]) -> Bag {
        let mut words = self.words_of(descriptors);
        words.sort_unstable();
        let repeats = words.chunk_by(|a, b| a == b);
        let mut weighted = Vec::with_capacity(repeats.clone().count());
        weighted.extend(repeats.map(|same| (same[0], same.len() as f32 * self.weights[same[0] as usize])));
        Bag::normalised(weighted)
    }

    /// Groups an image's descriptors by the first branch that they take.
    #[deprecated(note = "use `p2u_features::match_descriptors`, which misses no pair")]
    #[allow(deprecated)]
    pub fn direct_index(&self, descriptors: &[Descriptor]) -> crate::DirectIndex {
        let branches = self.children(0);
        let groups: Vec<usize> =
            descriptors.iter().map(|descriptor| self.step(0, descriptor) - branches.start).collect();
        crate::DirectIndex::new(&groups, branches.len())
    }

    pub(crate) fn words_of(&self, descriptors: &[Descriptor]) -> Vec<u32> {
        // All go down one level at a time, so that their cache misses overlap.
        let mut places = vec![0; descriptors.len()];
        while places.iter().any(|&place| self.nodes[place as usize].children > 0) {
            for (place, descriptor) in places.iter_mut().zip(descriptors) {
                *place = self.step(*place as usize, descriptor) as u32;
            }
        }
        places.iter_mut().for_each(|place| *place = self.nodes[*place as usize].link);
        places
    }

    fn children(&self, node: usize) -> Range<usize> {
        let Node { link, children } = self.nodes[node];
        link as usize..link as usize + usize::from(children)
    }

    /// The child nearest the descriptor, or a leaf itself.
    fn step(&self, node: usize, descriptor: &Descriptor) -> usize {
        let children = self.children(node);
        nearest(descriptor, &self.centres[children.clone()]).map_or(node, |child| children.start + child.index)
    }
}

impl fmt::Debug for Vocabulary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Vocabulary({} words, {:016x})", self.word_count(), self.identity)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_data::{disturbed, random_descriptors};

    #[test]
    fn the_embedded_vocabulary_is_small_and_tells_places_apart() {
        let vocabulary = Vocabulary::embedded();
        assert!(vocabulary.word_count() > 50_000 && vocabulary.to_bytes().len() <= 4_000_000);
        let (here, elsewhere) = (random_descriptors(1000, 1), random_descriptors(1000, 2));
        let bag = vocabulary.describe(&here);
        let again = bag.similarity(&vocabulary.describe(&disturbed(&here, 10, 3)));
        assert!(again > 4.0 * bag.similarity(&vocabulary.describe(&elsewhere)), "{again}");
        assert_eq!(vocabulary.describe(&[]), Bag::default());
    }

    #[test]
    fn only_a_whole_tree_of_bounded_depth_is_taken() {
        let link = |children: &[u8]| Vocabulary::from_tree(children, random_descriptors(children.len(), 1));
        assert_eq!(link(&[2, 2, 0, 0, 0]).unwrap().word_count(), 3);
        let chain = [vec![1; 40], vec![2, 0, 0]].concat();
        for broken in [&[][..], &[0], &[2, 0], &[2, 0, 0, 0], &[2, 0, 0, 1], &[0, 2, 0], &chain] {
            assert!(link(broken).is_err(), "{broken:?}");
        }
    }
}
