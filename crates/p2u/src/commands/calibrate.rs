use crate::arguments::{Lens, Reading, Shutter, Threads};
use crate::ending::Ending;
use crate::error::Result;
use crate::progress::Progress;
use clap::Args;
use p2u_session::{Input, InputOptions, Settings, load};
use std::path::PathBuf;
use std::time::Instant;

/// Measure a camera's lens and shutter from an ordinary recording, with no chessboard
#[derive(Args)]
#[command(after_help = "\
Examples:
  p2u calibrate walk.mp4 --out phone
  p2u calibrate flight.bag --camera datasheet.yaml --end 60 --strict

Walk among things at several distances, and turn the camera about every axis as you go.")]
pub(crate) struct Calibrate {
    /// A recording, as for `p2u run`
    input: PathBuf,
    /// The folder for the calibration, in p2u's, Kalibr's, ROS's and OpenCV's formats
    #[arg(long, short, value_name = "DIR", default_value = "calibration")]
    out: PathBuf,
    /// Settings in TOML, as `p2u config` prints them
    #[arg(long, value_name = "TOML")]
    config: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    ending: Ending,

    /// A calibration to start from, which also sets the lens model
    #[arg(long, value_name = "FILE", default_value = "auto", help_heading = "Camera")]
    camera: PathBuf,
    /// An image that is black where the frames are to be ignored
    #[arg(long, value_name = "PNG", help_heading = "Camera")]
    mask: Option<PathBuf>,
    #[command(flatten)]
    shutter: Shutter,
    #[command(flatten, next_help_heading = "Camera")]
    lens: Lens,
    #[command(flatten)]
    reading: Reading,
}

impl Calibrate {
    pub(super) fn run(&self, started: Instant) -> Result {
        let mut options = InputOptions::default();
        (options.camera, options.mask) = (Some(self.camera.clone()), self.mask.clone());
        (options.reading, options.lens) = (self.reading.options(), self.lens.options(self.reading.camera_index));
        let input = Input::open(&self.input, &options)?;

        let mut settings = Settings::default();
        settings.options = self.config.as_deref().map(load::config).transpose()?.unwrap_or_default();
        (settings.protected, settings.readout) = (Vec::from_iter(self.config.clone()), self.shutter.readout);
        (settings.folder, settings.started) = (Some(self.out.clone()), Some(started));
        self.threads.start_pool()?;
        let calibrated = p2u_session::calibrate(input, &settings, &Progress::new(settings.interrupt.clone(), None))?;
        self.ending.conclude(calibrated.results, ("Written", &calibrated.files), false)
    }
}
