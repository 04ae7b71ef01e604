use crate::arguments::{Reading, Threads};
use crate::error::{Result, in_file};
use crate::terminal;
use clap::Args;
use image::GrayImage;
use p2u_bow::{TrainingOptions, Vocabulary, VocabularyError};
use p2u_features::{Descriptor, Extractor, ExtractorOptions, FeatureError, Mask, SurroundFinder};
use p2u_files::{check_replaceable, count};
use p2u_io::{Frame, SkipTally};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// Fewer leave the words ill defined.
const LEAST_DESCRIPTORS_A_WORD: usize = 5;

/// Train a vocabulary for recognising places on your own images
#[derive(Args)]
#[command(after_help = "\
Examples:
  p2u vocab photos --out caves.vocab
  p2u vocab monday.bag tuesday.bag --stride 20 --out office.vocab")]
pub(crate) struct Vocab {
    /// Folders of images, of any sizes, or other recordings
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The file to write, for `p2u run --vocabulary`
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// Children of each node of the tree
    #[arg(long, value_name = "N", default_value_t = TrainingOptions::default().branches)]
    branches: usize,
    /// Levels of the tree
    #[arg(long, value_name = "N", default_value_t = TrainingOptions::default().levels)]
    levels: usize,
    /// Seeds the clustering
    #[arg(long, value_name = "N", default_value_t = TrainingOptions::default().seed)]
    seed: u64,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    reading: Reading,
}

impl Vocab {
    pub(super) fn run(&self) -> Result {
        let mut options = TrainingOptions::default();
        (options.branches, options.levels, options.seed) = (self.branches, self.levels, self.seed);
        options.validate()?;
        let is_foreign = |head: &[u8]| matches!(Vocabulary::from_bytes(head), Err(VocabularyError::NotAVocabulary));
        check_replaceable(&self.out, "vocabulary", is_foreign)?;
        self.threads.start_pool()?;
        let mut images = Vec::new();
        self.inputs.iter().try_for_each(|input| self.describe_recording(input, &mut images))?;

        let vocabulary = Vocabulary::train(&images, &options)?;
        p2u_io::write_atomically(&self.out, &vocabulary.to_bytes())?;
        let (words, descriptors) = (vocabulary.word_count(), images.iter().map(Vec::len).sum::<usize>());
        if descriptors < LEAST_DESCRIPTORS_A_WORD * words {
            terminal::tell("warning", "there are few features for each word; give more images, or fewer --levels");
        }
        let from = format!("{} in {}", count(descriptors, "feature"), count(images.len(), "image"));
        terminal::print(format!("{}: {}, from {from}", self.out.display(), count(words, "word")))
    }

    fn describe_recording(&self, input: &Path, images: &mut Vec<Vec<Descriptor>>) -> Result {
        let mut options = self.reading.options();
        if options.start.is_none() && options.end.is_none() {
            // Times do not matter here, and photographs have none.
            options.fps.get_or_insert(1.0);
        }
        let mut recording = p2u_io::open(input, &options)?;
        let (progress, mut skips) = (terminal::progress(recording.frame_count()), SkipTally::default());
        let batch = || Some(Vec::from_iter(recording.by_ref().take(4 * rayon::current_num_threads())));
        for batch in std::iter::from_fn(batch).take_while(|batch| !batch.is_empty()) {
            let describe = |frame: Frame| Ok((describe(&p2u_features::to_gray(frame.decode()?)), frame.name));
            for item in batch.into_par_iter().map(|item| item.and_then(describe)).collect::<Vec<_>>() {
                match item {
                    Ok((found, name)) => images.push(found.map_err(|error| in_file(&input.join(name), error))?),
                    Err(skip) => skips.add(&skip),
                }
                progress.inc(1);
            }
        }
        drop(progress);
        terminal::notes(&recording.take_notices());
        skips.to_string().lines().for_each(|line| terminal::tell("warning", line));
        Ok(())
    }
}

/// The descriptors of an image, leaving out a lens's rim.
fn describe(image: &GrayImage) -> Result<Vec<Descriptor>, FeatureError> {
    let (width, height) = image.dimensions();
    let mut finder = SurroundFinder::new(width, height);
    finder.add(image);
    let mask = finder.mask().unwrap_or_else(|| Mask::from_fn(width, height, |_, _| true));
    Ok(Extractor::new(&ExtractorOptions::default(), &mask)?.extract(image)?.descriptors)
}
