//! Matching two images by comparing only descriptors that take the same first branch of the tree.
#![allow(deprecated)]

use p2u_features::{Descriptor, Match, keep_one_to_one, nearest};

/// One image's descriptors, grouped by [`Vocabulary::direct_index`](crate::Vocabulary::direct_index).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[deprecated(note = "use `p2u_features::match_descriptors`, which misses no pair")]
pub struct DirectIndex {
    /// Indices of descriptors, group after group.
    members: Vec<u32>,
    /// Where each group starts, and where the last ends.
    bounds: Vec<u32>,
}

impl DirectIndex {
    pub(crate) fn new(group_of: &[usize], groups: usize) -> DirectIndex {
        let mut members: Vec<u32> = (0..group_of.len() as u32).collect();
        members.sort_by_key(|&member| group_of[member as usize]);
        let start = |group| members.partition_point(|&member| group_of[member as usize] < group) as u32;
        DirectIndex { bounds: (0..=groups).map(start).collect(), members }
    }

    fn groups(&self) -> impl Iterator<Item = &[u32]> {
        self.bounds.windows(2).map(|bounds| &self.members[bounds[0] as usize..bounds[1] as usize])
    }

    /// As [`p2u_features::match_descriptors`], but within each group. It makes about a sixteenth of the comparisons,
    /// and misses the pairs that the tree parted.
    ///
    /// `queries` are the descriptors that this index was made from, and `candidates` those of `other`.
    pub fn matches(
        &self,
        queries: &[Descriptor],
        other: &DirectIndex,
        candidates: &[Descriptor],
        max_distance: u32,
        ratio: f32,
    ) -> Vec<Match> {
        let (mut matches, mut gathered) = (Vec::new(), Vec::new());
        for (mine, theirs) in self.groups().zip(other.groups()) {
            gathered.clear();
            gathered.extend(theirs.iter().map_while(|&index| candidates.get(index as usize)));
            matches.extend(mine.iter().filter_map(|&query| {
                let best = nearest(queries.get(query as usize)?, &gathered)?;
                let pair =
                    Match { query: query as usize, candidate: theirs[best.index] as usize, distance: best.distance };
                best.is_distinct(max_distance, ratio).then_some(pair)
            }));
        }
        keep_one_to_one(matches)
    }
}

#[cfg(test)]
mod tests {
    use crate::Vocabulary;
    use crate::test_data::{disturbed, random_descriptors};

    #[test]
    fn most_true_pairs_are_found_and_no_false_ones() {
        let (vocabulary, first) = (Vocabulary::embedded(), random_descriptors(600, 1));
        let second = [random_descriptors(200, 2), disturbed(&first, 8, 3)].concat();
        let (index, other) = (vocabulary.direct_index(&first), vocabulary.direct_index(&second));
        let matches = index.matches(&first, &other, &second, 50, 0.8);
        assert!(matches.len() > 400, "{}", matches.len());
        assert!(matches.iter().all(|pair| pair.candidate == pair.query + 200 && pair.distance <= 8));
        assert_eq!(index.matches(&first, &vocabulary.direct_index(&[]), &[], 50, 0.8), []);
    }
}
