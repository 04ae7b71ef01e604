//! The records that the containers have in common.

use std::collections::BTreeMap;
use std::io::{self, Read};

use crate::compression::Chunk;
use crate::wire::Encoding;
use p2u_files::limits;

/// A scan gathers messages into blocks of about this size.
pub(crate) const BLOCK_BYTES: u64 = 1 << 20;
/// Later times are cut to this, so that differences cannot overflow.
pub(crate) const LATEST_TIME: i64 = i64::MAX / 2;

/// The kinds of bag file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Container {
    /// A ROS 1 bag, version 2.0.
    Ros1,
    /// An MCAP file.
    Mcap,
    /// ROS 2's SQLite storage.
    Sqlite,
}

#[derive(Clone)]
pub(crate) struct Channel {
    pub(crate) topic: String,
    pub(crate) message_type: String,
    /// `None` for Protobuf, JSON and the like.
    pub(crate) encoding: Option<Encoding>,
}

pub(crate) struct RawMessage {
    pub(crate) channel: u32,
    /// When the recorder received it.
    pub(crate) time: i64,
    pub(crate) data: Vec<u8>,
}

/// A stretch of a file that can be read on its own: a chunk, some records, or some rows of a database.
#[derive(Clone)]
pub(crate) struct Block {
    /// The offsets at which its first and last records start, or the numbers of those rows.
    pub(crate) first: u64,
    pub(crate) last: u64,
    /// When its earliest message was received.
    pub(crate) start_time: i64,
    /// Those that have messages in it. Empty if that is not known.
    pub(crate) channels: Vec<u32>,
}

pub(crate) enum Record {
    /// MCAP names a message type apart from the channels that use it.
    Schema {
        id: u16,
        name: String,
    },
    Channel {
        id: u32,
        schema: Option<u16>,
        channel: Channel,
    },
    Message(RawMessage),
    Chunk(Chunk),
    /// Messages a channel and their span of time, for one chunk or for the whole file.
    Counts {
        counts: Vec<(u32, u64)>,
        span: (i64, i64),
        chunk: Option<u64>,
    },
    ChunkIndex(Block),
    End,
    Other,
}

/// Where a file's index starts, and how many [`Record::Counts`] a whole one has.
pub(crate) struct IndexLocation {
    pub(crate) offset: u64,
    pub(crate) counts: u64,
}

/// What a file holds, from its index or from a scan.
#[derive(Clone, Default)]
pub(crate) struct Contents {
    pub(crate) schemas: BTreeMap<u16, String>,
    pub(crate) channels: BTreeMap<u32, Channel>,
    pub(crate) counts: BTreeMap<u32, u64>,
    pub(crate) span: Option<(i64, i64)>,
    pub(crate) blocks: Vec<Block>,
}

impl Contents {
    pub(crate) fn note(&mut self, record: Record) {
        match record {
            Record::Schema { id, name } => drop(self.schemas.insert(id, name)),
            Record::Channel { id, schema, mut channel } => {
                if let Some(name) = schema.and_then(|id| self.schemas.get(&id)) {
                    channel.message_type.clone_from(name);
                }
                self.channels.entry(id).or_insert(channel);
            }
            Record::ChunkIndex(block) => self.blocks.push(block),
            _ => {}
        }
    }

    /// Notes a message that a scan found in the record or row `place`, which joins the last block if `may_join` it.
    pub(crate) fn found(&mut self, channel: u32, time: i64, place: u64, may_join: impl FnOnce(&Block) -> bool) {
        self.count(&[(channel, 1)], (time, time));
        match self.blocks.last_mut().filter(|block| block.last == place || may_join(block)) {
            Some(block) => {
                (block.last, block.start_time) = (place, block.start_time.min(time));
                if let Err(at) = block.channels.binary_search(&channel) {
                    block.channels.insert(at, channel);
                }
            }
            None => self.blocks.push(Block { first: place, last: place, start_time: time, channels: vec![channel] }),
        }
    }

    pub(crate) fn count(&mut self, counts: &[(u32, u64)], span: (i64, i64)) {
        for &(channel, count) in counts {
            let total = self.counts.entry(channel).or_default();
            *total = total.saturating_add(count);
        }
        self.span = widen(self.span, span);
    }
}

pub(crate) fn widen(span: Option<(i64, i64)>, other: (i64, i64)) -> Option<(i64, i64)> {
    Some(span.map_or(other, |span| (span.0.min(other.0), span.1.max(other.1))))
}

pub(crate) fn malformed(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{what} is malformed"))
}

pub(crate) fn read_array<const N: usize>(input: &mut dyn Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

/// Reads `length` bytes, or as many as there are. Memory follows the bytes found, not the length claimed.
pub(crate) fn read_up_to(input: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    if length > limits::MAX_BYTES {
        return Err(limits::too_large("a message or chunk"));
    }
    let mut bytes = Vec::with_capacity(length.min(1 << 23) as usize);
    input.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(crate) fn read_bytes(input: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    let bytes = read_up_to(input, length)?;
    if bytes.len() as u64 == length { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
