use crate::error::Result;
use crate::settings::Settings;
use crate::terminal;
use clap::{Args, value_parser};
use p2u_session::Input;
use p2u_sim::Sequence;
use std::path::PathBuf;
use std::time::Instant;

/// `--seed` varies the SLAM's choices, and the room stays the same.
const SCENE_SEED: u64 = 1;

/// Run on a simulated walk with a fisheye camera, and print the error against the truth
#[derive(Args)]
#[command(after_help = "Examples:\n  p2u demo\n  p2u demo --live --view --frames 1200")]
pub(crate) struct Demo {
    /// The folder for the results
    #[arg(long, short, value_name = "DIR", default_value = "out/demo")]
    out: PathBuf,
    /// How many frames to render; a lap of the room has 300
    #[arg(long, value_name = "N", default_value_t = 360, value_parser = value_parser!(u32).range(1..=1_000_000))]
    frames: u32,
    #[command(flatten)]
    settings: Settings,
}

impl Demo {
    pub(super) fn run(&self, started: Instant) -> Result {
        let sequence = Sequence::fisheye_room(SCENE_SEED).with_frames(self.frames as usize);
        let frames = p2u_files::count(sequence.len(), "frame");
        terminal::print_aside(format!("Rendering and tracking {frames} of a room, seen through a 195° fisheye"));
        self.settings.run(Input::simulated("Simulated fisheye room", sequence), &self.out, started)
    }
}
