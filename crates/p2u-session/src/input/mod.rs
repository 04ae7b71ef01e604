//! A recording with its calibration, mask and ground truth.

mod calibration;
mod hints;
mod imu;
mod mask;
mod model_choice;
mod options;
mod orientation;
mod received;
mod rig;

pub use options::{ImuInput, InputOptions, RigInput};
pub use received::ReceivedCamera;
pub(crate) use rig::choose_streams;

use crate::error::{Error, Result};
use crate::placement::Placer;
use crate::sensors::Sensors;
use crate::source::Source;
use crate::truth::{Truth, TruthFrame, TruthSource};
use image::GrayImage;
use p2u_calib::Calibration;
use p2u_io::{Recording, RecordingKind, TrajectoryFormat, TrajectoryOptions};
use p2u_sim::Sequence;
use p2u_slam::Camera;
use std::path::{Path, PathBuf};

/// What a run works on: frames, and what is known of them.
pub struct Input {
    /// The recording, as the user named it.
    pub(crate) name: String,
    pub(crate) source: Source,
    /// For the frames as they are tracked.
    pub(crate) calibration: Calibration,
    /// If not, `calibration` says nothing but the frames' size.
    pub(crate) is_calibrated: bool,
    /// By the metadata, if there is no calibration.
    pub(crate) suggested_lens: Option<Camera>,
    /// Whether the map may change the calibration as freely as a guess.
    pub(crate) is_only_a_start: bool,
    /// Of the frames, before any scaling.
    pub(crate) recorded_size: (u32, u32),
    pub(crate) mask: Option<GrayImage>,
    pub(crate) mask_file: Option<PathBuf>,
    pub(crate) sensors: Sensors,
    pub(crate) truth: TruthSource,
    pub(crate) placer: Placer,
    /// The files that were read for it, which no output may replace.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) notices: Vec<String>,
}

impl Input {
    /// Opens whatever [`p2u_io::open`] does, and checks that the calibration and the mask fit its frames.
    pub fn open(path: &Path, options: &InputOptions) -> Result<Self> {
        let mut notices = Vec::new();
        let (mut input, frames) = match rig::open(path, options, &mut notices)? {
            Some(opened) => opened,
            None => Self::of_one_camera(path, options)?,
        };
        input.notices.splice(..0, notices);
        input.take_imu(path, &frames, options)?;
        input.placer = Placer::open(&options.placement, path, &options.reading)?;
        Ok(input)
    }

    fn of_one_camera(path: &Path, options: &InputOptions) -> Result<(Self, imu::Frames)> {
        let options = &mut options.clone();
        let (recording, loaded) = orientation::open(path, options)?;
        let video = (recording.kind() == RecordingKind::Video).then_some(path);
        let frames = imu::Frames::of(&recording, options);
        let mut input = Self::of(path, options, recording, loaded)?;
        if !input.is_calibrated {
            input.take_hints(video, options.reading.fps.is_none());
        }
        Ok((input, frames))
    }

    /// `loaded` is as [`calibration::load`] gives it.
    fn of(path: &Path, options: &InputOptions, mut recording: Recording, loaded: (Calibration, bool)) -> Result<Self> {
        let (size, told) = (recording.original_size(), recording.take_notices());
        let mask = mask::combine(options.mask.as_deref(), &loaded.0, size)?;
        let truth = truth(path, &recording, &loaded.0, options)?;
        let source = Source::recorded(recording, path, &options.reading);
        let mut input = Self::new(path, options, source, loaded, mask, truth, size);
        input.notices.splice(..0, told);
        Ok(input)
    }

    fn new(
        path: &Path,
        options: &InputOptions,
        source: Source,
        (calibration, is_calibrated): (Calibration, bool),
        mask: Option<GrayImage>,
        truth: TruthSource,
        recorded_size: (u32, u32),
    ) -> Self {
        let shown = p2u_io::without_credentials(path);
        let others =
            [&options.camera, &options.mask, &options.truth, &options.placement.positions].into_iter().flatten();
        Self {
            name: if path.as_os_str() == "-" { "standard input".into() } else { shown.display().to_string() },
            mask,
            mask_file: options.mask.clone(),
            truth,
            files: others.chain(&options.reading.more).cloned().chain([path.to_owned()]).collect(),
            notices: calibration.notices.clone(),
            placer: Placer::default(),
            calibration,
            is_calibrated,
            suggested_lens: None,
            is_only_a_start: false,
            recorded_size,
            source,
            sensors: Sensors::default(),
        }
    }

    /// Frames that are rendered as they are needed, with their true poses.
    pub fn simulated(name: &str, sequence: Sequence) -> Self {
        let poses = (0..sequence.len()).map(|index| (sequence.timestamp(index), sequence.world_from_camera(index)));
        let truth = Truth {
            name: "the simulator".into(),
            poses: poses.collect(),
            body_from_camera: None,
            antenna: None,
            notices: Vec::new(),
        };
        Self {
            name: name.into(),
            calibration: Calibration::new(sequence.camera().clone()),
            recorded_size: (sequence.camera().width(), sequence.camera().height()),
            source: Source::simulated(sequence),
            is_calibrated: true,
            suggested_lens: None,
            is_only_a_start: false,
            mask: None,
            mask_file: None,
            sensors: Sensors::default(),
            truth: TruthSource::Given(truth),
            placer: Placer::default(),
            files: Vec::new(),
            notices: Vec::new(),
        }
    }
}

fn truth(input: &Path, recording: &Recording, calibration: &Calibration, given: &InputOptions) -> Result<TruthSource> {
    let (mut options, body_from_camera) = (TrajectoryOptions::default(), calibration.body_from_camera);
    (options.topic, options.image_topic) = (given.truth_topic.clone(), recording.topic().map(String::from));
    // KITTI's truth is of camera 0, which is the body of the other cameras.
    let is_offset = recording.kind() == RecordingKind::Kitti && recording.camera_index() > Some(0);
    let is_of_body = given.truth_frame.map(|frame| frame == TruthFrame::Body).or(is_offset.then_some(true));
    let Some(path) = &given.truth else {
        options.more.clone_from(&given.reading.more);
        return Ok(TruthSource::Beside { recording: input.to_owned(), options, is_of_body, body_from_camera });
    };
    let trajectory = p2u_io::read_trajectory(path, &options)?;
    let is_of_body = is_of_body.unwrap_or(matches!(trajectory.format, None | Some(TrajectoryFormat::Euroc)));
    let truth = Truth::new(path, trajectory, is_of_body, body_from_camera).map_err(Error::new)?;
    Ok(TruthSource::Given(Truth { antenna: truth.antenna.and(given.placement.antenna.or(truth.antenna)), ..truth }))
}
