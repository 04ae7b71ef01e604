//! One ffmpeg process. It writes PGM or PPM images to its standard output, and their times to its log.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, UNIX_EPOCH};

use image::imageops::FilterType;
use p2u_files::{IoError, limits};

use super::log::{self, FrameInfo};
use crate::recording::frame::Payload;
use crate::recording::options::{Orientation, ReadOptions};
use crate::recording::piped::read_frame;
use crate::recording::source::{Entries, Entry};

/// How long a network camera may be silent. Elsewhere a frame's line comes before the frame, and is not waited for.
const PATIENCE: Duration = Duration::from_secs(15);

/// Writes ffmpeg's standard input, and returns notices.
pub(super) type Feeder = Arc<dyn Fn(ChildStdin) -> Vec<String> + Send + Sync>;

#[derive(Clone)]
pub(super) struct Job {
    pub(super) name: PathBuf,
    /// What the input is, for errors.
    pub(super) noun: &'static str,
    pub(super) input: Vec<OsString>,
    pub(super) feeder: Option<Feeder>,
    /// Of a network camera. It may hold a password, so it is kept out of messages.
    pub(super) url: Option<String>,
    /// False for a pipe, which can be read only once.
    pub(super) can_restart: bool,
    /// Among the video streams.
    pub(super) track: usize,
    /// Which half of the picture, from the left.
    pub(super) half: Option<usize>,
    /// RGB stays RGB, so that it is made grey exactly as the same frames in a folder would be.
    pub(super) is_rgb: bool,
    pub(super) in_colour: bool,
    pub(super) as_stored: bool,
}

impl Job {
    pub(super) fn new(name: PathBuf, noun: &'static str, input: Vec<OsString>, options: &ReadOptions) -> Self {
        let (in_colour, as_stored) = (options.in_colour, options.orientation == Some(Orientation::Stored));
        Self {
            name,
            noun,
            input,
            feeder: None,
            url: None,
            can_restart: true,
            track: 0,
            half: None,
            is_rgb: false,
            in_colour,
            as_stored,
        }
    }

    fn command(&self, pacing: &str, deinterlaces: bool) -> Command {
        let (formats, codec) = match (self.in_colour, self.is_rgb) {
            (true, _) => ("rgb24", "ppm"),
            (_, true) => ("rgb24|rgb48be", "ppm"),
            _ => ("gray|gray16be", "pgm"),
        };
        let mut filters = Vec::from_iter(deinterlaces.then(|| "yadif=mode=send_frame:deint=interlaced".to_owned()));
        filters.extend(self.half.map(|half| format!("crop=iw/2:ih:{half}*iw/2:0")));
        filters.push(format!("format={formats},settb=1/1000000000,sidedata=delete,showinfo=checksum=0"));
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info", "-copyts"]);
        command.args(self.as_stored.then_some("-noautorotate")).args(&self.input);
        command.args(["-map", &format!("0:V:{}", self.track), "-map_metadata", "-1", "-map_chapters", "-1"]);
        command.args(["-vf", &filters.join(","), pacing, "passthrough", "-enc_time_base", "1/1000000"]);
        command.args(["-c:v", codec, "-threads", "1", "-f", "image2pipe", "pipe:1"]).env("AV_LOG_FORCE_NOCOLOR", "1");
        // A camera is reached directly, not through the proxy that serves for the internet.
        command.env_remove("http_proxy");
        command.stdin(if self.feeder.is_some() { Stdio::piped() } else { Stdio::null() });
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

pub(super) struct Ffmpeg {
    job: Job,
    child: Child,
    frames: BufReader<ChildStdout>,
    infos: Receiver<FrameInfo>,
    /// That of the next frame, if it has been waited for already.
    peeked: Option<FrameInfo>,
    first_size: Option<(u32, u32)>,
    has_noted_fields: bool,
    complaints: Option<JoinHandle<Vec<String>>>,
    feeding: Option<JoinHandle<Vec<String>>>,
}

impl Ffmpeg {
    /// Fails unless there is a first frame.
    pub(super) fn start(job: Job, notices: &mut Vec<String>) -> Result<Self, IoError> {
        let (mut pacing, mut deinterlaces) = ("-fps_mode", false);
        loop {
            let mut ffmpeg = Self::spawn(job.clone(), pacing, deinterlaces).map_err(|error| {
                let problem = format!("ffmpeg, which reads a {}, did not start: {error}", job.noun);
                IoError::invalid(&job.name, problem + ". Install ffmpeg and put it on the PATH")
            })?;
            match ffmpeg.peek() {
                Ok(Some(first)) if first.is_interlaced && !deinterlaces && job.can_restart => {
                    notices.push(format!(
                        "{}: the frames are interlaced, so only their first fields are used",
                        job.name.display()
                    ));
                    deinterlaces = true;
                }
                Ok(Some(_)) => return Ok(ffmpeg),
                outcome => match ffmpeg.finish(outcome.err()).unwrap_or_else(|| "it gave no frames".into()) {
                    // The option's name before ffmpeg 5.1.
                    complaint if complaint.contains("fps_mode") && pacing != "-vsync" => pacing = "-vsync",
                    complaint => {
                        let problem = format!("ffmpeg cannot read this as a {}: {complaint}", job.noun);
                        return Err(IoError::invalid(&job.name, problem));
                    }
                },
            }
        }
    }

    fn spawn(job: Job, pacing: &str, deinterlaces: bool) -> io::Result<Self> {
        let mut child = job.command(pacing, deinterlaces).spawn()?;
        let (frames, log) = child.stdout.take().zip(child.stderr.take()).ok_or(io::ErrorKind::BrokenPipe)?;
        let (sender, infos) = mpsc::channel();
        let complaints = Some(thread::spawn(move || log::read(log, &sender)));
        let feeding =
            job.feeder.clone().zip(child.stdin.take()).map(|(feed, input)| thread::spawn(move || feed(input)));
        let (frames, has_noted_fields) = (BufReader::new(frames), deinterlaces);
        Ok(Self { job, child, frames, infos, peeked: None, first_size: None, has_noted_fields, complaints, feeding })
    }

    /// Waits for the next frame, and gives `None` at the end.
    fn peek(&mut self) -> Result<Option<FrameInfo>, String> {
        let is_network = self.job.url.is_some();
        if self.peeked.is_none() && (is_network || !self.frames.fill_buf().map_err(|e| e.to_string())?.is_empty()) {
            self.peeked = match self.infos.recv_timeout(PATIENCE) {
                Ok(info) => Some(info),
                Err(RecvTimeoutError::Timeout) if is_network => {
                    return Err(format!("no frame came for {} s", PATIENCE.as_secs()));
                }
                Err(_) if is_network => None,
                Err(_) => return Err("it gave a frame without a time".into()),
            };
        }
        Ok(self.peeked)
    }

    fn read(&mut self) -> Result<Option<(FrameInfo, Payload)>, String> {
        let Some(info) = self.peek()? else { return Ok(None) };
        self.peeked = None;
        let is_stretched = *self.first_size.get_or_insert(info.size) != info.size;
        Ok(match read_frame(&mut self.frames, None).map_err(|error| error.to_string())? {
            // It gets its own size back, so that it cannot pass for a frame of the first camera.
            Some(Payload::Raw(layout, data)) if is_stretched => {
                let (width, height) = info.size;
                limits::check_image_size(width, height)?;
                Some((info, Payload::Decoded(layout.decode(&data)?.resize_exact(width, height, FilterType::Triangle))))
            }
            payload => payload.map(|payload| (info, payload)),
        })
    }

    /// Waits for ffmpeg to end, or ends it after a `fault`. Gives what went wrong, if anything did.
    fn finish(&mut self, fault: Option<String>) -> Option<String> {
        if fault.is_some() {
            self.child.kill().ok();
        }
        let failure = self.child.wait().ok().filter(|status| !status.success());
        let complaints = Vec::from_iter(fault.into_iter().chain(self.complaints.take()?.join().unwrap_or_default()));
        let text = if complaints.is_empty() { failure?.to_string() } else { complaints.join("; ") };
        Some(self.job.url.iter().fold(text, |text, url| text.replace(url, &self.job.name.to_string_lossy())))
    }
}

impl Entries for Ffmpeg {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry> {
        let (outcome, name) = (self.read(), self.job.name.display().to_string());
        let Ok(Some((info, payload))) = outcome else {
            notices.extend(self.finish(outcome.err()).map(|report| format!("{name}: ffmpeg reports: {report}")));
            notices.extend(self.feeding.take().and_then(|feeding| feeding.join().ok()).unwrap_or_default());
            return None;
        };
        if info.is_interlaced && !std::mem::replace(&mut self.has_noted_fields, true) {
            notices.push(format!("{name}: some frames are interlaced, and are used as they are"));
        }
        let arrival =
            info.arrival.filter(|_| self.job.url.is_some()).and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let time = arrival.map(|time| time.as_nanos() as i64).or(info.time);
        let timestamp = time.ok_or_else(|| "the frame has no presentation time; set --fps".into());
        Some(Entry { name: None, timestamp, payload: Ok(payload) })
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
