//! From each word to the images that have it.

use std::collections::BTreeMap;

use crate::Bag;

/// An image's weight for one word. Images are numbered by slot, so that scores fit a dense array whatever their ids.
#[derive(Clone, Copy, Debug)]
struct Posting {
    slot: u32,
    weight: f32,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    id: u32,
    words: usize,
}

/// Finds the images whose bags are most like a given one, at a cost in proportion to the words that they share.
#[derive(Clone, Debug, Default)]
pub struct InvertedIndex {
    postings: Vec<Vec<Posting>>,
    slot_of: BTreeMap<u32, u32>,
    entries: Vec<Entry>,
    free_slots: Vec<u32>,
}

impl InvertedIndex {
    /// The number of images.
    pub fn len(&self) -> usize {
        self.slot_of.len()
    }

    /// Whether there are no images.
    pub fn is_empty(&self) -> bool {
        self.slot_of.is_empty()
    }

    /// Adds an image, in place of any with the same id.
    pub fn insert(&mut self, id: u32, bag: &Bag) {
        self.remove(id, bag);
        let entry = Entry { id, words: bag.words().len() };
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.entries.push(entry);
            self.entries.len() as u32 - 1
        });
        self.entries[slot as usize] = entry;
        self.slot_of.insert(id, slot);
        let needed = bag.words().last().map_or(0, |&(word, _)| word as usize + 1);
        self.postings.resize_with(needed.max(self.postings.len()), Vec::new);
        for &(word, weight) in bag.words() {
            self.postings[word as usize].push(Posting { slot, weight });
        }
    }

    /// Removes an image, if it is there. With any bag but the one that was inserted, this searches the whole index.
    pub fn remove(&mut self, id: u32, bag: &Bag) {
        let Some(slot) = self.slot_of.remove(&id) else { return };
        let strike = |postings: &mut Vec<Posting>| {
            postings.iter().position(|posting| posting.slot == slot).map(|place| postings.swap_remove(place))
        };
        let struck = bag.words().iter().filter_map(|&(word, _)| strike(self.postings.get_mut(word as usize)?)).count();
        if struck < self.entries[slot as usize].words {
            for postings in &mut self.postings {
                strike(postings);
            }
        }
        self.free_slots.push(slot);
    }

    /// The ids and [similarities](Bag::similarity) of the `most` likest images that `allow` passes, best first and
    /// equals by id. An image that shares no word is never among them.
    pub fn query(&self, bag: &Bag, most: usize, allow: impl Fn(u32) -> bool) -> Vec<(u32, f32)> {
        let mut scores = vec![0.0f32; self.entries.len()];
        for &(word, weight) in bag.words() {
            for posting in self.postings.get(word as usize).into_iter().flatten() {
                scores[posting.slot as usize] += if posting.weight < weight { posting.weight } else { weight };
            }
        }
        let scored = self.entries.iter().zip(scores).filter(|&(entry, score)| score > 0.0 && allow(entry.id));
        let mut found: Vec<_> = scored.map(|(entry, score)| (entry.id, score.min(1.0))).collect();
        let best_first = |a: &(u32, f32), b: &(u32, f32)| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0));
        if most < found.len() {
            found.select_nth_unstable_by(most, best_first);
            found.truncate(most);
        }
        found.sort_unstable_by(best_first);
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::k_majority::Draws;

    fn random_bag(draws: &mut Draws) -> Bag {
        let words = (0..60).map(|word| (word, draws.below(16) as f32 - 13.0));
        Bag::from_words(words.filter(|&(_, weight)| weight > 0.0).collect()).unwrap()
    }

    #[test]
    fn a_query_equals_comparing_every_bag_through_any_edits() {
        let (mut index, mut bags, mut draws) = (InvertedIndex::default(), BTreeMap::new(), Draws(1));
        for _ in 0..1000 {
            let (id, bag) = (u32::MAX - 1000 * draws.below(30) as u32, random_bag(&mut draws));
            match draws.below(4) {
                0 => index.remove(id, &bags.remove(&id).unwrap_or_default()),
                1 => {
                    index.remove(id, &bag);
                    bags.remove(&id);
                }
                _ => {
                    index.insert(id, &bag);
                    bags.insert(id, bag);
                }
            }
            let (query, most) = (random_bag(&mut draws), draws.below(20) as usize);
            let allow = |id: u32| !id.is_multiple_of(3);
            let mut expected: Vec<_> = bags.iter().map(|(&id, bag)| (id, query.similarity(bag))).collect();
            expected.retain(|&(id, score)| score > 0.0 && allow(id));
            expected.sort_by(|a, b| b.1.total_cmp(&a.1));
            expected.truncate(most);
            assert_eq!((index.query(&query, most, allow), index.len()), (expected, bags.len()));
        }
    }
}
