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
    /// A calibration in any known format, a data set's folder, or a recording that has one inside
    file: PathBuf,
    /// Which camera of a rig, from 0 [default: the first]
    #[arg(long, value_name = "N")]
    camera_index: Option<usize>,
    /// The image topic that the calibration is for
    #[arg(long)]
    topic: Option<String>,
    #[command(flatten)]
    lens: Lens,
    /// Print the calibration in p2u's own format instead
    #[arg(long)]
    toml: bool,
}

impl Camera {
    pub(super) fn run(&self) -> Result {
        let load = if self.file.is_dir() { p2u_io::find_calibration } else { p2u_io::load_calibration };
        let mut options = self.lens.options(self.camera_index);
        options.topic.clone_from(&self.topic);
        let calibration = load(&self.file, &options)?;
        if self.toml {
            terminal::notes(&calibration.notices);
            terminal::print(calibration.to_toml())
        } else {
            terminal::print(calibration.inspect())
        }
    }
}
