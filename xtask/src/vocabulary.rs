//! `cargo xtask vocabulary`: rebuilds the embedded vocabulary.

use p2u_bow::{TrainingOptions, Vocabulary};
use p2u_features::{Extractor, ExtractorOptions, Mask};

use crate::files;
use crate::photographs::{Photographs, VIEW_SIDE};

/// Enough for about 30 descriptors a word.
const VIEWS: usize = 2100;

pub(crate) fn run(photographs: &Photographs) -> anyhow::Result<()> {
    let extractor = Extractor::new(&ExtractorOptions::default(), &Mask::from_fn(VIEW_SIDE, VIEW_SIDE, |_, _| true))?;
    let images = photographs.views(VIEWS)?.map(|view| Ok(extractor.extract(&view)?.descriptors));
    let images = images.collect::<anyhow::Result<Vec<_>>>()?;
    let vocabulary = Vocabulary::train(&images, &TrainingOptions::default())?;
    let path = files::workspace().join("crates/p2u-bow/vocabulary/default.p2uv");
    files::write(&path, vocabulary.to_bytes())?;
    let descriptors: usize = images.iter().map(Vec::len).sum();
    println!("wrote {}: {} words from {descriptors} descriptors", path.display(), vocabulary.word_count());
    Ok(())
}
