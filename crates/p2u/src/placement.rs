use clap::Args;
use p2u_session::PlacementOptions;
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Metres and level")]
pub(crate) struct Placement {
    /// Place the map by timed positions: CSV in metres or degrees, GPX, a bag, a GoPro's video, or photographs
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,
    /// The NavSatFix topic of a bag that has several
    #[arg(long, value_name = "TOPIC", requires = "positions")]
    positions_topic: Option<String>,
    /// Add this to the positions' times [default: 0 if that fits, or else found from the path's shape]
    #[arg(long, value_name = "SECONDS", requires = "positions", allow_negative_numbers = true)]
    positions_offset: Option<f64>,
    /// Where the antenna is, in metres right of, below and ahead of the camera [default: as /tf says, or 0,0,0]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = triple)]
    antenna: Option<[f64; 3]>,
    /// The map's origin on Earth [default: the first position]
    #[arg(long, value_name = "LAT,LON,ALT", requires = "positions", allow_hyphen_values = true, value_parser = triple)]
    origin: Option<[f64; 3]>,
    /// Turn z up, by the camera's motion and the scene's planes
    #[arg(long)]
    level: bool,
    /// Level the map, with this direction in the camera's frame roughly up [default: the image's top, 0,-1,0]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = triple)]
    camera_up: Option<[f64; 3]>,
    /// Level the map, and scale it so that the camera is this high above the ground
    #[arg(long, value_name = "METRES", allow_negative_numbers = true)]
    camera_height: Option<f64>,
}

impl Placement {
    pub(crate) fn fill(&self, options: &mut PlacementOptions) {
        (options.positions, options.topic) = (self.positions.clone(), self.positions_topic.clone());
        (options.clock_offset, options.antenna, options.origin) = (self.positions_offset, self.antenna, self.origin);
        (options.level, options.camera_up, options.camera_height) = (self.level, self.camera_up, self.camera_height);
    }
}

pub(crate) fn triple(text: &str) -> Result<[f64; 3], &'static str> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    numbers.and_then(|numbers| numbers.try_into().ok()).ok_or("expected three numbers, such as 0,-0.5,1.2")
}
