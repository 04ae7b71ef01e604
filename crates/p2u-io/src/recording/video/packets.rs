//! A topic whose messages are the packets of a video. They reach ffmpeg as an IVF file, which keeps each one's time.

use std::ffi::OsString;
use std::io::{self, Write};
use std::sync::Arc;

use p2u_bag::{Bag, Image, Stream, Topic};
use p2u_files::IoError;

use super::ffmpeg::{Ffmpeg, Job};
use crate::recording::options::ReadOptions;
use crate::recording::source::{Entries, Entry};

/// IVF has no tag for it.
const HEVC: &[u8; 4] = &[0; 4];

/// `None` if the topic's images stand alone.
pub(crate) fn open_packets(
    bag: &Bag,
    topic: &Topic,
    options: &ReadOptions,
) -> Option<Result<Box<dyn Entries>, IoError>> {
    let (first_time, first) = bag.messages(topic)?.next(&mut Vec::new())?;
    let (codec, origin) = (first.video_codec()?, first_time?);
    let (tag, decoder) = match codec {
        "h264" => (b"H264", None),
        "hevc" => (HEVC, Some(["-c:v", "hevc"])),
        "vp8" => (b"VP80", None),
        "vp9" => (b"VP90", None),
        _ => (b"AV01", None),
    };
    let arguments = decoder.into_iter().flatten().chain(["-protocol_whitelist", "pipe", "-f", "ivf", "-i", "pipe:0"]);
    let name = format!("{}: {}", bag.path().display(), topic.name.escape_debug());
    let job = Job::new(name.into(), "video topic", arguments.map(OsString::from).collect(), options);
    let (bag, promised, topic) = (bag.clone(), topic.messages, topic.clone());
    let feeder = Arc::new(move |input| {
        let mut notices = Vec::new();
        // Writing fails when ffmpeg has ended, and that has its own report.
        bag.messages(&topic).and_then(|stream| write_ivf(input, tag, stream, origin, &mut notices).ok());
        notices
    });
    let ffmpeg = Ffmpeg::start(Job { feeder: Some(feeder), ..job }, &mut Vec::new());
    Some(ffmpeg.map(|ffmpeg| Box::new(Packets { ffmpeg, origin, promised, found: 0 }) as _))
}

/// Times count from `origin`, in nanoseconds.
fn write_ivf(
    mut output: impl Write,
    tag: &[u8; 4],
    mut stream: Stream,
    origin: i64,
    notices: &mut Vec<String>,
) -> io::Result<()> {
    let time_base = [1_000_000_000u32, 1].map(u32::to_le_bytes).concat();
    output.write_all(&[&b"DKIF\0\0\x20\0"[..], tag, &[0; 4], &time_base, &[0; 8]].concat())?;
    // Some versions of ffmpeg make grey pictures of H.265 packets whose references are missing.
    let mut has_begun = tag != HEVC;
    while let Some((time, message)) = stream.next(notices) {
        if let (Some(time), Some(Image::Compressed { data: data @ [_, ..], .. })) = (time, message.image()) {
            has_begun = has_begun || can_begin_hevc(data);
            if !has_begun {
                continue;
            }
            output
                .write_all(&[&(data.len() as u32).to_le_bytes()[..], &(time - origin).to_le_bytes(), data].concat())?;
        }
    }
    Ok(())
}

/// Whether a packet holds a key frame or the parameter sets, by the types of its units.
fn can_begin_hevc(packet: &[u8]) -> bool {
    packet.windows(4).any(|unit| matches!(unit, [0, 0, 1, header] if matches!(header >> 1, 16..=23 | 32..=34)))
}

struct Packets {
    ffmpeg: Ffmpeg,
    origin: i64,
    promised: u64,
    found: u64,
}

impl Entries for Packets {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry> {
        let Some(entry) = self.ffmpeg.next_entry(notices) else {
            let (found, promised) = (self.found, self.promised);
            let notice = format!("{promised} video packets gave {found} frames; those before a key frame give none");
            notices.extend((found < promised).then_some(notice));
            return None;
        };
        self.found += 1;
        Some(Entry { timestamp: entry.timestamp.map(|time| time.saturating_add(self.origin)), ..entry })
    }
}
