//! The boxes of an MP4 or QuickTime file: each is a length, a name, and data or further boxes.

use std::io::{Read, Seek, SeekFrom};

/// The index of many hours of video fits in this.
const MOST_MOVIE_BYTES: u64 = 64 << 20;
/// So many boxes may come before it.
const MOST_BOXES: usize = 1000;

/// Four letters.
pub type Name = [u8; 4];

/// A box's name, the length of its header, and that of its content. `rest` bytes remain from its start.
fn header(bytes: &[u8], rest: u64) -> Option<(Name, u64, u64)> {
    let (length, tail) = bytes.split_first_chunk()?;
    let (name, tail) = tail.split_first_chunk()?;
    let (own, whole) = match u32::from_be_bytes(*length) {
        0 => (8, rest),
        1 => (16, u64::from_be_bytes(*tail.first_chunk()?)),
        length => (8, length.into()),
    };
    Some((*name, own, whole.checked_sub(own).filter(|_| whole <= rest)?))
}

/// The content of the `moov` box, which describes the whole file.
pub fn read_movie(mut file: impl Read + Seek) -> Option<Vec<u8>> {
    let (end, mut at) = (file.seek(SeekFrom::End(0)).ok()?, 0);
    let mut read = |start: u64, length: u64| {
        let mut bytes = Vec::new();
        file.seek(SeekFrom::Start(start)).and_then(|_| file.by_ref().take(length).read_to_end(&mut bytes)).ok()?;
        Some(bytes)
    };
    for _ in 0..MOST_BOXES {
        let (name, own, length) = header(&read(at, 16)?, end - at)?;
        if &name == b"moov" {
            return (length <= MOST_MOVIE_BYTES).then(|| read(at + own, length))?;
        }
        at += own + length;
    }
    None
}

/// The name and content of each box.
pub fn boxes(mut bytes: &[u8]) -> impl Iterator<Item = (Name, &[u8])> {
    std::iter::from_fn(move || {
        let (name, own, length) = header(bytes, bytes.len() as u64)?;
        let content;
        (content, bytes) = bytes[own as usize..].split_at(length as usize);
        Some((name, content))
    })
}

/// The content of the first box at a path of names.
pub fn find<'a>(bytes: &'a [u8], path: &[&Name]) -> Option<&'a [u8]> {
    path.iter().try_fold(bytes, |bytes, &wanted| Some(boxes(bytes).find(|(name, _)| name == wanted)?.1))
}
