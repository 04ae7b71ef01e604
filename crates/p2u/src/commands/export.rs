use crate::arguments::{Reading, export_format};
use crate::error::Result;
use crate::terminal::{self, Notes};
use clap::Args;
use p2u_session::{ExportFormat, ExportOptions};
use std::path::PathBuf;

/// Write a saved map's points and keyframes in the formats of other tools
#[derive(Args)]
#[command(after_help = "\
Examples:
  p2u export office.p2u --format ply,kitti --out office
  p2u export office.p2u --format colmap --images monday.bag --out office")]
pub(crate) struct Export {
    /// A file written by --save-map
    file: PathBuf,
    /// The formats, separated by commas
    #[arg(long, value_name = "FORMATS", value_delimiter = ',', required = true, value_parser = export_format())]
    format: Vec<ExportFormat>,
    /// The folder for the files
    #[arg(long, short, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    /// Which map of the file, as `p2u map info` numbers them
    #[arg(long, value_name = "N", default_value_t = 0)]
    map: usize,
    /// The recording to take the keyframes' images and the points' colours from, with the --scale and --fps of its run; repeat it for each file
    #[arg(long, value_name = "INPUT")]
    images: Vec<PathBuf>,
    /// Accept --images that lacks some keyframes, as for a map made from several recordings
    #[arg(long, requires = "images")]
    partial: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Export {
    pub(super) fn run(&self) -> Result {
        let mut options = ExportOptions::default();
        (options.formats, options.map, options.partial) = (self.format.clone(), self.map, self.partial);
        (options.images, options.reading) = (self.images.first().cloned(), self.reading.options());
        options.reading.more.extend(self.images.iter().skip(1).cloned());
        let files = p2u_session::export_map(&self.file, &self.out, &options, &Notes)?;
        files.iter().try_for_each(|file| terminal::print(file.display()))
    }
}
