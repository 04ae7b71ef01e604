use super::map::largest_first;
use crate::arguments::Reading;
use crate::error::{Error, Result};
use crate::export::{self, Format};
use crate::source::{Event, Replay, Source};
use crate::{destination, load, terminal};
use clap::Args;
use p2u_slam::{Atlas, MapId};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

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
    /// Accept --images that lacks some keyframes, as for a map made from several recordings
    #[arg(long, requires = "images")]
    partial: bool,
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
        let images = self.images.as_deref().filter(|_| self.format.contains(&Format::Colmap));
        let replay = images.map(|input| self.open_images(input, atlas, map)).transpose()?;
        destination::check_folder(&self.out)?;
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

    /// Checks that the recording has every keyframe. At another rate, the few times that agree belong to other frames.
    fn open_images(&self, input: &Path, atlas: &Atlas, map: MapId) -> Result<Replay> {
        export::colmap::check_apart(&self.out, input)?;
        let options = self.reading.options();
        let mut recording = p2u_io::open(input, &options)?;
        terminal::notes(&recording.take_notices());
        let (width, height) = recording.image_size();
        let Source { events, replay, .. } = Source::recorded(recording, input, &options);
        let replay = replay.ok_or_else(|| Error::in_file(input, "--images needs a stored recording"))?;
        let mut times = BTreeSet::new();
        for event in events {
            match event {
                Event::Frame(label, _) => times.extend([label.timestamp]),
                Event::Notice(notice) => terminal::tell("note", notice),
                Event::Skipped(_) | Event::Dropped(_) => {}
            }
        }
        let keyframes: Vec<_> = atlas.keyframes_of(map).into_iter().map(|id| &atlas[id]).collect();
        let missing: Vec<_> = keyframes.iter().filter(|keyframe| !times.contains(&keyframe.timestamp)).collect();
        let mut cameras = keyframes.iter().map(|keyframe| &atlas.cameras()[keyframe.camera().index()]);
        let problem = if let Some(first) = missing.first() {
            let (count, time) = (missing.len(), p2u_io::format_seconds(first.timestamp));
            let all = keyframes.len();
            format!(
                "it has no frame at the times of {count} of the {all} keyframes, first {time} s; give the --fps and --topic"
            )
        } else if let Some(camera) = cameras.find(|camera| (camera.width(), camera.height()) != (width, height)) {
            format!(
                "its images are {width}x{height}, but the map's are {}x{}; give the --scale",
                camera.width(),
                camera.height()
            )
        } else {
            return Ok(replay);
        };
        let advice = "of the run, or --partial if the map was made from several recordings";
        if self.partial { Ok(replay) } else { Err(Error::in_file(input, format!("{problem} {advice}"))) }
    }
}
