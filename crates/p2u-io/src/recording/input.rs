//! Decides which reader an input needs.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use super::frame::Payload;
use super::source::{Content, Entries, Entry, RecordingKind, Source};
use super::{ReadOptions, SkipReason, folder, piped, video};
use crate::bag::stream::Stream;
use crate::bag::{Bag, Container, message};
use crate::{IoError, paths};

pub(super) enum Input {
    /// No topic has been chosen yet.
    Bag(Bag),
    Other(Source),
}

impl Input {
    pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Self, IoError> {
        options.validate()?;
        if options.raw.is_none()
            && path != Path::new("-")
            && let Some(bag) = Bag::open(path)?
        {
            return Ok(Self::Bag(bag));
        }
        let mut source = open_other(path, options)?;
        if options.topic.is_some() {
            source.notices.push(format!("{}: --topic is ignored, since this is no bag", path.display()));
        }
        Ok(Self::Other(source))
    }
}

fn open_other(path: &Path, options: &ReadOptions) -> Result<Source, IoError> {
    let unreadable = |cause| IoError::read(path, cause);
    if path == Path::new("-") {
        let name = Path::new("standard input");
        if io::stdin().is_terminal() {
            return Err(IoError::invalid(name, "it is a terminal; pipe frames into it"));
        }
        return piped::open(name, io::stdin(), options);
    }
    if let Some(arguments) = video::camera_arguments(path) {
        return video::open_camera(path, arguments);
    }
    let metadata = path.metadata().map_err(unreadable)?;
    if metadata.is_dir() {
        return folder::open(path, options);
    }
    if options.raw.is_some() {
        return piped::open(path, File::open(path).map_err(unreadable)?, options);
    }
    if metadata.is_file() {
        let mut start = Vec::new();
        File::open(path).and_then(|file| file.take(512).read_to_end(&mut start)).map_err(unreadable)?;
        let refusal = match &start[..] {
            [] => Some("the file is empty"),
            _ if paths::has_extension(path, &["csv", "txt", "tsv"]) => return folder::open_index(path),
            _ if paths::has_extension(path, crate::pixels::EXTENSIONS) => Some("this is one image; give its folder"),
            _ if start.get(257..262) == Some(b"ustar") => Some("this is an archive; unpack it first"),
            [b'P', b'K', 3, 4, ..] | [0x1f, 0x8b, ..] => Some("this is an archive; unpack it first"),
            _ => None,
        };
        if let Some(problem) = refusal {
            return Err(IoError::invalid(path, problem));
        }
    }
    video::open_file(path)
}

pub(super) fn kind_of(bag: &Bag) -> RecordingKind {
    if bag.container == Container::Ros1 { RecordingKind::Ros1Bag } else { RecordingKind::Mcap }
}

pub(super) fn bag_source(bag: &Bag, options: &ReadOptions) -> Result<Source, IoError> {
    let (topic, stream) = bag.stream(message::Content::Images, options.topic.as_deref())?;
    let rate = |(first, last): (i64, i64)| (topic.messages - 1) as f64 * 1e9 / (last - first) as f64;
    let (count, frame_rate) = (topic.messages.try_into().ok(), bag.span.map(rate).filter(|rate| rate.is_normal()));
    let content = Content::Streamed { entries: Box::new(stream), count, frame_rate };
    Ok(Source { kind: kind_of(bag), content, notices: bag.notices.clone() })
}

impl Entries for Stream {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry> {
        let (stamp, message) = self.next(notices)?;
        let malformed = || String::from(message::MALFORMED);
        let payload = stamp.map(|_| Payload::Message(message)).ok_or_else(|| (SkipReason::Unreadable, malformed()));
        Some(Entry { name: None, timestamp: stamp.ok_or_else(malformed), payload })
    }
}
