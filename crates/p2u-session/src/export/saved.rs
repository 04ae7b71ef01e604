//! Exports from a saved map.

use super::format::ExportFormat;
use super::images::Images;
use super::selection::{Export, keyframe_poses};
use super::survey::Survey;
use super::write::{check_images, write};
use crate::error::{Error, Result};
use crate::input::{RigInput, choose_streams};
use crate::load;
use crate::observer::Observer;
use crate::rig_source::Layout;
use crate::source::{Event, Replay, Source};
use p2u_io::ReadOptions;
use p2u_slam::{Atlas, CameraId, MapId, RigCamera};
use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const STEM: &str = "keyframes";

/// What to export of a saved map.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The formats to write.
    pub formats: Vec<ExportFormat>,
    /// Which map of the file, as [`largest_first`] numbers them.
    pub map: usize,
    /// The recording to take the keyframes' images from.
    pub images: Option<PathBuf>,
    /// How the run read that recording.
    pub reading: ReadOptions,
    /// Accept a recording that lacks some keyframes, as for a map made from several.
    pub partial: bool,
}

/// Writes the points and keyframes of the map in `file` into `folder`. Returns the files written, images aside.
pub fn export_map(
    file: &Path,
    folder: &Path,
    options: &ExportOptions,
    observer: &dyn Observer,
) -> Result<Vec<PathBuf>> {
    let atlas = &load::atlas(file)?;
    let maps = largest_first(atlas);
    let &map = maps.get(options.map).ok_or_else(|| {
        let held = p2u_files::count(maps.len(), "map");
        Error::in_file(file, format!("--map is {}, but the file has {held}, counted from 0", options.map))
    })?;
    if maps.len() > 1 {
        observer.notice(&format!("writing map {} of {}; --map chooses another", options.map, maps.len()));
    }
    let images = options.images.as_deref().filter(|_| options.formats.iter().any(|format| format.has_points()));
    check_images(folder, &options.formats, options.images.as_slice(), images.is_some())?;
    let replay = images.map(|input| open_images(input, atlas, map, options, observer)).transpose()?;
    p2u_files::check_folder(folder)?;
    let poses = &keyframe_trajectory(atlas, map);
    let images = replay.as_ref().map(|(replay, _)| Images::new(atlas, atlas.keyframes_of(map).into_iter(), replay));
    let for_views = options.formats.iter().any(|format| format.has_views());
    let to_survey = images.as_ref().filter(|_| for_views || matches!(replay, Some((_, true))));
    let survey = &to_survey.map(|images| Survey::of(images, for_views, None)).transpose()?.unwrap_or_default();
    let export = Export { atlas, map, poses, frames: None, stem: STEM, images: images.as_ref(), survey, origin: None };
    for &format in &options.formats {
        let mut notices = Vec::new();
        write(&export, format, folder, &mut notices)?;
        notices.iter().for_each(|notice| observer.notice(notice));
    }
    Ok(options.formats.iter().flat_map(|format| format.files(STEM)).map(|name| folder.join(name)).collect())
}

/// The time and `world_from_camera` of each keyframe of a map, as an export has them.
pub fn keyframe_trajectory(atlas: &Atlas, map: MapId) -> Vec<(i64, p2u_slam::Se3)> {
    keyframe_poses(atlas, map, |_| true)
}

/// The order in which the maps of a file are numbered.
pub fn largest_first(atlas: &Atlas) -> Vec<MapId> {
    let mut maps = atlas.maps();
    maps.sort_by_cached_key(|&map| Reverse(atlas.keyframes_of(map).len()));
    maps
}

/// Checks that the recording has every keyframe. At another rate, the few times that agree belong to other frames.
///
/// Also says whether it has colour.
fn open_images(
    input: &Path,
    atlas: &Atlas,
    map: MapId,
    options: &ExportOptions,
    observer: &dyn Observer,
) -> Result<(Replay, bool)> {
    let rigs = atlas.keyframes_of(map).into_iter().map(|id| atlas.rig_of(atlas[id].camera()));
    let rig = rigs.max_by_key(|rig| rig.cameras().len()).filter(|rig| rig.cameras().len() > 1);
    let (sizes, Source { events, replay, in_colour, .. }) = match rig {
        Some(rig) => open_rig(input, rig.cameras(), &options.reading, observer)?,
        None => open_camera(input, atlas, &options.reading, observer)?,
    };
    let replay = in_colour.map(|colour| (colour.replay, true)).or(replay.map(|replay| (replay, false)));
    let replay = replay.ok_or_else(|| Error::in_file(input, "--images needs a stored recording"))?;
    let mut times = BTreeSet::new();
    for event in events {
        match event {
            Event::Frame(label, _) => times.extend([label.timestamp]),
            Event::Notice(notice) => observer.notice(&notice),
            Event::Skipped(_) | Event::Dropped(_) => {}
        }
    }
    let keyframes: Vec<_> = atlas.keyframes_of(map).into_iter().map(|id| &atlas[id]).collect();
    let missing: Vec<_> = keyframes.iter().filter(|keyframe| !times.contains(&keyframe.timestamp)).collect();
    let size_of = |camera: CameraId| sizes.get(atlas.place_in_rig(camera)).copied().unwrap_or_default();
    let mut cameras = keyframes.iter().map(|it| (&atlas.cameras()[it.camera().index()], size_of(it.camera())));
    let problem = if let Some(first) = missing.first() {
        let (count, time) = (missing.len(), p2u_io::format_seconds(first.timestamp));
        let all = keyframes.len();
        format!(
            "it has no frame at the times of {count} of the {all} keyframes, first {time} s; give the --fps and --topic"
        )
    } else if let Some((camera, (width, height))) =
        cameras.find(|(camera, size)| (camera.width(), camera.height()) != *size)
    {
        format!(
            "its images are {width}x{height}, but the map's are {}x{}; give the --scale",
            camera.width(),
            camera.height()
        )
    } else {
        return Ok(replay);
    };
    let advice = "of the run, or --partial if the map was made from several recordings";
    if options.partial { Ok(replay) } else { Err(Error::in_file(input, format!("{problem} {advice}"))) }
}

/// The size of each camera's images, and their source.
type Opened = (Vec<(u32, u32)>, Source);

fn open_camera(input: &Path, atlas: &Atlas, reading: &ReadOptions, observer: &dyn Observer) -> Result<Opened> {
    let mut reading = reading.clone();
    let mut recording = p2u_io::open(input, &reading)?;
    let (width, height) = recording.image_size();
    if let Some(usual) = recording.orientation().filter(|_| reading.orientation.is_none())
        && !atlas.cameras().iter().any(|camera| (camera.width(), camera.height()) == (width, height))
    {
        reading.orientation = Some(usual.other());
        recording = p2u_io::open(input, &reading)?;
    }
    recording.take_notices().iter().for_each(|notice| observer.notice(notice));
    Ok((vec![recording.image_size()], Source::recorded(recording, input, &reading)))
}

fn open_rig(input: &Path, cameras: &[RigCamera], reading: &ReadOptions, observer: &dyn Observer) -> Result<Opened> {
    let streams = choose_streams(input, reading, &RigInput::default(), &[], cameras.len())?;
    let mut layout = Layout { streams: streams.into_iter().map(|(path, own, _)| (path, own)).collect(), tiles: None };
    if layout.streams.len() == 1 {
        let (lens, (width, height)) = (&cameras[0].lens, p2u_io::open(input, reading)?.image_size());
        let tiles = |whole: u32, own: u32| (whole + own / 2) / own;
        layout.tiles = Some((tiles(width, lens.width()), tiles(height, lens.height())));
    }
    let rig = layout.open()?;
    for (camera, topic) in rig.streams().iter().filter_map(|stream| stream.topic.as_ref()).enumerate() {
        observer.notice(&format!("taking camera {camera}'s images from {}", topic.escape_debug()));
    }
    Ok((rig.streams().iter().map(|stream| stream.image_size).collect(), layout.source(rig)))
}
