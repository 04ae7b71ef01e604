use crate::arguments::Reading;
use crate::error::Result;
use crate::terminal;
use clap::Args;
use std::path::PathBuf;

/// List what is inside a recording
#[derive(Args)]
#[command(after_help = "Examples:\n  p2u info flight.bag\n  p2u info photos --fps 30")]
pub(crate) struct Info {
    /// A recording, as for `p2u run`
    input: PathBuf,
    /// Further videos or bags that continue it
    more: Vec<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Info {
    pub(super) fn run(&self) -> Result {
        let mut options = self.reading.options();
        options.more.clone_from(&self.more);
        terminal::print(p2u_io::describe(&self.input, &options)?)?;
        match p2u_calib::find(&self.input) {
            Some(path) => terminal::print(format!("calibration:   {}", path.display())),
            None => Ok(()),
        }
    }
}
