//! ROS 1 bags, version 2.0. A record is a header of `name=value` fields and a body, each led by its length.

use std::io::{self, Read};

use crate::compression::Chunk;
use crate::record::{Channel, IndexLocation, RawMessage, Record, malformed, read_array, read_bytes, read_up_to};
use crate::wire::{Encoding, Wire};
use p2u_files::limits;

pub(crate) const MAGIC: &[u8] = b"#ROSBAG V2.0\n";

pub(crate) const MESSAGE: u8 = 2;
pub(crate) const BAG_HEADER: u8 = 3;
pub(crate) const INDEX_DATA: u8 = 4;
pub(crate) const CHUNK: u8 = 5;
pub(crate) const CHUNK_INFO: u8 = 6;
pub(crate) const CONNECTION: u8 = 7;

struct Fields(Vec<u8>);

impl Fields {
    fn read(input: &mut dyn Read) -> io::Result<Self> {
        let length = u32::from_le_bytes(read_array(input)?);
        read_bytes(input, length.into()).map(Self)
    }

    fn get(&self, name: &str) -> Option<&[u8]> {
        let mut fields = Wire::plain(&self.0);
        std::iter::from_fn(|| fields.bytes()).find_map(|field| field.strip_prefix(name.as_bytes())?.strip_prefix(b"="))
    }

    fn value(&self, name: &str) -> Option<Wire<'_>> {
        self.get(name).map(Wire::plain)
    }

    fn text(&self, name: &str) -> Option<String> {
        Some(String::from_utf8_lossy(self.get(name)?).into_owned())
    }
}

/// Reads the record that follows the magic. The offset stays zero until the recorder closes the bag.
pub(crate) fn locate_index(input: &mut dyn Read) -> Option<IndexLocation> {
    let header = Fields::read(input).ok()?;
    let offset = header.value("index_pos")?.u64().filter(|&offset| offset > 0)?;
    Some(IndexLocation { offset, counts: header.value("chunk_count")?.u32()?.into() })
}

pub(crate) fn read_record(input: &mut dyn Read) -> io::Result<Record> {
    let header = Fields::read(input)?;
    let length = u64::from(u32::from_le_bytes(read_array(input)?));
    let record = match header.get("op") {
        Some(&[CHUNK]) => {
            let compression = header.text("compression").ok_or_else(|| malformed("a chunk"))?;
            let size = header.value("size").and_then(|mut size| size.u32()).unwrap_or(0).into();
            // The recorder fills in both lengths when it closes a chunk, so after a crash the last has none.
            let length = if length == 0 && size == 0 && compression != "none" { limits::MAX_BYTES } else { length };
            let data = read_up_to(input, length)?;
            Some(Record::Chunk(Chunk { compression, size, checksum: 0, is_cut: (data.len() as u64) < length, data }))
        }
        Some(&[op]) => parse(op, &header, read_bytes(input, length)?),
        _ => None,
    };
    record.ok_or_else(|| malformed("a record"))
}

fn parse(op: u8, header: &Fields, data: Vec<u8>) -> Option<Record> {
    Some(match op {
        MESSAGE => Record::Message(RawMessage {
            channel: header.value("conn")?.u32()?,
            time: header.value("time")?.time()?,
            data,
        }),
        CONNECTION => {
            let (topic, message_type) = (header.text("topic")?, Fields(data).text("type")?);
            let channel = Channel { topic, message_type, encoding: Some(Encoding::Ros1) };
            Record::Channel { id: header.value("conn")?.u32()?, schema: None, channel }
        }
        CHUNK_INFO => {
            let mut pairs = Wire::plain(&data);
            let counts = std::iter::from_fn(|| Some((pairs.u32()?, pairs.u32()?.into()))).collect();
            let span = (header.value("start_time")?.time()?, header.value("end_time")?.time()?);
            Record::Counts { counts, span, chunk: Some(header.value("chunk_pos")?.u64()?) }
        }
        BAG_HEADER | INDEX_DATA => Record::Other,
        _ => return None,
    })
}
