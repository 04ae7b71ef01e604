//! A track's tables: where each of its packets lies, and when it is due.

use crate::boxes::{Name, boxes, find};

/// Hours of samples at a kilohertz, each a packet of its own.
const MOST_PACKETS: usize = 20_000_000;

/// One track of a movie.
#[derive(Clone, Copy)]
pub struct Track<'a> {
    bytes: &'a [u8],
    movie: &'a [u8],
}

/// One packet of a track.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Packet {
    /// From the start of the file.
    pub offset: u64,
    /// In bytes.
    pub length: u32,
    /// In seconds of the movie.
    pub time: f64,
    /// In seconds.
    pub duration: f64,
}

/// The tracks in the content of a `moov` box.
pub fn tracks(movie: &[u8]) -> impl Iterator<Item = Track<'_>> {
    boxes(movie).filter_map(move |(name, bytes)| (&name == b"trak").then_some(Track { bytes, movie }))
}

/// The big-endian number in these bytes.
fn integer(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The ticks a second and the duration in an `mvhd` or `mdhd` box, whose version 1 has longer fields.
fn clock(header: &[u8]) -> Option<(f64, u64)> {
    let (at, width) = if *header.first()? == 1 { (20, 8) } else { (12, 4) };
    let (rate, duration) = header.get(at..at + 4 + width)?.split_at(4);
    (integer(rate) > 0).then(|| (integer(rate) as f64, integer(duration)))
}

impl<'a> Track<'a> {
    /// The content of its box.
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// Whether it holds pictures.
    pub fn is_video(&self) -> bool {
        find(self.bytes, &[b"mdia", b"hdlr"]).and_then(|handler| handler.get(8..12)) == Some(b"vide")
    }

    /// What its packets are, such as `gpmd`.
    pub fn format(&self) -> Option<Name> {
        self.table(b"stsd")?.get(12..16)?.try_into().ok()
    }

    /// In seconds.
    pub fn duration(&self) -> Option<f64> {
        self.clock().map(|(rate, ticks)| ticks as f64 / rate)
    }

    fn clock(&self) -> Option<(f64, u64)> {
        clock(find(self.bytes, &[b"mdia", b"mdhd"])?)
    }

    fn table(&self, name: &Name) -> Option<&'a [u8]> {
        find(self.bytes, &[b"mdia", b"minf", b"stbl", name])
    }

    /// The rows of a table, which follow its version and their count.
    fn rows(&self, name: &Name, width: usize) -> Option<std::slice::ChunksExact<'a, u8>> {
        Some(self.table(name)?.get(8..)?.chunks_exact(width))
    }

    /// The movie's time of the track's first tick. Editing may put a pause before it, or cut its start.
    fn start(&self, rate: f64) -> Option<f64> {
        let (list, mut pause) = (find(self.bytes, &[b"edts", b"elst"])?, 0.0);
        let width = if *list.first()? == 1 { 8 } else { 4 };
        for edit in list.get(8..)?.chunks_exact(2 * width + 4) {
            let (length, from) = (&edit[..width], &edit[width..2 * width]);
            if from[0] != 0xff {
                return Some(pause - integer(from) as f64 / rate);
            }
            pause += integer(length) as f64 / clock(find(self.movie, &[b"mvhd"])?)?.0;
        }
        Some(pause)
    }

    /// In order, and up to the first that does not fit in a file of `file_length` bytes. `None` if a table is missing.
    pub fn packets(&self, file_length: u64) -> Option<Vec<Packet>> {
        let (rate, _) = self.clock()?;
        let (header, listed) = self.table(b"stsz")?.split_at_checked(12)?;
        let (common, mut listed) = (integer(&header[4..8]), listed.chunks_exact(4).map(integer));
        let lengths = std::iter::from_fn(|| if common > 0 { Some(common) } else { listed.next() });
        let run = |row: &[u8]| std::iter::repeat_n(integer(&row[4..]), integer(&row[..4]) as usize);
        let mut sized = lengths.zip(self.rows(b"stts", 8)?.flat_map(run)).take(MOST_PACKETS);

        let chunks = self.rows(b"stco", 4).or_else(|| self.rows(b"co64", 8))?.map(integer);
        let (mut changes, mut in_chunk) = (self.rows(b"stsc", 12)?.peekable(), 0);
        let (start, mut ticks, mut total, mut packets) = (self.start(rate).unwrap_or(0.0), 0, 0, Vec::new());
        for (number, mut offset) in (1..).zip(chunks) {
            while let Some(change) = changes.next_if(|change| integer(&change[..4]) <= number) {
                in_chunk = integer(&change[4..8]) as usize;
            }
            for (length, duration) in sized.by_ref().take(in_chunk) {
                // Packets that overlap could otherwise make a small file a long read.
                total += length;
                if offset.saturating_add(length).max(total) > file_length {
                    return Some(packets);
                }
                let time = start + ticks as f64 / rate;
                packets.push(Packet { offset, length: length as u32, time, duration: duration as f64 / rate });
                (offset, ticks) = (offset + length, ticks + duration);
            }
        }
        Some(packets)
    }
}
