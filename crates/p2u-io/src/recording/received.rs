//! Frames that the caller gets from a camera of its own.

use image::DynamicImage;
use p2u_files::IoError;

use super::frame::{Payload, SkipReason};
use super::open::Recording;
use super::options::ReadOptions;
use super::source::{Content, Entries, Entry, RecordingKind, Source};

/// A camera's recording, from each frame's nanoseconds and its image or why it has none. It waits for the first image.
pub fn receive(
    name: &str,
    frames: impl Iterator<Item = (i64, Result<DynamicImage, String>)> + Send + 'static,
    options: &ReadOptions,
) -> Result<Recording, IoError> {
    options.validate()?;
    let content = Content::Streamed { entries: Box::new(Received(frames)), count: None, frame_rate: None };
    Recording::start(name.as_ref(), Source::new(RecordingKind::Camera, content, Vec::new()), options)
}

struct Received<I>(I);

impl<I: Iterator<Item = (i64, Result<DynamicImage, String>)> + Send> Entries for Received<I> {
    fn next_entry(&mut self, _: &mut Vec<String>) -> Option<Entry> {
        let (timestamp, image) = self.0.next()?;
        let payload = image.map(Payload::Decoded).map_err(|problem| (SkipReason::Unreadable, problem));
        Some(Entry { name: None, timestamp: Ok(timestamp), payload })
    }
}
