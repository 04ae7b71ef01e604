//! MCAP files. A record is an opcode, a 64-bit length and a body.

use std::io::{self, Read, Seek, SeekFrom};

use crate::compression::Chunk;
use crate::record::{
    Block, Channel, IndexLocation, LATEST_TIME, RawMessage, Record, malformed, read_array, read_bytes, read_up_to,
};
use crate::wire::{Encoding, Wire};
use p2u_files::limits;

pub(crate) const MAGIC: &[u8] = b"\x89MCAP0\r\n";

const FOOTER: u8 = 0x02;
const SCHEMA: u8 = 0x03;
const CHANNEL: u8 = 0x04;
const MESSAGE: u8 = 0x05;
const CHUNK: u8 = 0x06;
const CHUNK_INDEX: u8 = 0x08;
const STATISTICS: u8 = 0x0b;

/// Reads the footer: opcode, length, two offsets, a checksum, and the magic again.
pub(crate) fn locate_index(input: &mut (impl Read + Seek)) -> Option<IndexLocation> {
    input.seek(SeekFrom::End(-37)).ok()?;
    let footer: [u8; 37] = read_array(input).ok()?;
    let offset = Wire::plain(&footer[9..]).u64()?;
    (footer[0] == FOOTER && footer.ends_with(MAGIC) && offset > 0).then_some(IndexLocation { offset, counts: 1 })
}

pub(crate) fn read_record(input: &mut dyn Read) -> io::Result<Record> {
    let [opcode] = read_array(input)?;
    let length = u64::from_le_bytes(read_array(input)?);
    let record = match opcode {
        0 => None,
        FOOTER => (length == 20).then_some(Record::End),
        MESSAGE => {
            let data_length = length.checked_sub(22).ok_or_else(|| malformed("a message"))?;
            message(&read_array(input)?, read_bytes(input, data_length)?)
        }
        CHUNK => {
            // A writer that fills in the length afterwards leaves all ones in it after a crash.
            let length = if length == u64::MAX { limits::MAX_BYTES } else { length };
            let body = read_up_to(input, length)?;
            let is_cut = (body.len() as u64) < length;
            match chunk(body, is_cut) {
                None if is_cut => return Err(io::ErrorKind::UnexpectedEof.into()),
                chunk => chunk,
            }
        }
        SCHEMA | CHANNEL | CHUNK_INDEX | STATISTICS => parse(opcode, Wire::plain(&read_bytes(input, length)?)),
        _ if io::copy(&mut input.take(length), &mut io::sink())? == length => Some(Record::Other),
        _ => return Err(io::ErrorKind::UnexpectedEof.into()),
    };
    record.ok_or_else(|| malformed("a record"))
}

fn time(fields: &mut Wire) -> Option<i64> {
    Some(fields.u64()?.min(LATEST_TIME as u64) as i64)
}

fn message(head: &[u8; 22], data: Vec<u8>) -> Option<Record> {
    let mut fields = Wire::plain(head);
    let (channel, _sequence) = (fields.u16()?.into(), fields.u32()?);
    Some(Record::Message(RawMessage { channel, time: time(&mut fields)?, data }))
}

fn chunk(mut body: Vec<u8>, is_cut: bool) -> Option<Record> {
    let mut fields = Wire::plain(&body);
    let (_start, _end, size, checksum) = (fields.u64()?, fields.u64()?, fields.u64()?, fields.u32()?);
    let (compression, length) = (fields.text()?, fields.u64()?);
    body.drain(..fields.position());
    body.truncate(length.try_into().unwrap_or(usize::MAX));
    Some(Record::Chunk(Chunk { compression, size, checksum, is_cut, data: body }))
}

fn parse(opcode: u8, mut fields: Wire) -> Option<Record> {
    Some(match opcode {
        SCHEMA => Record::Schema { id: fields.u16()?, name: fields.text()? },
        CHANNEL => {
            let (id, schema, topic) = (fields.u16()?.into(), Some(fields.u16()?), fields.text()?);
            let encoding = match fields.text()?.as_str() {
                "ros1" => Some(Encoding::Ros1),
                "cdr" => Some(Encoding::Cdr),
                _ => None,
            };
            Record::Channel { id, schema, channel: Channel { topic, message_type: String::new(), encoding } }
        }
        CHUNK_INDEX => {
            let (start_time, _end, first, _length) = (time(&mut fields)?, fields.u64()?, fields.u64()?, fields.u64()?);
            let mut pairs = Wire::plain(fields.bytes()?);
            let channels = std::iter::from_fn(|| pairs.u16().zip(pairs.u64())).map(|(id, _)| id.into()).collect();
            Record::ChunkIndex(Block { first, last: first, start_time, channels })
        }
        _ => {
            // The numbers of messages, schemas, channels, attachments, metadata and chunks.
            fields.take(26)?;
            let span = (time(&mut fields)?, time(&mut fields)?);
            let mut pairs = Wire::plain(fields.bytes()?);
            Record::Counts {
                counts: std::iter::from_fn(|| Some((pairs.u16()?.into(), pairs.u64()?))).collect(),
                span,
                chunk: None,
            }
        }
    })
}
