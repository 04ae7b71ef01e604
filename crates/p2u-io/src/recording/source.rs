//! What every kind of recording provides, before any frame is selected or checked.

use std::fmt;

use super::frame::{Payload, SkipReason};
use super::options::Orientation;

/// The kinds of recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecordingKind {
    /// A EuRoC or TUM-VI folder, with a `data.csv`.
    Euroc,
    /// A folder with an `rgb.txt`, as in TUM RGB-D.
    TumRgbd,
    /// A folder of images with a `times.txt`, as in KITTI odometry.
    Kitti,
    /// A folder of images and nothing else.
    Images,
    /// A ROS 1 bag.
    Ros1Bag,
    /// An MCAP file, or a ROS 2 bag made of them.
    Mcap,
    /// A video file.
    Video,
    /// A camera, which delivers frames in real time.
    Camera,
    /// Frames on standard input or in a raw file.
    Stream,
    /// A ROS 2 bag in SQLite storage.
    Sqlite,
}

impl fmt::Display for RecordingKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Euroc => "EuRoC or TUM-VI folder",
            Self::TumRgbd => "TUM RGB-D folder",
            Self::Kitti => "KITTI folder",
            Self::Images => "folder of images",
            Self::Ros1Bag => "ROS 1 bag",
            Self::Mcap => "MCAP bag",
            Self::Sqlite => "ROS 2 bag in SQLite",
            Self::Video => "video",
            Self::Camera => "camera",
            Self::Stream => "stream of frames",
        })
    }
}

#[derive(Clone)]
pub(super) struct Entry {
    /// `None` where the frame is no file.
    pub(super) name: Option<String>,
    /// An error says why there is no time.
    pub(super) timestamp: Result<i64, String>,
    pub(super) payload: Result<Payload, (SkipReason, String)>,
}

/// Yields entries in the recording's own order. Faults that belong to no one frame go into `notices`.
pub(super) trait Entries: Send {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry>;
}

impl Entries for std::vec::IntoIter<Entry> {
    fn next_entry(&mut self, _: &mut Vec<String>) -> Option<Entry> {
        self.next()
    }
}

pub(super) enum Content {
    /// A folder's listing, which is known in full beforehand and holds no pixels.
    Listed(Vec<Entry>),
    Streamed {
        entries: Box<dyn Entries>,
        count: Option<usize>,
        frame_rate: Option<f64>,
    },
}

pub(super) struct Source {
    pub(super) kind: RecordingKind,
    pub(super) content: Content,
    pub(super) notices: Vec<String>,
    pub(super) video: VideoFacts,
}

/// What only a video's container can tell.
#[derive(Clone, Copy, Default)]
pub(super) struct VideoFacts {
    /// Which camera is read, and of how many, if there are several.
    pub(super) camera: Option<(usize, usize)>,
    /// How it is read, if it has a rotation tag.
    pub(super) orientation: Option<Orientation>,
    pub(super) has_colour: bool,
}

impl Source {
    pub(super) fn new(kind: RecordingKind, content: Content, notices: Vec<String>) -> Self {
        Self { kind, content, notices, video: VideoFacts::default() }
    }
}
