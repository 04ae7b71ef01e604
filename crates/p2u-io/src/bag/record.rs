//! The records that the two containers have in common.

use std::collections::BTreeMap;
use std::io::{self, Read};

use super::compression::Chunk;
use super::wire::Encoding;
use crate::limits;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Container {
    Ros1,
    Mcap,
}

#[derive(Clone)]
pub(super) struct Channel {
    pub(super) topic: String,
    pub(super) message_type: String,
    /// `None` for Protobuf, JSON and the like.
    pub(super) encoding: Option<Encoding>,
}

pub(super) struct RawMessage {
    pub(super) channel: u32,
    /// When the recorder received it.
    pub(super) time: i64,
    pub(super) data: Vec<u8>,
}

pub(super) enum Record {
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
    },
    End,
    Other,
}

/// Where a file's index starts, and how many [`Record::Counts`] a whole one has.
pub(super) struct IndexLocation {
    pub(super) offset: u64,
    pub(super) counts: u64,
}

/// What a file holds, from its index or from a scan.
#[derive(Clone, Default)]
pub(super) struct Contents {
    pub(super) schemas: BTreeMap<u16, String>,
    pub(super) channels: BTreeMap<u32, Channel>,
    pub(super) counts: BTreeMap<u32, u64>,
    pub(super) span: Option<(i64, i64)>,
}

impl Contents {
    pub(super) fn note(&mut self, record: Record) {
        match record {
            Record::Schema { id, name } => drop(self.schemas.insert(id, name)),
            Record::Channel { id, schema, mut channel } => {
                if let Some(name) = schema.and_then(|id| self.schemas.get(&id)) {
                    channel.message_type.clone_from(name);
                }
                self.channels.entry(id).or_insert(channel);
            }
            _ => {}
        }
    }

    pub(super) fn count(&mut self, counts: &[(u32, u64)], span: (i64, i64)) {
        for &(channel, count) in counts {
            let total = self.counts.entry(channel).or_default();
            *total = total.saturating_add(count);
        }
        self.span = widen(self.span, span);
    }
}

pub(super) fn widen(span: Option<(i64, i64)>, other: (i64, i64)) -> Option<(i64, i64)> {
    Some(span.map_or(other, |span| (span.0.min(other.0), span.1.max(other.1))))
}

pub(super) fn malformed(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{what} is malformed"))
}

pub(super) fn read_array<const N: usize>(input: &mut dyn Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

/// Reads `length` bytes, or as many as there are. Memory follows the bytes found, not the length claimed.
pub(super) fn read_up_to(input: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    if length > limits::MAX_BYTES {
        return Err(limits::too_large("a message or chunk"));
    }
    let mut bytes = Vec::with_capacity(length.min(1 << 23) as usize);
    input.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub(super) fn read_bytes(input: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    let bytes = read_up_to(input, length)?;
    if bytes.len() as u64 == length { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
