//! Opens a recording, and learns what its first frame can tell.

use std::collections::VecDeque;
use std::fmt;
use std::path::Path;

use image::ColorType;

use super::input::{self, Input};
use super::select::{Item, Selection};
use super::source::{Content, Entries, Source};
use super::{Frame, Orientation, ReadOptions, RecordingKind, Skip, names};
use crate::pixels::shrink::scaled_size;
use crate::text::time::median;
use p2u_files::IoError;

/// A recording that starts with this many bad frames is taken to have no good one.
const MAX_LEADING_SKIPS: usize = 1000;
/// In nanoseconds. Milliseconds that were taken for seconds give at least this, up to 200 frames a second.
const DOUBTFUL_PERIOD: i64 = 5_000_000_000;

/// An open recording: an iterator over its frames in increasing time, and over those that had to be skipped.
///
/// It holds a few frames at most, however long the recording is.
pub struct Recording {
    kind: RecordingKind,
    frame_count: Option<usize>,
    frame_rate: Option<f64>,
    original_size: (u32, u32),
    pub(super) color: ColorType,
    pub(super) first_timestamp: i64,
    first_name: String,
    topic: Option<String>,
    camera: Option<usize>,
    /// How many cameras a video has.
    pub(super) cameras: usize,
    orientation: Option<Orientation>,
    has_colour: bool,
    pub(super) scale: f64,
    /// What was read to learn the image size.
    peeked: VecDeque<Item>,
    selection: Selection,
}

/// Opens a recording, recognised by its content, and checks that it has a readable frame.
///
/// `input` is a data set's folder or index file, a folder of images, a ROS 1 or ROS 2 bag, a video file, a camera
/// (`/dev/video0`, `camera:0` or a URL), or `-` for standard input.
pub fn open(input: &Path, options: &ReadOptions) -> Result<Recording, IoError> {
    match Input::open(input, options)? {
        Input::Bag(bag) => {
            let recording = Recording::start(input, input::bag_source(&bag, options)?, options)?;
            // Without the option, the bag has opened only if it has one topic of images.
            let only = || bag.topics.iter().find(|topic| topic.has_images()).map(|topic| topic.name.clone());
            let topic = options.topic.clone().or_else(only);
            Ok(Recording { camera: topic.as_deref().and_then(names::camera_of_topic), topic, ..recording })
        }
        Input::Other(source) => Recording::start(&super::video::without_credentials(input), source, options),
    }
}

impl Recording {
    pub(super) fn start(input: &Path, source: Source, options: &ReadOptions) -> Result<Self, IoError> {
        let Source { kind, content, mut notices, video } = source;
        let (entries, frame_count, frame_rate): (Box<dyn Entries>, _, _) = match content {
            Content::Listed(entries) => {
                let rehearsal = Selection::new(Box::new(entries.clone().into_iter()), options, false);
                let times: Vec<Option<i64>> = rehearsal.map(|item| Some(item.ok()?.timestamp)).collect();
                let period = median(times.windows(2).filter_map(|pair| Some(pair[1]? - pair[0]?)).collect());
                let own_period = period.filter(|_| options.fps.is_none()).map(|period| period / options.stride as i64);
                if let Some(period) = own_period.filter(|&period| period >= DOUBTFUL_PERIOD) {
                    let (input, seconds) = (input.display(), period / 1_000_000_000);
                    notices.push(format!(
                        "{input}: the frames are {seconds} s apart; if their times are in another unit, set --fps"
                    ));
                }
                (Box::new(entries.into_iter()), Some(times.len()), period.map(|period| 1e9 / period as f64))
            }
            Content::Streamed { entries, count, frame_rate } => {
                let count = count.filter(|_| options.start.is_none() && options.end.is_none());
                let frame_rate = options.fps.or(frame_rate).map(|rate| rate / options.stride as f64);
                (entries, count.map(|count| count.div_ceil(options.stride)), frame_rate)
            }
        };
        let is_live = matches!(kind, RecordingKind::Camera | RecordingKind::Stream);
        let mut selection = Selection::new(entries, options, is_live);
        selection.notices = notices;

        let mut peeked = VecDeque::new();
        while let Some(item) = selection.next().filter(|_| peeked.len() < MAX_LEADING_SKIPS) {
            match item.and_then(|frame| Ok((frame.decode_unscaled()?, frame))) {
                Ok((image, frame)) => {
                    let (color, first_timestamp) = (image.color(), frame.timestamp);
                    let (first_name, camera) =
                        (frame.name.clone(), frame.path().and_then(|path| names::camera_of_image(&path)));
                    let tags = frame.tags();
                    let own = tags.orientation.map(|_| options.orientation.unwrap_or(Orientation::Stored));
                    peeked.push_back(Ok(frame));
                    let (original_size, scale) = ((image.width(), image.height()), options.scale);
                    return Ok(Self {
                        kind,
                        frame_count,
                        frame_rate,
                        original_size,
                        color,
                        first_timestamp,
                        first_name,
                        topic: None,
                        camera: video.camera.map(|(camera, _)| camera).or(camera),
                        cameras: video.camera.map_or(1, |(_, cameras)| cameras),
                        orientation: video.orientation.or(own),
                        has_colour: video.has_colour || tags.hides_colour || color.has_color(),
                        scale,
                        peeked,
                        selection,
                    });
                }
                Err(skip) => peeked.push_back(Err(skip)),
            }
        }
        let problem = match (peeked.front(), options.start, selection.elapsed()) {
            (Some(Err(first)), ..) => format!("none of the first {} frames can be read: {first}", peeked.len()),
            (_, Some(_), Some(elapsed)) => {
                format!(
                    "no frame lies between --start and --end: the nearest is {:.3} s after the first",
                    elapsed as f64 / 1e9
                )
            }
            _ => selection.notices.iter().fold("it holds no frames".into(), |all, notice| format!("{all}\n{notice}")),
        };
        Err(IoError::invalid(input, problem))
    }

    /// What kind of recording this is.
    pub fn kind(&self) -> RecordingKind {
        self.kind
    }

    /// How many items to expect in all, skips included, where the recording says.
    ///
    /// Exact for folders. A bag or video that is damaged yields fewer than it promises.
    pub fn frame_count(&self) -> Option<usize> {
        self.frame_count
    }

    /// Frames a second after the stride, where the recording says. For a bag it is approximate.
    pub fn frame_rate(&self) -> Option<f64> {
        self.frame_rate
    }

    /// Width and height of the first readable frame, as [`Frame::decode`] gives it.
    pub fn image_size(&self) -> (u32, u32) {
        scaled_size(self.original_size, self.scale)
    }

    /// Width and height before [`ReadOptions::scale`].
    pub fn original_size(&self) -> (u32, u32) {
        self.original_size
    }

    /// The time of the first readable frame, in nanoseconds.
    pub fn first_timestamp(&self) -> i64 {
        self.first_timestamp
    }

    /// The name of the first readable frame, whose size stands for that of all.
    pub fn first_name(&self) -> &str {
        &self.first_name
    }

    /// The topic that is read, if this is a bag.
    pub fn topic(&self) -> Option<&str> {
        self.topic.as_deref()
    }

    /// Which camera of a rig this is, if the images' folder or topic has a name such as `cam1` or `image_2`, or a
    /// video has several.
    pub fn camera_index(&self) -> Option<usize> {
        self.camera
    }

    /// How the frames are given, if the first has a tag that makes viewers turn or mirror it.
    pub fn orientation(&self) -> Option<Orientation> {
        self.orientation
    }

    /// Whether [`ReadOptions::in_colour`] would give colour.
    pub fn has_colour(&self) -> bool {
        self.has_colour
    }

    /// Takes what the user should be told that concerns no single frame, such as a bag's being cut off.
    ///
    /// Call it after opening, and again after the last frame.
    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.selection.notices)
    }
}

impl Iterator for Recording {
    type Item = Result<Frame, Skip>;

    fn next(&mut self) -> Option<Self::Item> {
        self.peeked.pop_front().or_else(|| self.selection.next())
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Recording").field("kind", &self.kind).field("size", &self.image_size()).finish_non_exhaustive()
    }
}
