//! Decides which reader an input needs.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;

use super::frame::Payload;
use super::source::{Content, Entries, Entry, RecordingKind, Source, VideoFacts};
use super::{ReadOptions, SkipReason, folder, piped, video};
use crate::gopro::chapters;
use crate::pixels::message;
use p2u_bag::{Bag, Container, Stream};
use p2u_files::{IoError, paths};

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
            && let Some(bag) = Bag::open_several(path, &options.more)?
        {
            return Ok(Self::Bag(bag));
        }
        let mut source = open_other(path, options)?;
        if let Some(second) = options.more.first().filter(|_| source.kind != RecordingKind::Video) {
            return Err(IoError::invalid(second, "only videos or bags can follow one another as one recording"));
        }
        if options.topic.is_some() {
            source.notices.push(format!(
                "{}: --topic is ignored, since this is no bag",
                video::without_credentials(path).display()
            ));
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
    if let Some(camera) = video::open_camera(path, options) {
        return camera;
    }
    let metadata = path.metadata().map_err(unreadable)?;
    if metadata.is_dir() {
        return folder::open(path, options).or_else(|error| match chapters::first_in(path) {
            Some(first) => video::open_file(&first, options),
            None => Err(error),
        });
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
            _ if paths::has_extension(path, paths::IMAGE_EXTENSIONS) => Some("this is one image; give its folder"),
            _ if start.get(257..262) == Some(b"ustar") => Some("this is an archive; unpack it first"),
            [b'P', b'K', 3, 4, ..] | [0x1f, 0x8b, ..] => Some("this is an archive; unpack it first"),
            _ => None,
        };
        if let Some(problem) = refusal {
            return Err(IoError::invalid(path, problem));
        }
    }
    video::open_file(path, options)
}

pub(super) fn kind_of(bag: &Bag) -> RecordingKind {
    match bag.container {
        Container::Ros1 => RecordingKind::Ros1Bag,
        Container::Sqlite => RecordingKind::Sqlite,
        _ => RecordingKind::Mcap,
    }
}

pub(super) fn bag_source(bag: &Bag, options: &ReadOptions) -> Result<Source, IoError> {
    let (topic, stream) = bag.stream(p2u_bag::Content::Images, options.topic.as_deref())?;
    let rate = |(first, last): (i64, i64)| (topic.messages - 1) as f64 * 1e9 / (last - first) as f64;
    let (count, frame_rate) = (topic.messages.try_into().ok(), bag.span.map(rate).filter(|rate| rate.is_normal()));
    let packets = video::open_packets(bag, topic, options).transpose()?;
    let video = VideoFacts { has_colour: packets.is_some(), ..VideoFacts::default() };
    let content = Content::Streamed { entries: packets.unwrap_or_else(|| Box::new(stream)), count, frame_rate };
    Ok(Source { video, ..Source::new(kind_of(bag), content, bag.notices.clone()) })
}

impl Entries for Stream {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry> {
        let (stamp, message) = self.next(notices)?;
        let malformed = || String::from(message::MALFORMED);
        let payload = stamp.map(|_| Payload::Message(message)).ok_or_else(|| (SkipReason::Unreadable, malformed()));
        Some(Entry { name: None, timestamp: stamp.ok_or_else(malformed), payload })
    }
}
