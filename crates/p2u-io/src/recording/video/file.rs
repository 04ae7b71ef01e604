//! Video files: which stream, or which part of it, is the camera that was asked for.

use std::collections::VecDeque;
use std::path::Path;

use p2u_files::{IoError, count, paths};

use super::address::file_arguments;
use super::chapters::Chapters;
use super::ffmpeg::{Ffmpeg, Job};
use super::probe::{self, Track};
use crate::gopro::chapters;
use crate::insta360::{self, Trailer};
use crate::recording::options::{Orientation, ReadOptions};
use crate::recording::source::{Content, RecordingKind, Source, VideoFacts};

/// One camera in one file.
struct Choice {
    job: Job,
    track: Track,
    /// Which camera it is, and of how many, if there are several.
    camera: Option<(usize, usize)>,
}

pub(crate) fn open_file(path: &Path, options: &ReadOptions) -> Result<Source, IoError> {
    let mut notices = Vec::new();
    let Choice { job, track, camera } = choose(path, options, &mut notices)?;
    if let Some((index, cameras)) = camera {
        notices.push(format!("{}: reading camera {index} of {cameras}; --camera-index chooses", path.display()));
    }
    let more = if options.more.is_empty() { chapters::after(path) } else { options.more.clone() };
    if let Some(last) = more.last().filter(|_| options.more.is_empty()) {
        let (later, last) = (count(more.len(), "later chapter"), paths::file_name(last));
        notices.push(format!("{}: the recording goes on in {later}, up to {last}", path.display()));
    }
    let (mut rest, mut frames) = (VecDeque::new(), track.count);
    for file in &more {
        file.metadata().map_err(|cause| IoError::read(file, cause))?;
        let next = choose(file, options, &mut Vec::new())?;
        frames = frames.zip(next.track.count).map(|(before, own)| before.saturating_add(own));
        rest.push_back(next.job);
    }
    let entries = Box::new(Chapters::new(Ffmpeg::start(job, &mut notices)?, rest));
    let content = Content::Streamed { entries, count: frames, frame_rate: track.frame_rate };
    let orientation = track.is_rotated.then(|| options.orientation.unwrap_or(Orientation::Shown));
    let video = VideoFacts { camera, orientation, has_colour: track.has_colour };
    Ok(Source { video, ..Source::new(RecordingKind::Video, content, notices) })
}

fn choose(path: &Path, options: &ReadOptions, notices: &mut Vec<String>) -> Result<Choice, IoError> {
    let tracks = probe::tracks(path).unwrap_or_else(|| {
        notices.push("ffprobe is missing, so a video's further streams and its rotation tag go unnoticed".into());
        Vec::new()
    });
    let trailer = Trailer::of_raw_video(path)?.filter(|trailer| trailer.lenses.count() == 2);
    let (mut file, mut index, mut track, mut half) = (path.to_owned(), options.camera_index, 0, None);
    let cameras = if trailer.is_some() { 2 } else { tracks.len() };
    if cameras > 1 && index >= cameras {
        let problem = format!("--camera-index is {index}, but the video has {cameras} cameras, counted from 0");
        return Err(IoError::invalid(path, problem));
    }
    match (&tracks[..], &trailer) {
        ([_, _, ..], Some(trailer)) if trailer.has_tracks_reversed => track = 1 - index,
        ([_, _, ..], _) => track = index,
        ([Track { size: (width, height), .. }], Some(_)) if width / 2 == *height => half = Some(index),
        ([_], Some(_)) if insta360::twin(path, 0).is_some() => index = 1,
        ([_], Some(_)) if index == 1 => {
            let problem = "its second lens is in a file with _10_ in place of _00_ in its name, which is not beside it";
            file = insta360::twin(path, 1).ok_or_else(|| IoError::invalid(path, problem))?;
        }
        ([], Some(_)) => return Err(IoError::invalid(path, "ffprobe finds no video in it, or is not installed")),
        _ => {}
    }
    let found = tracks.get(track).cloned().unwrap_or_default();
    let job = Job::new(file.clone(), "video", file_arguments(&file), options);
    // A lens's calibration is for the sensor, however the camera was held.
    let (as_stored, is_rotated) = (job.as_stored || trailer.is_some(), found.is_rotated && trailer.is_none());
    let job = Job { track, half, as_stored, is_rgb: found.is_rgb, can_restart: file.is_file(), ..job };
    Ok(Choice { job, track: Track { is_rotated, ..found }, camera: (cameras > 1).then_some((index, cameras)) })
}
