//! Video files and cameras, through an `ffmpeg` subprocess.
//!
//! ffmpeg writes PGM or PPM images to its standard output, and each one's presentation time, in nanoseconds, to its
//! standard error just before.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::piped::read_frame;
use super::source::{Content, Entries, Entry, RecordingKind, Source};
use crate::IoError;

/// The `print` mode is silent for a frame with no metadata, so each is given some.
const PRINT_TIMES: &str =
    r"settb=1/1000000000,metadata=delete,metadata=add:p2u:1,metadata=print:key=p2u:direct=1:file='pipe\:2'";
/// A frame's time is written before the frame, so this runs out only if ffmpeg does not print times as expected.
const TIME_PATIENCE: Duration = Duration::from_secs(30);

/// The arguments that open a file. Whatever its name and content, no protocol but `file` can be reached.
fn file_arguments(path: &Path) -> Vec<OsString> {
    let mut address = OsString::from("file:");
    address.push(path);
    vec!["-protocol_whitelist".into(), "file".into(), "-i".into(), address]
}

/// The arguments that open `camera:N`, or a device such as `/dev/video0`. `None` if `input` is neither.
pub(super) fn camera_arguments(input: &Path) -> Option<Vec<OsString>> {
    let (format, device) = match input.canonicalize() {
        Ok(device) if device.to_str()?.starts_with("/dev/video") => ("v4l2", device.to_str()?.to_owned()),
        Ok(_) => return None,
        Err(_) => match input.to_str()?.strip_prefix("camera:")? {
            name if cfg!(target_os = "macos") => ("avfoundation", format!("{name}:none")),
            name if cfg!(windows) => ("dshow", format!("video={name}")),
            number => ("v4l2", format!("/dev/video{}", number.parse::<u32>().ok()?)),
        },
    };
    Some(["-f", format, "-i", &device].map(OsString::from).into())
}

pub(super) fn open_file(path: &Path) -> Result<Source, IoError> {
    let arguments = file_arguments(path);
    // Probing a pipe would use up its first bytes.
    let probe = if path.is_file() { Probe::run(&arguments) } else { Probe::default() };
    open(path, RecordingKind::Video, arguments, probe)
}

pub(super) fn open_camera(name: &Path, arguments: Vec<OsString>) -> Result<Source, IoError> {
    open(name, RecordingKind::Camera, arguments, Probe::default())
}

fn open(name: &Path, kind: RecordingKind, input: Vec<OsString>, probe: Probe) -> Result<Source, IoError> {
    let start = |pacing| {
        Ffmpeg::start(name, &input, pacing, probe.is_rgb).map_err(|error| {
            let problem = format!("it is no folder or bag, and ffmpeg, which reads video, did not start: {error}");
            IoError::invalid(name, problem + ". Install ffmpeg and put it on the PATH")
        })
    };
    let mut ffmpeg = start("-fps_mode")?;
    if ffmpeg.gives_nothing() {
        let mut complaint = ffmpeg.finish().unwrap_or_else(|| "it gave no frames".into());
        if complaint.contains("fps_mode") {
            // The option's name before ffmpeg 5.1.
            ffmpeg = start("-vsync")?;
            complaint = if ffmpeg.gives_nothing() { ffmpeg.finish().unwrap_or(complaint) } else { String::new() };
        }
        if !complaint.is_empty() {
            return Err(IoError::invalid(name, format!("ffmpeg cannot read this as a {kind}: {complaint}")));
        }
    }
    let content = Content::Streamed { entries: Box::new(ffmpeg), count: probe.count, frame_rate: probe.frame_rate };
    Ok(Source { kind, content, notices: Vec::new() })
}

/// What `ffprobe` says, if it is there. Reading does not depend on it.
#[derive(Default)]
struct Probe {
    count: Option<usize>,
    frame_rate: Option<f64>,
    is_rgb: bool,
}

impl Probe {
    fn run(input: &[OsString]) -> Self {
        let query =
            "-v error -select_streams V:0 -show_entries stream=nb_frames,avg_frame_rate,pix_fmt -of default=nw=1";
        let output = Command::new("ffprobe").args(query.split(' ')).args(input).stdin(Stdio::null()).output();
        let text = String::from_utf8_lossy(&output.map(|output| output.stdout).unwrap_or_default()).into_owned();
        let value = |key: &str| text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
        let ratio = |(frames, seconds): (&str, &str)| Some(frames.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?);
        Self {
            count: value("nb_frames").and_then(|count| count.parse().ok()).filter(|&count| count > 0),
            frame_rate: value("avg_frame_rate").and_then(|rate| ratio(rate.split_once('/')?)).filter(|r| r.is_normal()),
            is_rgb: value("pix_fmt").is_some_and(|format| ["rgb", "bgr", "gbr"].iter().any(|s| format.contains(s))),
        }
    }
}

struct Ffmpeg {
    name: String,
    child: Child,
    frames: BufReader<ChildStdout>,
    times: Receiver<Option<i64>>,
    complaints: Option<JoinHandle<Vec<String>>>,
}

impl Ffmpeg {
    fn start(name: &Path, input: &[OsString], pacing: &str, is_rgb: bool) -> io::Result<Self> {
        // RGB stays RGB, so that it is made grey exactly as the same frames in a folder would be.
        let (formats, codec) = if is_rgb { ("rgb24|rgb48be", "ppm") } else { ("gray|gray16be", "pgm") };
        let mut child = Command::new("ffmpeg")
            .args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "error", "-copyts"])
            .args(input)
            .args(["-map", "0:V:0", "-vf", &format!("format={formats},{PRINT_TIMES}"), pacing, "passthrough"])
            .args(["-enc_time_base", "1/1000000", "-c:v", codec, "-threads", "1", "-f", "image2pipe", "pipe:1"])
            .env("AV_LOG_FORCE_NOCOLOR", "1")
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let (frames, log) = child.stdout.take().zip(child.stderr.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        let (sender, times) = mpsc::channel();
        let complaints = Some(thread::spawn(move || read_log(log, &sender)));
        Ok(Self { name: name.display().to_string(), child, frames: BufReader::new(frames), times, complaints })
    }

    fn gives_nothing(&mut self) -> bool {
        self.frames.fill_buf().is_ok_and(<[u8]>::is_empty)
    }

    /// Waits for ffmpeg to end, and gives its complaints if it had any.
    fn finish(&mut self) -> Option<String> {
        let failure = self.child.wait().ok().filter(|status| !status.success());
        let complaints = self.complaints.take()?.join().unwrap_or_default();
        if complaints.is_empty() { failure.map(|status| status.to_string()) } else { Some(complaints.join("; ")) }
    }
}

impl Entries for Ffmpeg {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry> {
        let fault = match read_frame(&mut self.frames, None) {
            Ok(None) => None,
            Ok(Some(payload)) => match self.times.recv_timeout(TIME_PATIENCE) {
                Ok(time) => {
                    let timestamp = time.ok_or_else(|| "the frame has no presentation time; set --fps".into());
                    return Some(Entry { name: None, timestamp, payload: Ok(payload) });
                }
                Err(_) => Some("it gave a frame without a time".into()),
            },
            Err(error) => Some(error.to_string()),
        };
        if fault.is_some() {
            self.child.kill().ok();
        }
        let reports = fault.into_iter().chain(self.finish());
        notices.extend(reports.map(|report| format!("{}: ffmpeg reports: {report}", self.name)));
        None
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// Sends on the times, and returns the first few other lines.
fn read_log(log: impl Read, times: &Sender<Option<i64>>) -> Vec<String> {
    let mut complaints = Vec::new();
    for line in BufReader::new(log).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        // A decoder's message, written in pieces from another thread, may stand in front.
        if let Some((start, _)) = line.split_once(" pts_time:")
            && let Some((_, time)) = start.rsplit_once("frame:").and_then(|(_, rest)| rest.split_once(" pts:"))
        {
            times.send(time.trim().parse().ok()).ok();
        } else if complaints.len() < 3 && !matches!(line.trim(), "" | "p2u=1") {
            complaints.push(line.trim().to_owned());
        }
    }
    complaints
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_told_from_complaints() {
        let log = "frame:0    pts:1403638538577000000 pts_time:1.40364e+09\np2u=1\n[h264] bad block\n\
                   [h264] frame:1    pts:-5      pts_time:0\nframe:2    pts:NOPTS   pts_time:NOPTS\n";
        let (sender, times) = mpsc::channel();
        assert_eq!(read_log(log.as_bytes(), &sender), ["[h264] bad block"]);
        assert_eq!(times.try_iter().collect::<Vec<_>>(), [Some(1_403_638_538_577_000_000), Some(-5), None]);
    }

    #[test]
    fn a_name_is_never_an_option_or_protocol() {
        for name in ["-version", "concat:a|b"] {
            assert_eq!(file_arguments(Path::new(name))[3], *format!("file:{name}"));
            assert_eq!(camera_arguments(Path::new(name)), None);
        }
    }
}
