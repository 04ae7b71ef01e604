//! Reads the cameras of a rig together: each from its own stream, or all from one picture.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use p2u_bag::Bag;
use p2u_files::{IoError, count, paths};

use super::frame::{Frame, Skip, SkipTally};
use super::open::{Recording, open};
use super::options::ReadOptions;
use super::rig_frame::{Images, RigFrame};
use super::source::RecordingKind;
use crate::imu_sample::nanoseconds;
use crate::insta360::Trailer;
use crate::pixels::shrink::scaled_size;

/// A folder's cameras are looked for up to this number.
const MOST_CAMERAS: usize = 32;
/// In nanoseconds. Images that are further apart are not of one time, however slow the cameras are.
const LONGEST_LAG: i64 = 50_000_000;

/// The options that read each camera that a recording keeps apart: as a folder, a topic, a track or a lens.
///
/// A camera or a pipe is not looked into, and has one.
pub fn cameras_of(path: &Path, options: &ReadOptions) -> Result<Vec<ReadOptions>, IoError> {
    let numbered = |camera_index| ReadOptions { camera_index, ..options.clone() };
    let is_stored = (path.is_file() || path.is_dir()) && options.raw.is_none();
    if is_stored && let Some(bag) = Bag::open_several(path, &options.more)? {
        let topics = bag.topics.iter().filter(|topic| topic.has_images());
        return Ok(topics.map(|topic| ReadOptions { topic: Some(topic.name.clone()), ..options.clone() }).collect());
    }
    let has_folder = |camera: &usize| {
        let names = [
            format!("mav0/cam{camera}"),
            format!("cam{camera}"),
            format!("image_{camera}"),
            format!("image_0{camera}"),
        ];
        names.iter().any(|name| paths::find(path, name).is_some_and(|folder| folder.is_dir()))
    };
    let cameras: Vec<usize> = match is_stored {
        true if path.is_dir() => (0..MOST_CAMERAS).filter(has_folder).collect(),
        true => (0..open(path, options)?.cameras).collect(),
        false => Vec::new(),
    };
    Ok(if cameras.is_empty() { vec![options.clone()] } else { cameras.into_iter().map(numbered).collect() })
}

/// Whether a file says of itself that it holds two fisheyes, back to back.
pub fn is_dual_fisheye(path: &Path) -> bool {
    Trailer::of_raw_video(path).is_ok_and(|trailer| trailer.is_some_and(|trailer| trailer.lenses.count() == 2))
}

/// What is known of one camera's frames. The fields are as the methods of [`Recording`].
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct RigStream {
    pub topic: Option<String>,
    pub camera_index: Option<usize>,
    pub original_size: (u32, u32),
    pub image_size: (u32, u32),
}

struct Member {
    recording: Recording,
    /// The next two frames.
    ahead: VecDeque<Frame>,
    skips: SkipTally,
    missed: usize,
}

impl Member {
    fn fill(&mut self) {
        while self.ahead.len() < 2
            && let Some(item) = self.recording.next()
        {
            match item {
                Ok(frame) => self.ahead.push_back(frame),
                Err(skip) => self.skips.add(&skip),
            }
        }
    }

    fn step(&self) -> Option<i64> {
        Some(self.ahead.get(1)?.timestamp - self.ahead[0].timestamp)
    }
}

/// An open recording of several cameras: an iterator over the times at which any of them has an image.
pub struct RigRecording {
    members: Vec<Member>,
    /// Across and down, if the only member's pictures hold all cameras.
    tiles: Option<(u32, u32)>,
    streams: Vec<RigStream>,
    /// The range and the stride, which count the rig's frames and not any one camera's.
    options: ReadOptions,
    read: usize,
    in_range: usize,
    first_timestamp: Option<i64>,
}

impl RigRecording {
    /// Opens each camera's stream. The range and the stride are the first one's.
    pub fn open(cameras: &[(PathBuf, ReadOptions)]) -> Result<Self, IoError> {
        let (_, options) = cameras.first().ok_or_else(|| IoError::Options("a rig needs a camera".into()))?;
        options.validate()?;
        let whole = |options: &ReadOptions| ReadOptions { start: None, end: None, stride: 1, ..options.clone() };
        let recordings = cameras.iter().map(|(path, options)| open(path, &whole(options)));
        let recordings: Vec<Recording> = recordings.collect::<Result<_, _>>()?;
        let streams = recordings.iter().map(|recording| RigStream {
            topic: recording.topic().map(String::from),
            camera_index: recording.camera_index(),
            original_size: recording.original_size(),
            image_size: recording.image_size(),
        });
        Ok(Self::new(streams.collect(), recordings, None, options.clone()))
    }

    /// Cuts each picture into so many cameras across and down, which are numbered row by row.
    pub fn tiled(recording: Recording, across: u32, down: u32) -> Self {
        let (width, height) = recording.original_size();
        let tiles = (across.clamp(1, width), down.clamp(1, height));
        let original_size = (width / tiles.0, height / tiles.1);
        let stream = |camera: u32| RigStream {
            topic: None,
            camera_index: Some(camera as usize),
            original_size,
            image_size: scaled_size(original_size, recording.scale),
        };
        Self::new((0..tiles.0 * tiles.1).map(stream).collect(), vec![recording], Some(tiles), ReadOptions::default())
    }

    fn new(
        streams: Vec<RigStream>,
        recordings: Vec<Recording>,
        tiles: Option<(u32, u32)>,
        options: ReadOptions,
    ) -> Self {
        let member = |recording| Member { recording, ahead: VecDeque::new(), skips: SkipTally::default(), missed: 0 };
        let members = recordings.into_iter().map(member).collect();
        Self { members, tiles, streams, options, read: 0, in_range: 0, first_timestamp: None }
    }

    /// One for each camera.
    pub fn streams(&self) -> &[RigStream] {
        &self.streams
    }

    /// The first camera's stream, or that of the whole pictures. Only the latter has had the range and stride applied.
    pub fn first(&self) -> &Recording {
        &self.members[0].recording
    }

    /// What kind of recording this is.
    pub fn kind(&self) -> RecordingKind {
        self.first().kind()
    }

    /// About how many frames to expect, where the recording says.
    pub fn frame_count(&self) -> Option<usize> {
        let (all, ReadOptions { start, end, stride, .. }) = (self.first().frame_count()?, &self.options);
        let frames_in = |seconds: f64| Some(((seconds * self.first().frame_rate()?).round() as usize).min(all));
        let (before, up_to_end) = (start.map_or(Some(0), frames_in)?, end.map_or(Some(all), frames_in)?);
        Some(up_to_end.saturating_sub(before).div_ceil(*stride))
    }

    /// As [`Recording::take_notices`], with the frames that each camera has missed since the last call.
    pub fn take_notices(&mut self) -> Vec<String> {
        let mut notices = Vec::new();
        for (camera, member) in self.members.iter_mut().enumerate() {
            notices.extend(
                member.recording.take_notices().into_iter().filter(|notice| !notice.contains("--camera-index")),
            );
            let skips = std::mem::take(&mut member.skips).to_string();
            notices.extend(skips.lines().map(|line| format!("camera {camera}: {line}")));
            if member.missed > 0 {
                let (missed, all) = (std::mem::take(&mut member.missed), count(self.read, "frame"));
                notices.push(format!("camera {camera} has no image for {missed} of the rig's {all}"));
            }
        }
        notices.dedup();
        notices
    }

    /// Takes the earliest image, and those that are less than half a step after it.
    fn next_group(&mut self) -> Option<Vec<Option<Frame>>> {
        self.members.iter_mut().for_each(Member::fill);
        let earliest = self.members.iter().filter_map(|member| Some(member.ahead.front()?.timestamp)).min()?;
        let step = self.members.iter().filter_map(Member::step).min().unwrap_or(i64::MAX);
        let is_due = |frame: &mut Frame| frame.timestamp - earliest <= (step / 2).min(LONGEST_LAG);
        let take = |member: &mut Member| {
            let frame = member.ahead.pop_front_if(is_due);
            member.missed += usize::from(frame.is_none());
            frame
        };
        Some(self.members.iter_mut().map(take).collect())
    }
}

impl Iterator for RigRecording {
    type Item = Result<RigFrame, Skip>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(tiles) = self.tiles {
            return Some(self.members[0].recording.next()?.map(|frame| {
                let (index, timestamp, name) = (frame.index, frame.timestamp, frame.name.clone());
                RigFrame { index, timestamp, name, images: Images::Tiled(frame, tiles) }
            }));
        }
        loop {
            let frames = self.next_group()?;
            let (timestamp, name) =
                frames.iter().flatten().map(|frame| (frame.timestamp, frame.name.clone())).next()?;
            let (index, first) = (self.read, *self.first_timestamp.get_or_insert(timestamp));
            self.read += 1;
            if self.options.end.is_some_and(|end| timestamp - first >= nanoseconds(end)) {
                return None;
            }
            if timestamp - first >= self.options.start.map_or(0, nanoseconds) {
                self.in_range += 1;
                if (self.in_range - 1).is_multiple_of(self.options.stride) {
                    return Some(Ok(RigFrame { index, timestamp, name, images: Images::Separate(frames) }));
                }
            }
        }
    }
}
