//! What ffmpeg is told to open: a file, a device, or a network camera.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use p2u_files::IoError;

use super::ffmpeg::{Ffmpeg, Job};
use crate::recording::options::ReadOptions;
use crate::recording::source::{Content, RecordingKind, Source};

const SCHEMES: [&str; 10] = ["rtsp", "rtsps", "rtmp", "rtmps", "http", "https", "tcp", "udp", "rtp", "srt"];
/// Whatever a server answers, it cannot make ffmpeg open a file.
const NETWORK_PROTOCOLS: &str = "rtmp,rtmps,http,https,httpproxy,tcp,tls,udp,rtp,srtp,srt,crypto";

/// The arguments that open a file. Whatever its name and content, no protocol but `file` can be reached.
pub(super) fn file_arguments(path: &Path) -> Vec<OsString> {
    let mut address = OsString::from("file:");
    address.push(path);
    vec!["-protocol_whitelist".into(), "file".into(), "-i".into(), address]
}

/// The arguments that open `camera:N`, or a device such as `/dev/video0`. `None` if `input` is neither.
fn device_arguments(input: &Path) -> Option<Vec<OsString>> {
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

/// The scheme of a network camera's URL, and what follows `://`.
fn split_url(input: &Path) -> Option<(String, &str)> {
    let (scheme, rest) = input.to_str()?.split_once("://")?;
    Some((scheme.to_ascii_lowercase(), rest)).filter(|(scheme, _)| SCHEMES.contains(&scheme.as_str()))
}

/// An input as it may be shown or saved. A URL loses its user, password and query; anything else stays as it is.
///
/// ```
/// let shown = p2u_io::without_credentials("rtsp://me:secret@camera.test/main?key=1".as_ref());
/// assert_eq!(shown.to_str(), Some("rtsp://camera.test/main"));
/// ```
pub fn without_credentials(input: &Path) -> PathBuf {
    let Some((scheme, rest)) = split_url(input) else { return input.into() };
    let place = rest.rsplit('@').next().and_then(|place| place.split('?').next()).unwrap_or_default();
    format!("{scheme}://{place}").into()
}

/// `None` if `input` is neither a device nor a URL.
pub(crate) fn open_camera(input: &Path, options: &ReadOptions) -> Option<Result<Source, IoError>> {
    let url = split_url(input).map(|(scheme, rest)| format!("{scheme}://{rest}"));
    let arguments = match &url {
        // Measuring the frame rate would hold back the first seconds.
        Some(url) => {
            ["-protocol_whitelist", NETWORK_PROTOCOLS, "-fpsprobesize", "0", "-i", url].map(OsString::from).into()
        }
        None => device_arguments(input)?,
    };
    let job = Job { url, ..Job::new(without_credentials(input), "camera", arguments, options) };
    let mut notices = Vec::new();
    Some(Ffmpeg::start(job, &mut notices).map(|ffmpeg| {
        let content = Content::Streamed { entries: Box::new(ffmpeg), count: None, frame_rate: None };
        Source::new(RecordingKind::Camera, content, notices)
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_never_an_option_or_protocol() {
        for name in ["-version", "concat:a|b", "file://a"] {
            assert_eq!(file_arguments(Path::new(name))[3], *format!("file:{name}"));
            assert!(device_arguments(Path::new(name)).is_none() && split_url(Path::new(name)).is_none());
        }
    }
}
