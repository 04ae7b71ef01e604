use super::map::largest_first;
use crate::arguments::Reading;
use crate::error::{Error, Result};
use crate::export::{self, Format};
use crate::source::{Replay, events_of};
use crate::{load, terminal};
use clap::Args;
use std::path::PathBuf;

const STEM: &str = "keyframes";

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
    #[arg(long, value_name = "FORMATS", value_delimiter = ',', required = true)]
    format: Vec<Format>,
    /// The folder for the files
    #[arg(long, short, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    /// Which map of the file, as `p2u map info` numbers them
    #[arg(long, value_name = "N", default_value_t = 0)]
    map: usize,
    /// For COLMAP: the recording to take the keyframes' images from, with the --scale and --fps of its run
    #[arg(long, value_name = "INPUT")]
    images: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Export {
    pub(super) fn run(&self) -> Result {
        let atlas = &load::atlas(&self.file)?;
        let maps = largest_first(atlas);
        let &map = maps.get(self.map).ok_or_else(|| {
            let held = terminal::count(maps.len(), "map");
            Error::in_file(&self.file, format!("--map is {}, but the file has {held}, counted from 0", self.map))
        })?;
        if maps.len() > 1 {
            terminal::tell("note", format!("writing map {} of {}; --map chooses another", self.map, maps.len()));
        }
        let replay = self.images.clone().map(|input| -> Replay {
            let options = self.reading.options();
            Box::new(move || Ok(events_of(p2u_io::open(&input, &options)?)))
        });
        let poses = &export::keyframe_poses(atlas, map, |_| true);
        let export = export::Export { atlas, map, poses, stem: STEM, replay: replay.as_ref(), is_in_replay: &|_| true };
        for &format in &self.format {
            let mut notices = Vec::new();
            export.write(format, &self.out, &mut notices)?;
            terminal::notes(&notices);
            format.files(STEM).iter().try_for_each(|name| terminal::print(self.out.join(name).display()))?;
        }
        Ok(())
    }
}
