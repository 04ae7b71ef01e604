//! A recording of several cameras: which images each has, its lens, and where it is.

mod dual;
mod mounts;
mod seam;
mod streams;

pub(super) use dual::shows_two_circles;
pub(crate) use streams::choose as choose_streams;

use super::imu::Frames;
use super::options::{InputOptions, RigInput};
use super::{Input, mask, orientation};
use crate::error::{Error, InFile, Result};
use crate::rig_source::Layout;
use crate::sensors::OtherCamera;
use p2u_calib::{CalibError, Calibration, Placement};
use p2u_io::{ReadOptions, RigRecording};
use p2u_slam::Se3;
use std::path::{Path, PathBuf};

/// The files that describe a rig's cameras.
struct Files<'a> {
    first: Option<PathBuf>,
    /// Those of the first file's cameras, unless each camera has its own.
    placements: Vec<Placement>,
    rig: &'a RigInput,
}

impl Files<'_> {
    /// How many cameras they describe.
    fn count(&self) -> usize {
        self.placements.len().max(1 + self.rig.cameras.len())
    }

    /// For the rig's camera `number`, which is `index` in a file that has several.
    fn options(&self, number: usize, index: usize, all: &InputOptions) -> InputOptions {
        let mut own = all.clone();
        let nth = |files: &[PathBuf]| files.get(number.checked_sub(1)?).cloned();
        own.camera = nth(&self.rig.cameras).or(self.first.clone());
        own.mask = if number == 0 { all.mask.clone() } else { nth(&self.rig.masks) };
        own.lens.is_of_rig = self.count() > 1;
        own.lens.camera_index = own.lens.is_of_rig.then_some(if self.rig.cameras.is_empty() { index } else { 0 });
        own
    }
}

/// All cameras if they are asked for, or if the file is known to be a dual fisheye. The notices say why not.
pub(super) fn open(path: &Path, options: &InputOptions, notices: &mut Vec<String>) -> Result<Option<(Input, Frames)>> {
    match &options.rig {
        Some(_) if options.lens.camera_index.is_some() => {
            notices.push("--camera-index chooses one camera, so the rig's others are not used".into());
            Ok(None)
        }
        Some(rig) => open_all(path, options, rig).map(Some),
        None if options.camera.is_none() && options.lens.camera_index.is_none() && p2u_io::is_dual_fisheye(path) => {
            let both = open_all(path, options, &RigInput::default());
            Ok(both.map_err(|error| notices.push(format!("using one lens of the two: {error}"))).ok())
        }
        None => Ok(None),
    }
}

fn open_all(path: &Path, options: &InputOptions, rig: &RigInput) -> Result<(Input, Frames)> {
    let found = options.camera.is_none().then(|| p2u_calib::find_rig(path)).flatten();
    let first = options.camera.clone().or(found.clone());
    let shared = first.as_deref().filter(|file| rig.cameras.is_empty() && file.is_file());
    let files = Files { placements: shared.map(p2u_calib::placements).unwrap_or_default(), first, rig };
    let streams = streams::choose(path, &options.reading, rig, &files.placements, files.count())?;
    let (mut input, frames) =
        if streams.len() > 1 { apart(streams, options, &files)? } else { in_one_picture(path, options, &files)? };
    if !input.is_calibrated {
        dual::calibrate(&mut input)?;
    }
    let cameras = 1 + input.sensors.cameras.len();
    for (flag, given) in [("--rig-camera", &rig.cameras), ("--rig-mask", &rig.masks)] {
        if given.len() >= cameras {
            let problem = format!("{flag} is given {} times, but the rig has only {cameras} cameras", given.len());
            return Err(Error::new(problem + "; it is for those after the first"));
        }
    }
    input.notices.extend(found.map(|file| format!("using the rig in {}", file.display())));
    input.files.extend([&rig.inputs, &rig.cameras, &rig.masks].into_iter().flatten().cloned());
    let mut told = std::collections::BTreeSet::new();
    input.notices.retain(|notice| told.insert(notice.clone()));
    Ok((input, frames))
}

/// Each camera has its own folder, topic, track or file, and its number in the calibration.
fn apart(
    streams: Vec<(PathBuf, ReadOptions, usize)>,
    options: &InputOptions,
    files: &Files,
) -> Result<(Input, Frames)> {
    let (mut cameras, mut layout) = (Vec::new(), Layout { streams: Vec::new(), tiles: None });
    for (number, (path, reading, index)) in streams.into_iter().enumerate() {
        let mut own = InputOptions { reading, ..files.options(number, index, options) };
        own.lens.is_of_rig |= own.camera.is_none() && p2u_io::is_dual_fisheye(&path);
        let (mut recording, loaded) = orientation::open(&path, &mut own)?;
        // The rig's reader tells them again.
        recording.take_notices();
        let frames = Frames::of(&recording, &own);
        let camera = Input::of(&path, &own, recording, loaded)?;
        if camera.source.replay.is_none() {
            return Err(Error::new(format!(
                "{}: a camera or pipe is a rig only if each picture holds all its cameras",
                camera.name
            )));
        }
        cameras.push((camera, frames));
        layout.streams.push((path, own.reading));
    }
    let (mut input, frames) = cameras.remove(0);
    for (number, (other, _)) in (1..).zip(cameras) {
        let on_bag = || {
            let [(bag, first), (_, own)] = [0, number].map(|at| &layout.streams[at]);
            p2u_io::mount_between(bag, first.topic.as_deref()?, own.topic.as_deref()?)
        };
        input.notices.extend(other.notices);
        input.add_camera(other.calibration, other.mask, on_bag)?;
    }
    let mut rig = layout.open()?;
    input.notices.extend(rig.take_notices());
    let topics: Vec<_> =
        rig.streams().iter().filter_map(|it| Some(it.topic.as_ref()?.escape_debug().to_string())).collect();
    let on_topics = if topics.is_empty() { String::new() } else { format!(", on {}", topics.join(", ")) };
    input.notices.push(format!("using {} cameras{on_topics}", layout.streams.len()));
    input.source = layout.source(rig);
    Ok((input, frames))
}

/// The cameras stand side by side, or one above another.
fn in_one_picture(path: &Path, options: &InputOptions, files: &Files) -> Result<(Input, Frames)> {
    let mut recording = p2u_io::open(path, &options.reading)?;
    let (shown, (width, height)) = (&p2u_io::without_credentials(path), recording.original_size());
    let (count, is_calibrated) = (files.count().max(2) as u32, files.count() > 1);
    if let Some(file) = files.first.as_ref().filter(|file| !is_calibrated && file.as_os_str() != "auto") {
        let load = p2u_io::load_calibration(file, &options.lens).err();
        let damage = load.filter(|error| !matches!(error.problem, p2u_calib::Problem::NeedsImageSize));
        let alone =
            || Error::in_file(file, "it has one camera, and --rig needs several; --rig-camera adds a file for each");
        return Err(damage.map_or_else(alone, Error::from));
    }
    let load = |number: u32, (across, down): (u32, u32)| -> Result<Calibration, CalibError> {
        let mut own = files.options(number as usize, number as usize, options);
        own.lens.image_size.get_or_insert((width / across, height / down));
        p2u_io::load_calibration(own.camera.as_deref().unwrap_or(shown), &own.lens)
    };
    let usual = if width >= height { (count, 1) } else { (1, count) };
    let grids = [usual, (usual.1, usual.0)].into_iter().chain((count % 2 == 0).then_some((count / 2, 2)));
    let fitting = grids.into_iter().find(|&grid| !is_calibrated || load(0, grid).is_ok());
    let Some(grid) = fitting.filter(|grid| grid.0 <= width && grid.1 <= height) else {
        let cause = load(0, usual).err().map(|error| format!(": {error}")).unwrap_or_default();
        let problem =
            format!("it has one stream of {width}x{height} pictures, which are not {count} cameras side by side");
        return Err(Error::in_file(shown, problem + &cause));
    };

    let (frames, told) = (Frames::of(&recording, options), recording.take_notices());
    let rig = RigRecording::tiled(recording, grid.0, grid.1);
    let (tile, (scaled_width, scaled_height)) = (rig.streams()[0].original_size, rig.streams()[0].image_size);
    let camera = |number: u32| -> Result<_> {
        let calibration = match is_calibrated {
            true => load(number, grid)?.resized(scaled_width, scaled_height).in_file(shown)?,
            false => Calibration::new(p2u_slam::Camera::equirectangular(scaled_width, scaled_height).in_file(shown)?),
        };
        let own = files.options(number as usize, 0, options).mask;
        let corner = (number % grid.0 * tile.0, number / grid.0 * tile.1);
        let whole = options.mask.as_deref().filter(|_| number == 0 || own.is_none());
        let part = whole.map(|file| mask::of_tile(file, &calibration, (width, height), corner, tile)).transpose()?;
        let mask = match part.flatten() {
            Some(part) => Some(part),
            None => mask::combine(own.as_deref(), &calibration, tile)?,
        };
        Ok((calibration, mask))
    };
    let (calibration, mask) = camera(0)?;
    let truth = super::truth(path, rig.first(), &calibration, options)?;
    let source = Layout { streams: vec![(path.to_owned(), options.reading.clone())], tiles: Some(grid) }.source(rig);
    let mut input = Input::new(path, options, source, (calibration, is_calibrated), mask, truth, tile);
    input.notices.splice(..0, told);
    for number in 1..count {
        let (calibration, mask) = camera(number)?;
        input.notices.extend(calibration.notices.iter().cloned());
        input.add_camera(calibration, mask, || None)?;
    }
    input
        .notices
        .push(format!("using {count} cameras of {}x{}, {} across and {} down", tile.0, tile.1, grid.0, grid.1));
    Ok((input, frames))
}

impl Input {
    /// `on_bag` is its pose in the first camera's frame, by a bag's `/tf`.
    pub(super) fn add_camera(
        &mut self,
        calibration: Calibration,
        mask: Option<image::GrayImage>,
        on_bag: impl FnOnce() -> Option<Se3>,
    ) -> Result {
        let number = 1 + self.sensors.cameras.len();
        let first_from_camera = match self.is_calibrated {
            true => mounts::first_from_camera(&self.calibration, &calibration, on_bag),
            false => Some(Placement::back_to_back()),
        };
        let first_from_camera = first_from_camera.ok_or_else(|| {
            let advice = "give --camera a file with both, such as Kalibr's with T_cn_cnm1";
            Error::new(format!("{}: no calibration says where camera {number} is from camera 0; {advice}", self.name))
        })?;
        self.sensors.cameras.push(OtherCamera { calibration, mask, camera_from_first: first_from_camera.inverse() });
        Ok(())
    }
}
