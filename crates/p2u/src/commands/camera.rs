use crate::arguments::Lens;
use crate::error::Result;
use crate::terminal;
use clap::Args;
use std::path::PathBuf;

/// Check a calibration: its model, size, field of view and round-trip error
#[derive(Args)]
#[command(after_help = "\
Examples:
  p2u camera camchain.yaml --camera-index 1
  p2u camera opencv.xml --model kannala-brandt --image-size 1280x960 --toml > camera.toml")]
pub(crate) struct Camera {
    /// A calibration in any known format, or a data set's folder
    file: PathBuf,
    /// Which camera of a rig, from 0 [default: the first]
    #[arg(long, value_name = "N")]
    camera_index: Option<usize>,
    #[command(flatten)]
    lens: Lens,
    /// Print the calibration in p2u's own format instead
    #[arg(long)]
    toml: bool,
}

impl Camera {
    pub(super) fn run(&self) -> Result {
        let load = if self.file.is_dir() { p2u_calib::load_for_recording } else { p2u_calib::load };
        let calibration = load(&self.file, &self.lens.options(self.camera_index))?;
        if self.toml {
            terminal::notes(&calibration.notices);
            terminal::print(calibration.to_toml())
        } else {
            terminal::print(calibration.inspect())
        }
    }
}
