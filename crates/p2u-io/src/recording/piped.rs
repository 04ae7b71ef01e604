//! Frames that arrive one after another on a pipe: bare pixels, or binary PGM and PPM images.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use super::frame::Payload;
use super::source::{Content, Entries, Entry, RecordingKind, Source};
use super::{RawFormat, ReadOptions};
use crate::pixels::raw::RawLayout;
use p2u_files::IoError;

pub(super) fn open(name: &Path, input: impl Read + Send + 'static, options: &ReadOptions) -> Result<Source, IoError> {
    if options.fps.is_none() {
        return Err(IoError::invalid(name, "a stream of frames holds no times: give its frame rate with --fps"));
    }
    let entries = Box::new(Piped { name: name.display().to_string(), input: BufReader::new(input), raw: options.raw });
    let content = Content::Streamed { entries, count: None, frame_rate: None };
    Ok(Source::new(RecordingKind::Stream, content, Vec::new()))
}

struct Piped<R> {
    name: String,
    input: BufReader<R>,
    raw: Option<RawFormat>,
}

impl<R: Read + Send> Entries for Piped<R> {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry> {
        let payload = read_frame(&mut self.input, self.raw).unwrap_or_else(|error| {
            let hint = "for bare pixels, --raw gives the size and encoding, as in --raw 640x480:mono8";
            notices.push(format!("{}: {error}; {hint}", self.name));
            None
        })?;
        // The frame rate, which is required, replaces this time.
        Some(Entry { name: None, timestamp: Ok(0), payload: Ok(payload) })
    }
}

/// The next frame, or `None` at a clean end. With no `raw` format, each frame has a PGM or PPM header.
pub(super) fn read_frame(input: &mut impl BufRead, raw: Option<RawFormat>) -> io::Result<Option<Payload>> {
    if input.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let layout = raw.map_or_else(|| read_header(input), |format| Ok(format.layout))?;
    let mut data = Vec::with_capacity(layout.frame_length());
    if input.take(layout.frame_length() as u64).read_to_end(&mut data)? < layout.frame_length() {
        let (found, needed) = (data.len(), layout.frame_length());
        return Err(io::Error::other(format!("the last frame has only {found} of its {needed} bytes")));
    }
    Ok(Some(Payload::Raw(layout, data)))
}

fn read_header(input: &mut impl BufRead) -> io::Result<RawLayout> {
    let not_pnm = || io::Error::other("a frame does not start with a binary PGM or PPM header");
    let mut header = input.take(4096);
    let mut words = Vec::new();
    let mut word = String::new();
    while words.len() < 4 {
        let mut byte = [0];
        header.read_exact(&mut byte).map_err(|_| not_pnm())?;
        match byte[0] {
            b'#' => drop(header.skip_until(b'\n')?),
            byte if !byte.is_ascii_whitespace() => word.push(byte.into()),
            _ if word.is_empty() => {}
            _ => words.push(std::mem::take(&mut word)),
        }
    }
    let number = |at: usize| words[at].parse::<u32>().map_err(|_| not_pnm());
    let encoding = match (words[0].as_str(), number(3)?) {
        ("P5", 1..=255) => "mono8",
        ("P5", 256..=65535) => "mono16",
        ("P6", 1..=255) => "rgb8",
        ("P6", 256..=65535) => "rgb16",
        _ => return Err(not_pnm()),
    };
    Ok(RawLayout::new(number(1)?, number(2)?, encoding).map_err(io::Error::other)?.with_rows(0, true))
}

#[cfg(test)]
mod tests {
    use p2u_geometry::Random;

    use super::*;

    const STREAM: &[u8] = b"P5\n# note\n2 1\n255\n\n#P5 1 1 65535 \x01\x02P6 1 1 255\nabc";

    fn frames(mut input: &[u8]) -> io::Result<Vec<image::DynamicImage>> {
        let decode = |payload| match payload {
            Payload::Raw(layout, data) => layout.decode(&data).unwrap(),
            _ => unreachable!(),
        };
        std::iter::from_fn(|| read_frame(&mut input, None).transpose()).map(|frame| frame.map(decode)).collect()
    }

    #[test]
    fn headers_end_at_one_white_space() {
        let frames = frames(STREAM).unwrap();
        assert_eq!((frames[0].as_bytes(), frames[2].as_bytes()), (&b"\n#"[..], &b"abc"[..]));
        assert_eq!(frames[1].as_luma16().unwrap().as_raw(), &[0x102]);
    }

    #[test]
    fn damaged_streams_give_only_whole_frames() {
        let whole = (0..=STREAM.len()).filter_map(|cut| Some(frames(&STREAM[..cut]).ok()?.len()));
        assert_eq!(whole.collect::<Vec<_>>(), [0, 1, 2, 3]);
        let mut random = Random::new(1);
        for _ in 0..2000 {
            let mut bytes = STREAM.to_vec();
            bytes[random.below(STREAM.len())] = random.next_u64() as u8;
            assert!(frames(&bytes).map_or(true, |frames| frames.len() <= 3));
        }
    }
}
