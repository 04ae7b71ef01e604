//! What is inside a recording, without reading all of it.

use std::fmt;
use std::path::Path;

use image::ColorType;
use p2u_bag::Topic;

use super::input::{self, Input};
use super::source::Content;
use super::{Orientation, ReadOptions, Recording, RecordingKind, SkipTally, open, without_credentials};
use crate::{GroundTruth, ImuOptions, ImuSource, find_ground_truth, format_seconds, recorded_calibration};
use p2u_files::IoError;

/// A summary of a recording. It displays as lines for the user to read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// What kind of recording it is.
    pub kind: RecordingKind,
    /// Every topic, if it is a bag.
    pub topics: Vec<Topic>,
    /// One for each image topic of a bag or camera of a video, and otherwise one.
    pub streams: Vec<ImageStream>,
    /// The recording's own ground truth.
    pub ground_truth: Option<GroundTruth>,
    /// The lens that the recording states itself, for each stream that has one.
    pub lenses: Vec<String>,
    /// A line for each IMU: where its samples are, how many, and at what rate.
    pub imus: Vec<String>,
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
    /// The camera's number, in a video that has several.
    pub camera: Option<usize>,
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

/// Summarises what [`open`] would read. A bag needs no topic: all are listed.
pub fn describe(path: &Path, options: &ReadOptions) -> Result<Description, IoError> {
    let (mut streams, mut skipped) = (Vec::new(), SkipTally::default());
    let (kind, topics, mut notices) = match Input::open(path, options)? {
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
            let mut recording = Recording::start(&without_credentials(path), source, options)?;
            streams.push(ImageStream::of(&recording, None));
            let mut notices = Vec::new();
            for camera_index in (0..recording.cameras).filter(|_| recording.cameras > 1) {
                match open(path, &ReadOptions { camera_index, ..options.clone() }) {
                    Ok(other) => streams.push(ImageStream::of(&other, None)),
                    Err(error) => notices.push(format!("camera {camera_index}: {error}")),
                }
            }
            streams.sort_by_key(|stream| stream.camera);
            streams.dedup_by_key(|stream| stream.camera);
            if let Some(orientation) = recording.orientation() {
                let state = if orientation == Orientation::Shown { "as shown" } else { "as stored" };
                notices.push(format!("the frames have an orientation tag, and this is their size {state}"));
            }
            if is_listed {
                let faults = recording.by_ref().filter_map(|item| item.and_then(|frame| frame.locate()).err());
                faults.for_each(|skip| skipped.add(&skip));
            }
            (recording.kind(), Vec::new(), [recording.take_notices(), notices].concat())
        }
    };
    let ground_truth = if topics.is_empty() { find_ground_truth(path) } else { GroundTruth::in_bag(path, &topics) };
    let lenses = streams.iter().filter_map(|stream| stream.lens(path)).collect();
    let imus = imus(path, options, streams.first(), &mut notices);
    Ok(Description { kind, topics, streams, ground_truth, lenses, imus, skipped, notices })
}

fn imus(path: &Path, options: &ReadOptions, images: Option<&ImageStream>, notices: &mut Vec<String>) -> Vec<String> {
    let Some(source) = ImuSource::of_recording(path, &options.more) else { return Vec::new() };
    let topics = source.topics();
    let topics = if topics.is_empty() { vec![None] } else { topics.into_iter().map(Some).collect() };
    let mut lines = Vec::new();
    for topic in topics {
        match source.read(&ImuOptions { topic, ..ImuOptions::default() }) {
            Ok(mut imu) => {
                lines.push(imu.to_string());
                let length = |images: &ImageStream| Some(images.frame_count? as f64 / images.frame_rate?);
                let fault = images.and_then(|images| imu.check(images.first_timestamp, length(images)).err());
                notices.extend(imu.notices.into_iter().chain(fault));
            }
            Err(error) => notices.push(error.to_string()),
        }
    }
    lines
}

impl ImageStream {
    fn of(recording: &Recording, topic: Option<String>) -> Self {
        let Recording { color, first_timestamp, .. } = *recording;
        let (frame_count, frame_rate) = (recording.frame_count(), recording.frame_rate());
        let camera = recording.camera_index().filter(|_| recording.cameras > 1);
        Self { topic, camera, frame_count, frame_rate, image_size: recording.image_size(), color, first_timestamp }
    }

    /// Its topic or number, to lead a line.
    fn label(&self) -> String {
        let topic = self.topic.as_ref().map(|topic| format!("{}: ", topic.escape_debug()));
        topic.or(self.camera.map(|camera| format!("camera {camera}: "))).unwrap_or_default()
    }

    fn lens(&self, recording: &Path) -> Option<String> {
        let mut options = p2u_calib::LoadOptions::default();
        (options.topic, options.recorded_camera, options.image_size) =
            (self.topic.clone(), self.camera, Some(self.image_size));
        Some(match recorded_calibration(recording, &options)? {
            Ok(calibration) => format!("{}{}, from the recording", self.label(), calibration.camera.model_name()),
            Err(error) => format!("{}{}", self.label(), error.problem),
        })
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
            write!(f, "\nimages:        {}{stream}", stream.label())?;
        }
        self.lenses.iter().try_for_each(|lens| write!(f, "\nlens:          {lens}"))?;
        self.imus.iter().try_for_each(|imu| write!(f, "\nIMU:           {imu}"))?;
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
            let place = match (self.topics.is_empty(), topics.is_empty()) {
                (true, _) => truth.path.display().to_string(),
                (_, true) => "/tf, if the camera's frame moves in it".into(),
                _ => topics.join(" or "),
            };
            write!(f, "\nground truth:  {place}")?;
        }
        let skipped = self.skipped.to_string();
        skipped
            .lines()
            .chain(self.notices.iter().map(String::as_str))
            .try_for_each(|n| write!(f, "\nnote:          {n}"))
    }
}
