use crate::arguments::{Lens, Reading};
use crate::error::Result;
use crate::placement::Placement;
use crate::sensors::Sensors;
use crate::settings::Settings;
use clap::{Args, ValueEnum};
use p2u_session::{Input, InputOptions};
use std::path::PathBuf;
use std::time::Instant;

/// Track a recording or a camera, and map what it sees
#[derive(Args)]
#[command(after_help = "\
Examples:
  p2u run dataset-room1_512_16 --out room1
  p2u run walk.mp4 --camera camchain.yaml --scale 0.5 --out walk --export ply,colmap
  p2u run MH_05_difficult --rig --imu --out mh05
  p2u run drive.mp4 --positions drive.gpx --antenna 0,-0.3,-1 --export geojson
  p2u run monday.bag --camera camera.yaml --topic /cam0/image_raw --save-map office.p2u
  p2u run tuesday.bag --camera camera.yaml --load-map office.p2u --localize
  p2u run /dev/video0 --camera camera.yaml --live --view --stream
  grabber | p2u run - --raw 640x480:mono8 --fps 30 --camera camera.yaml

Ctrl-C ends a run and writes everything so far.")]
pub(crate) struct Run {
    /// A data set, a folder of images, a ROS bag, a video, a camera or its URL, or - for standard input
    input: PathBuf,
    /// Further videos or bags that continue the recording, in order
    more: Vec<PathBuf>,
    /// The folder for the results
    #[arg(long, short, value_name = "DIR", default_value = "out")]
    out: PathBuf,

    /// The calibration file, `equirectangular`, or `auto` to find the lens [default: the recording's own, or else auto]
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
    sensors: Sensors,
    #[command(flatten)]
    placement: Placement,
    #[command(flatten)]
    settings: Settings,

    /// Poses to compare the result with; the SLAM never sees them [default: the recording's own]
    #[arg(long, value_name = "FILE", help_heading = "Ground truth")]
    truth: Option<PathBuf>,
    /// The pose topic of a bag that has several, or /tf, or /tf:FRAME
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
        self.settings.run(self.input()?, &self.out, started)
    }

    pub(crate) fn open(&self) -> Result<(Input, p2u_session::Settings)> {
        Ok((self.input()?, self.settings.for_session()?))
    }

    fn input(&self) -> Result<Input> {
        let mut options = InputOptions::default();
        (options.reading, options.lens) = (self.reading.options(), self.lens.options(self.reading.camera_index));
        options.reading.more.clone_from(&self.more);
        (options.camera, options.mask) = (self.camera.clone(), self.mask.clone());
        (options.truth, options.truth_topic) = (self.truth.clone(), self.truth_topic.clone());
        options.truth_frame = self.truth_frame.map(|frame| match frame {
            TruthFrame::Camera => p2u_session::TruthFrame::Camera,
            TruthFrame::Body => p2u_session::TruthFrame::Body,
        });
        self.sensors.add_to(&mut options);
        self.placement.fill(&mut options.placement);
        Ok(Input::open(&self.input, &options)?)
    }
}
