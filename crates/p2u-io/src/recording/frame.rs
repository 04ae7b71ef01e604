//! What a recording yields: frames to decode, and frames that had to be skipped.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use image::DynamicImage;

use crate::pixels::{self, Look, Tags, raw::RawLayout, shrink::shrink};
use p2u_bag::Message;
use p2u_files::{limits, paths};

/// One image of a recording, not yet decoded.
#[derive(Clone)]
pub struct Frame {
    /// The frame's place in the whole recording, from zero, whatever range or stride was asked for.
    pub index: usize,
    /// Nanoseconds. Each frame of a recording is later than the one before.
    pub timestamp: i64,
    /// The image's path as the recording lists it, or `frame N` where it is no file.
    pub name: String,
    pub(super) payload: Payload,
    pub(super) scale: f64,
    pub(super) look: Look,
}

#[derive(Clone)]
pub(super) enum Payload {
    /// The file that the frame's name gives, below this folder.
    Listed(Arc<PathBuf>),
    File(PathBuf),
    Message(Message),
    Raw(RawLayout, Vec<u8>),
    Decoded(DynamicImage),
}

impl Frame {
    /// Reads, decodes and scales the image. Grey stays grey and 16 bits stay 16 bits.
    ///
    /// This is most of the cost of reading, and may run on any thread.
    pub fn decode(&self) -> Result<DynamicImage, Skip> {
        Ok(shrink(self.decode_unscaled()?, self.scale))
    }

    /// [`Self::decode`], without a copy where the frame holds its grey pixels already, as a video's does.
    pub fn into_image(mut self) -> Result<DynamicImage, Skip> {
        if let Payload::Raw(layout, data) = &mut self.payload
            && let Some(image) = layout.take_plain(data)
        {
            return Ok(shrink(image.into(), self.scale));
        }
        self.decode()
    }

    pub(super) fn decode_unscaled(&self) -> Result<DynamicImage, Skip> {
        let decoded = match &self.payload {
            Payload::Message(message) => pixels::message::decode(message, self.look),
            Payload::Decoded(image) => Ok(image.clone()),
            Payload::Raw(layout, data) if self.look.in_colour => layout.decode_in_colour(data),
            Payload::Raw(layout, data) => layout.decode(data),
            Payload::Listed(_) | Payload::File(_) => limits::read_file(&self.locate()?)
                .map_err(|error| error.to_string())
                .and_then(|bytes| pixels::decode(&bytes, self.look)),
        };
        decoded.map_err(|problem| self.skip(SkipReason::Unreadable, problem))
    }

    pub(super) fn tags(&self) -> Tags {
        match &self.payload {
            Payload::Message(message) => pixels::message::tags(message),
            Payload::Raw(layout, _) => Tags { orientation: None, hides_colour: layout.hides_colour() },
            _ => self
                .path()
                .and_then(|path| limits::read_file(&path).ok())
                .map(|bytes| pixels::tags(&bytes))
                .unwrap_or_default(),
        }
    }

    /// Whether the image has a tag that makes viewers turn or mirror it. A video's frames have none of their own.
    pub fn has_orientation_tag(&self) -> bool {
        self.tags().orientation.is_some()
    }

    /// The image's file, if the frame is one and it exists.
    pub fn path(&self) -> Option<PathBuf> {
        self.locate().ok()
    }

    pub(super) fn locate(&self) -> Result<PathBuf, Skip> {
        let path = match &self.payload {
            Payload::Listed(folder) => paths::find(folder, &self.name).unwrap_or_else(|| folder.join(&self.name)),
            Payload::File(path) => path.clone(),
            Payload::Message(_) | Payload::Raw(..) | Payload::Decoded(_) => PathBuf::new(),
        };
        // Reading a pipe or device that an index names might never end.
        if path.is_file() {
            Ok(path)
        } else {
            Err(self.skip(SkipReason::MissingFile, format!("there is no file {}", path.display())))
        }
    }

    pub(super) fn skip(&self, reason: SkipReason, detail: String) -> Skip {
        Skip { index: self.index, timestamp: Some(self.timestamp), name: self.name.clone(), reason, detail }
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { index, timestamp, name, .. } = self;
        f.debug_struct("Frame").field("index", index).field("timestamp", timestamp).field("name", name).finish()
    }
}

/// A frame that cannot be used. The recording goes on after it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name}: {detail}")]
#[non_exhaustive]
pub struct Skip {
    /// As [`Frame::index`].
    pub index: usize,
    /// Nanoseconds, if the frame's time could be read.
    pub timestamp: Option<i64>,
    /// As [`Frame::name`], or the index file that lists the frame.
    pub name: String,
    /// The kind of fault.
    pub reason: SkipReason,
    /// The fault in full.
    pub detail: String,
}

/// The kinds of fault for which a frame is skipped. Each displays as a few words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum SkipReason {
    /// The index lists a file that is not there.
    MissingFile,
    /// The image or message is damaged, too large, or in an unknown encoding.
    Unreadable,
    /// The index row has no valid time or name.
    BadRow,
    /// The time is that of the frame before.
    RepeatedTimestamp,
    /// The time is earlier than the frame before, or later than the frames after.
    TimestampOutOfOrder,
}

impl fmt::Display for SkipReason {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::MissingFile => "missing file",
            Self::Unreadable => "unreadable image",
            Self::BadRow => "bad index row",
            Self::RepeatedTimestamp => "repeated timestamp",
            Self::TimestampOutOfOrder => "timestamp out of order",
        })
    }
}

/// Counts skipped frames. Displays as one line a reason, each with its first case.
#[derive(Clone, Debug, Default)]
pub struct SkipTally {
    reasons: BTreeMap<SkipReason, (usize, Skip)>,
}

impl SkipTally {
    /// Counts one more.
    pub fn add(&mut self, skip: &Skip) {
        self.reasons.entry(skip.reason).or_insert_with(|| (0, skip.clone())).0 += 1;
    }

    /// How many frames were skipped.
    pub fn total(&self) -> usize {
        self.counts().map(|(_, count)| count).sum()
    }

    /// How many were skipped for each reason that occurred.
    pub fn counts(&self) -> impl Iterator<Item = (SkipReason, usize)> + '_ {
        self.reasons.iter().map(|(&reason, &(count, _))| (reason, count))
    }
}

impl fmt::Display for SkipTally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lines = self.reasons.iter().map(|(reason, (count, first))| match count {
            1 => format!("skipped 1 frame ({reason}): {first}"),
            _ => format!("skipped {count} frames ({reason}), first {first}"),
        });
        f.write_str(&lines.collect::<Vec<_>>().join("\n"))
    }
}
