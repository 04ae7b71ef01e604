//! Loading the embedded vocabulary, describing an image of 1000 random descriptors, and finding its place.

use divan::{Bencher, black_box};
use p2u_bow::{InvertedIndex, Vocabulary};
use p2u_features::Descriptor;

fn main() {
    divan::main();
}

fn image(seed: u64) -> Vec<Descriptor> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mut byte = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 56) as u8
    };
    (0..1000).map(|_| Descriptor(std::array::from_fn(|_| byte()))).collect()
}

#[divan::bench]
fn load(bencher: Bencher) {
    let bytes = Vocabulary::embedded().to_bytes();
    bencher.bench(|| Vocabulary::from_bytes(black_box(&bytes)));
}

#[divan::bench]
fn describe(bencher: Bencher) {
    let (vocabulary, mut seeds) = (Vocabulary::embedded(), 0..);
    // A new image each time, so that its paths through the tree are not already in the cache.
    bencher.with_inputs(|| image(seeds.next().unwrap_or(0))).bench_local_refs(|image| vocabulary.describe(image));
}

#[divan::bench(args = [1000, 10_000])]
fn place_query(bencher: Bencher, keyframes: u32) {
    let (vocabulary, mut index, mut seeds) = (Vocabulary::embedded(), InvertedIndex::default(), 0..);
    (0..keyframes).for_each(|id| index.insert(id, &vocabulary.describe(&image(id.into()))));
    let next_bag = || vocabulary.describe(&image(seeds.next().unwrap_or(0)));
    bencher.with_inputs(next_bag).bench_local_refs(|bag| index.query(bag, 10, |_| true));
}
