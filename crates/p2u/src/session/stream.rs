//! `--stream`: poses on standard output as they are found.

use p2u_slam::{Estimate, MapId};
use std::io::{self, Write};

#[derive(Default)]
pub(super) struct PoseStream {
    /// The map and the quaternion of the line before.
    last: Option<(MapId, [f64; 4])>,
}

impl PoseStream {
    /// Prints a TUM line, after a comment if its coordinates are those of another map than before.
    pub(super) fn print(&mut self, timestamp: i64, estimate: &Estimate) -> io::Result<()> {
        let [x, y, z, mut quaternion @ ..] = estimate.world_from_camera.to_array();
        let mut text = String::new();
        if let Some((map, before)) = self.last {
            if before.iter().zip(quaternion).map(|(a, b)| a * b).sum::<f64>() < 0.0 {
                quaternion = quaternion.map(|part| -part);
            }
            if map != estimate.map {
                text += "# another map\n";
            }
        }
        self.last = Some((estimate.map, quaternion));
        text += &p2u_io::format_seconds(timestamp);
        text.extend([x, y, z].iter().chain(&quaternion).map(|number| format!(" {number:.9}")));
        let mut out = io::stdout().lock();
        writeln!(out, "{text}").and_then(|()| out.flush())
    }
}
