use crate::error::Result;
use crate::terminal;
use clap::Subcommand;
use p2u_files::count;
use p2u_io::format_seconds;
use p2u_session::{largest_first, load};
use p2u_slam::{Atlas, MapId, Vocabulary};
use std::path::PathBuf;

#[derive(Subcommand)]
pub(crate) enum Map {
    /// Check a saved map, and list its cameras and maps
    #[command(after_help = "Example:\n  p2u map info office.p2u")]
    Info {
        /// A file written by --save-map
        file: PathBuf,
    },
}

impl Map {
    pub(super) fn run(&self) -> Result {
        let Self::Info { file } = self;
        let atlas = load::atlas(file)?;
        let origin = if atlas.vocabulary() == Vocabulary::embedded().identity() { "built in" } else { "not built in" };
        let mut lines = vec![format!("vocabulary: {:016x} ({origin})", atlas.vocabulary())];
        for (number, camera) in atlas.cameras().iter().enumerate() {
            lines.push(format!("camera {number}: {}, {}x{}", camera.model_name(), camera.width(), camera.height()));
        }
        let maps = largest_first(&atlas).into_iter().enumerate();
        lines.extend(maps.map(|(number, map)| format!("map {number}: {}", describe(&atlas, map))));
        terminal::print(lines.join("\n"))
    }
}

fn describe(atlas: &Atlas, map: MapId) -> String {
    let ids = atlas.keyframes_of(map);
    let keyframes = || ids.iter().map(|&id| &atlas[id]);
    let points = atlas.points().filter(|(_, point)| atlas.map_of(point) == Some(map)).count();
    let loop_ends: usize = keyframes().map(|keyframe| keyframe.loops().len()).sum();
    let times = || keyframes().map(|keyframe| keyframe.timestamp);
    let [first, last] = [times().min(), times().max()].map(|time| format_seconds(time.unwrap_or_default()));
    let counts = [count(ids.len(), "keyframe"), count(points, "point"), count(loop_ends / 2, "loop edge")];
    format!("{}, from {first} to {last} s", counts.join(", "))
}
