//! What `ffprobe` says of a file's video streams.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};

use super::address::file_arguments;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Track {
    pub(super) count: Option<usize>,
    pub(super) frame_rate: Option<f64>,
    pub(super) size: (u32, u32),
    pub(super) is_rgb: bool,
    pub(super) has_colour: bool,
    pub(super) is_rotated: bool,
}

/// `None` if there is no `ffprobe`. Probing a pipe would use up its first bytes, so that has no tracks.
pub(super) fn tracks(path: &Path) -> Option<Vec<Track>> {
    if !path.is_file() {
        return Some(Vec::new());
    }
    let mut command = Command::new("ffprobe");
    command.args(["-v", "error", "-select_streams", "V", "-show_streams"]).args(file_arguments(path));
    Some(parse(&String::from_utf8_lossy(&command.stdin(Stdio::null()).output().ok()?.stdout)))
}

fn parse(text: &str) -> Vec<Track> {
    let track = |section: &str| {
        let values: BTreeMap<&str, &str> = section.lines().rev().filter_map(|line| line.split_once('=')).collect();
        let number = |key: &str| values.get(key)?.parse::<f64>().ok();
        let ratio = |(frames, seconds): (&str, &str)| Some(frames.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?);
        let format = values.get("pix_fmt").unwrap_or(&"");
        Track {
            count: number("nb_frames").map(|count| count as usize).filter(|&count| count > 0),
            frame_rate: values
                .get("avg_frame_rate")
                .and_then(|rate| ratio(rate.split_once('/')?))
                .filter(|r| r.is_normal()),
            size: ["width", "height"].map(|key| number(key).unwrap_or(0.0) as u32).into(),
            is_rgb: ["rgb", "bgr", "gbr"].iter().any(|part| format.contains(part)),
            has_colour: !["gray", "ya", "mono"].iter().any(|start| format.starts_with(start)),
            is_rotated: number("rotation").is_some_and(|degrees| degrees % 360.0 != 0.0),
        }
    };
    text.split("[STREAM]").skip(1).map(track).collect()
}
