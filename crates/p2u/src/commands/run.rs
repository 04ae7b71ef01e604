use crate::arguments::{Lens, Reading};
use crate::error::{Error, InFile, Result};
use crate::mask;
use crate::output::truth::{Truth, TruthSource};
use crate::session::{self, Input, Settings};
use crate::source::Source;
use clap::{Args, ValueEnum};
use p2u_calib::{Calibration, Problem};
use p2u_io::{Recording, RecordingKind, TrajectoryFormat, TrajectoryOptions};
use std::path::PathBuf;
use std::time::Instant;

/// Track a recording or a camera, and map what it sees
#[derive(Args)]
#[command(after_help = "\
Examples:
  p2u run dataset-room1_512_16 --out room1
  p2u run walk.mp4 --camera camchain.yaml --scale 0.5 --out walk --export ply,colmap
  p2u run monday.bag --camera camera.yaml --topic /cam0/image_raw --save-map office.p2u
  p2u run tuesday.bag --camera camera.yaml --load-map office.p2u --localize
  p2u run /dev/video0 --camera camera.yaml --live --view --stream
  grabber | p2u run - --raw 640x480:mono8 --fps 30 --camera camera.yaml

Ctrl-C ends a run and writes everything so far.")]
pub(crate) struct Run {
    /// A data set, a folder of images, a ROS 1 or MCAP bag, a video, a camera, or - for standard input
    input: PathBuf,
    /// The folder for the results
    #[arg(long, short, value_name = "DIR", default_value = "out")]
    out: PathBuf,

    /// The calibration file, or `equirectangular` [default: the recording's own]
    #[arg(long, value_name = "FILE", help_heading = "Camera")]
    camera: Option<PathBuf>,
    /// An image that is black where the frames are to be ignored
    #[arg(long, value_name = "PNG", help_heading = "Camera")]
    mask: Option<PathBuf>,
    #[command(flatten, next_help_heading = "Camera")]
    lens: Lens,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    settings: Settings,

    /// Poses to compare the result with; the SLAM never sees them [default: the recording's own]
    #[arg(long, value_name = "FILE", help_heading = "Ground truth")]
    truth: Option<PathBuf>,
    /// The pose topic of a bag that has several
    #[arg(long, value_name = "TOPIC", help_heading = "Ground truth")]
    truth_topic: Option<String>,
    /// Whose poses they are [default: the body's in EuRoC files and bags and for KITTI's cameras 1 to 3, otherwise the camera's]
    #[arg(long, value_name = "FRAME", help_heading = "Ground truth")]
    truth_frame: Option<TruthFrame>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TruthFrame {
    Camera,
    Body,
}

impl Run {
    pub(super) fn run(&self, started: Instant) -> Result {
        let options = self.reading.options();
        let mut recording = p2u_io::open(&self.input, &options)?;
        let calibration = self.calibration(&recording)?;
        let others = [&self.camera, &self.mask, &self.truth].into_iter().flatten();
        let input = Input {
            name: if self.input.as_os_str() == "-" {
                "standard input".into()
            } else {
                self.input.display().to_string()
            },
            mask: mask::combine(self.mask.as_deref(), &calibration, recording.original_size())?,
            mask_file: self.mask.as_deref(),
            truth: self.truth(&recording, &calibration)?,
            files: others.chain([&self.input]).map(PathBuf::as_path).collect(),
            notices: [recording.take_notices(), calibration.notices.clone()].concat(),
            calibration,
            source: Source::recorded(recording, &self.input, &options),
        };
        session::run(input, &self.settings, &self.out, started)
    }

    /// The calibration for the frames as they are tracked, after `--scale`.
    fn calibration(&self, recording: &Recording) -> Result<Calibration> {
        let (images, mut options) = (recording.original_size(), self.lens.options(self.reading.camera_index));
        (options.topic, options.recorded_camera) = (recording.topic().map(String::from), recording.camera_index());
        let loaded_size = *options.image_size.get_or_insert(images);
        let file = self.camera.as_ref().unwrap_or(&self.input);
        // The first frame may be a stray file, and the calibration right.
        let first = format!("the images' size is that of the first frame ({})", recording.first_name());
        let [stated, found] = [loaded_size, images].map(|(width, height)| format!("{width}x{height}"));
        if !have_one_shape(loaded_size, images) {
            let problem = format!("--image-size is {stated}, but the images are {found}, of another aspect ratio");
            return Err(Error::in_file(file, format!("{problem}; {first}")));
        }
        let loaded = match &self.camera {
            Some(path) => p2u_calib::load(path, &options),
            None => p2u_calib::load_for_recording(&self.input, &options),
        };
        let mut calibration = loaded.map_err(|error| match error.problem {
            Problem::SizeMismatch { calibration, .. } => {
                Error::in_file(&error.path, format!("{}; {first}", Problem::SizeMismatch { calibration, images }))
            }
            _ => error.into(),
        })?;
        if loaded_size != images {
            calibration.notices.push(format!("rescaled the calibration from {stated} to {found}"));
        }
        match recording.image_size() {
            size if size == loaded_size => Ok(calibration),
            (width, height) => calibration.resized(width, height).in_file(file),
        }
    }

    fn truth(&self, recording: &Recording, calibration: &Calibration) -> Result<TruthSource> {
        let (topic, body_from_camera) = (self.truth_topic.clone(), calibration.body_from_camera);
        // KITTI's truth is of camera 0, which is the body of the other cameras.
        let is_offset = recording.kind() == RecordingKind::Kitti && recording.camera_index() > Some(0);
        let is_of_body = self.truth_frame.map(|frame| frame == TruthFrame::Body).or(is_offset.then_some(true));
        let Some(path) = &self.truth else {
            return Ok(TruthSource::Beside { recording: self.input.clone(), topic, is_of_body, body_from_camera });
        };
        let mut options = TrajectoryOptions::default();
        options.topic = topic;
        let trajectory = p2u_io::read_trajectory(path, &options)?;
        let is_of_body = is_of_body.unwrap_or(matches!(trajectory.format, None | Some(TrajectoryFormat::Euroc)));
        Truth::new(path, trajectory, is_of_body, body_from_camera).map(TruthSource::Given).map_err(Error::new)
    }
}

/// Whether two sizes have the same aspect ratio, but for the rounding of one side.
fn have_one_shape(first: (u32, u32), second: (u32, u32)) -> bool {
    let [a, b, c, d] = [first.0, first.1, second.0, second.1].map(u64::from);
    (a * d).abs_diff(b * c) <= a.max(b).max(c).max(d)
}
