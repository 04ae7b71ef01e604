//! Reads ffmpeg's log, where its `showinfo` filter describes each frame just before the frame is written.

use std::io::{BufRead, BufReader, Read};
use std::sync::mpsc::Sender;
use std::time::SystemTime;

const MAX_LINE_BYTES: u64 = 1 << 16;
const MAX_COMPLAINTS: usize = 3;
/// Formats that hold no times, so that ffmpeg makes up 25 frames a second.
const UNTIMED: [&str; 5] = ["mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct FrameInfo {
    /// In nanoseconds.
    pub(super) time: Option<i64>,
    /// Before ffmpeg stretches it to the size of the first frame.
    pub(super) size: (u32, u32),
    pub(super) is_interlaced: bool,
    /// When it was decoded, if the format holds no times.
    pub(super) arrival: Option<SystemTime>,
}

/// Sends on what is said of the frames, and returns the first few errors.
pub(super) fn read(log: impl Read, frames: &Sender<FrameInfo>) -> Vec<String> {
    let (mut log, mut bytes) = (BufReader::new(log), Vec::new());
    let (mut complaints, mut is_untimed, mut has_begun) = (Vec::new(), false, false);
    while log.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes).is_ok_and(|length| length > 0) {
        let line = String::from_utf8_lossy(&bytes).into_owned();
        bytes.clear();
        // Until then it prints the file's own tags, which may say anything.
        has_begun |= line.contains("Stream mapping:");
        if let Some(info) = frame_info(&line).filter(|_| has_begun) {
            frames.send(FrameInfo { arrival: is_untimed.then(SystemTime::now), ..info }).ok();
        } else if let Some((_, format)) = line.split_once("[info] Input #0, ") {
            is_untimed = UNTIMED.iter().any(|name| format.strip_prefix(name).is_some_and(|rest| rest.starts_with(',')));
        } else if let Some(level) = ["[error] ", "[fatal] ", "[panic] "].iter().find(|level| line.contains(*level))
            && complaints.len() < MAX_COMPLAINTS
        {
            complaints.push(line.replacen(level, "", 1).trim().to_owned());
        }
    }
    complaints
}

/// A message that another thread writes in pieces may stand in front.
fn frame_info(line: &str) -> Option<FrameInfo> {
    let (start, rest) = line.rsplit_once(" pts_time:")?;
    let value = |key: &str| rest.split_whitespace().find_map(|word| word.strip_prefix(key));
    let (width, height) = value("s:")?.split_once('x')?;
    Some(FrameInfo {
        time: start.rsplit_once(" pts:")?.1.trim().parse().ok(),
        size: (width.parse().ok()?, height.parse().ok()?),
        is_interlaced: matches!(value("i:"), Some("T" | "B")),
        arrival: None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_told_from_complaints_and_tags() {
        let log = "[info] title: n: 0 pts: 7 pts_time:0 s:1x1\n[info] Stream mapping:\n\
                   [showinfo] [info] n: 0 pts:1403638538577000000 pts_time:1.40364e+09 fmt:gray s:4x3 i:P iskey:1\n\
                   [h264] [error] bad block\n[h264] [warning] odd\n\
                   [info] Stream #0n: 1 pts:     -5 pts_time:0 s:4x2 i:T\nn: 2 pts:  NOPTS pts_time:NOPTS s:4x2 i:P\n";
        let (sender, frames) = std::sync::mpsc::channel();
        assert_eq!(read(log.as_bytes(), &sender), ["[h264] bad block"]);
        let frames: Vec<_> = frames.try_iter().map(|info| (info.time, info.size.1, info.is_interlaced)).collect();
        assert_eq!(frames, [(Some(1_403_638_538_577_000_000), 3, false), (Some(-5), 2, true), (None, 2, false)]);
    }
}
