//! What is inside a recording, without reading all of it.

use std::fmt;
use std::path::Path;

use image::ColorType;

use super::input::{self, Input};
use super::source::Content;
use super::{ReadOptions, Recording, RecordingKind, SkipTally};
use crate::{GroundTruth, IoError, Topic, find_ground_truth, format_seconds};

/// A summary of a recording. It displays as lines for the user to read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// What kind of recording it is.
    pub kind: RecordingKind,
    /// Every topic, if it is a bag.
    pub topics: Vec<Topic>,
    /// One for each image topic of a bag, and otherwise one.
    pub streams: Vec<ImageStream>,
    /// The recording's own ground truth.
    pub ground_truth: Option<GroundTruth>,
    /// Frames that the listing of a folder shows would be skipped. Damage inside image files is not looked for.
    pub skipped: SkipTally,
    /// Anything else that the user should be told.
    pub notices: Vec<String>,
}

/// One camera's frames.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ImageStream {
    /// The topic, in a bag.
    pub topic: Option<String>,
    /// As [`Recording::frame_count`].
    pub frame_count: Option<usize>,
    /// As [`Recording::frame_rate`].
    pub frame_rate: Option<f64>,
    /// As [`Recording::image_size`].
    pub image_size: (u32, u32),
    /// The pixels of the first readable frame, as decoded.
    pub color: ColorType,
    /// The time of that frame, in nanoseconds.
    pub first_timestamp: i64,
}

/// Summarises what [`open`](crate::open) would read. A bag needs no topic: all are listed.
pub fn describe(path: &Path, options: &ReadOptions) -> Result<Description, IoError> {
    let (mut streams, mut skipped) = (Vec::new(), SkipTally::default());
    let (kind, topics, notices) = match Input::open(path, options)? {
        Input::Bag(bag) => {
            let mut notices = bag.notices.clone();
            for topic in bag.topics.iter().filter(|topic| topic.has_images()) {
                let options = ReadOptions { topic: Some(topic.name.clone()), ..options.clone() };
                match input::bag_source(&bag, &options).and_then(|source| Recording::start(path, source, &options)) {
                    Ok(recording) => streams.push(ImageStream::of(&recording, options.topic)),
                    Err(error) => notices.push(format!("{}: {error}", topic.name.escape_debug())),
                }
            }
            (input::kind_of(&bag), bag.topics, notices)
        }
        Input::Other(source) => {
            let is_listed = matches!(source.content, Content::Listed(_));
            let mut recording = Recording::start(path, source, options)?;
            streams.push(ImageStream::of(&recording, None));
            if is_listed {
                let faults = recording.by_ref().filter_map(|item| item.and_then(|frame| frame.locate()).err());
                faults.for_each(|skip| skipped.add(&skip));
            }
            (recording.kind, Vec::new(), recording.take_notices())
        }
    };
    let ground_truth = if topics.is_empty() { find_ground_truth(path) } else { GroundTruth::in_bag(path, &topics) };
    Ok(Description { kind, topics, streams, ground_truth, skipped, notices })
}

impl ImageStream {
    fn of(recording: &Recording, topic: Option<String>) -> Self {
        let Recording { frame_count, frame_rate, color, first_timestamp, .. } = *recording;
        Self { topic, frame_count, frame_rate, image_size: recording.image_size(), color, first_timestamp }
    }
}

impl fmt::Display for ImageStream {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(count) = self.frame_count {
            write!(f, "{count} frames, ")?;
        }
        let (width, height) = self.image_size;
        let bits = self.color.bits_per_pixel() / u16::from(self.color.channel_count());
        write!(f, "{width}x{height}, {bits}-bit {}", if self.color.has_color() { "colour" } else { "grey" })?;
        if let Some(rate) = self.frame_rate {
            write!(f, ", {rate:.2} a second")?;
        }
        if let Some((count, rate)) = self.frame_count.zip(self.frame_rate) {
            write!(f, ", about {:.1} s", count as f64 / rate)?;
        }
        write!(f, ", starting at {} s", format_seconds(self.first_timestamp))
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "kind:          {}", self.kind)?;
        for stream in &self.streams {
            let topic = stream.topic.as_ref().map(|topic| format!("{}: ", topic.escape_debug())).unwrap_or_default();
            write!(f, "\nimages:        {topic}{stream}")?;
        }
        for Topic { name, message_type, messages, .. } in &self.topics {
            write!(
                f,
                "\ntopic:         {}: {}, {messages} messages",
                name.escape_debug(),
                message_type.escape_debug()
            )?;
        }
        if let Some(truth) = &self.ground_truth {
            let poses = self.topics.iter().filter(|topic| topic.has_poses());
            let topics: Vec<String> = poses.map(|topic| topic.name.escape_debug().to_string()).collect();
            let place = if topics.is_empty() { truth.path.display().to_string() } else { topics.join(" or ") };
            write!(f, "\nground truth:  {place}")?;
        }
        let skipped = self.skipped.to_string();
        skipped
            .lines()
            .chain(self.notices.iter().map(String::as_str))
            .try_for_each(|n| write!(f, "\nnote:          {n}"))
    }
}
