//! A small ROS 1 bag writer, for tests.

use std::collections::BTreeMap;
use std::io::Write;

use crate::ros1::{BAG_HEADER, CHUNK, CHUNK_INFO, CONNECTION, INDEX_DATA, MAGIC, MESSAGE};

const MESSAGES_A_CHUNK: usize = 4;

/// Builds an indexed ROS 1 bag in memory, without message definitions. For tests only: no part of the stable API.
#[derive(Debug, Default)]
pub struct Ros1Writer {
    /// Topic and type.
    connections: Vec<(String, &'static str)>,
    /// Connection, time and data.
    messages: Vec<(u32, i64, Vec<u8>)>,
}

impl Ros1Writer {
    /// Adds a message, given its fields after the header.
    pub fn add(&mut self, topic: &str, message_type: &'static str, timestamp: i64, body: &[u8]) {
        let connection = self.connections.iter().position(|(name, _)| name == topic).unwrap_or_else(|| {
            self.connections.push((topic.into(), message_type));
            self.connections.len() - 1
        });
        self.messages.push((connection as u32, timestamp, [&[0; 4][..], &time(timestamp), &sized(b""), body].concat()));
    }

    /// The bag's bytes.
    ///
    /// # Panics
    /// If `compression` is not `none`, `lz4` or `bz2`.
    pub fn finish(&self, compression: &str) -> Vec<u8> {
        let start = MAGIC.len() + self.bag_header(0).len();
        let (mut chunks, mut infos) = (Vec::new(), Vec::new());
        let mut declared = 0;
        for messages in self.messages.chunks(MESSAGES_A_CHUNK) {
            let mut plain = Vec::new();
            let mut places: BTreeMap<u32, Vec<Vec<u8>>> = BTreeMap::new();
            for (connection, timestamp, data) in messages {
                if *connection == declared {
                    plain.extend(self.connection(declared));
                    declared += 1;
                }
                places.entry(*connection).or_default().push([&time(*timestamp)[..], &count(plain.len())].concat());
                plain.extend(record(
                    MESSAGE,
                    &[("conn", &connection.to_le_bytes()), ("time", &time(*timestamp))],
                    data,
                ));
            }
            let times = || messages.iter().map(|message| message.1);
            let info: [(&str, &[u8]); 5] = [
                ("ver", &count(1)),
                ("chunk_pos", &((start + chunks.len()) as u64).to_le_bytes()),
                ("start_time", &time(times().min().unwrap_or(0))),
                ("end_time", &time(times().max().unwrap_or(0))),
                ("count", &count(places.len())),
            ];
            let counts = places.iter().flat_map(|(id, places)| [id.to_le_bytes(), count(places.len())].concat());
            infos.extend(record(CHUNK_INFO, &info, &counts.collect::<Vec<u8>>()));
            let header: [(&str, &[u8]); 2] = [("compression", compression.as_bytes()), ("size", &count(plain.len()))];
            chunks.extend(record(CHUNK, &header, &compress(compression, plain)));
            for (id, places) in places {
                let header: [(&str, &[u8]); 3] =
                    [("ver", &count(1)), ("conn", &id.to_le_bytes()), ("count", &count(places.len()))];
                chunks.extend(record(INDEX_DATA, &header, &places.concat()));
            }
        }
        let connections: Vec<u8> = (0..declared).flat_map(|id| self.connection(id)).collect();
        [MAGIC, &self.bag_header(start + chunks.len()), &chunks, &connections, &infos].concat()
    }

    fn bag_header(&self, index_offset: usize) -> Vec<u8> {
        let header: [(&str, &[u8]); 3] = [
            ("index_pos", &(index_offset as u64).to_le_bytes()),
            ("conn_count", &count(self.connections.len())),
            ("chunk_count", &count(self.messages.len().div_ceil(MESSAGES_A_CHUNK))),
        ];
        record(BAG_HEADER, &header, &[])
    }

    fn connection(&self, id: u32) -> Vec<u8> {
        let (topic, message_type) = &self.connections[id as usize];
        let topic = ("topic", topic.as_bytes());
        let details =
            fields(&[topic, ("type", message_type.as_bytes()), ("md5sum", b"*"), ("message_definition", b"")]);
        record(CONNECTION, &[("conn", &id.to_le_bytes()), topic], &details)
    }
}

fn count(count: usize) -> [u8; 4] {
    (count as u32).to_le_bytes()
}

fn time(nanoseconds: i64) -> Vec<u8> {
    [nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000].map(|part| (part as u32).to_le_bytes()).concat()
}

fn sized(bytes: &[u8]) -> Vec<u8> {
    [&count(bytes.len()), bytes].concat()
}

fn fields(fields: &[(&str, &[u8])]) -> Vec<u8> {
    fields.iter().flat_map(|(name, value)| sized(&[name.as_bytes(), b"=", value].concat())).collect()
}

fn record(op: u8, header: &[(&str, &[u8])], data: &[u8]) -> Vec<u8> {
    [sized(&[fields(&[("op", &[op])]), fields(header)].concat()), sized(data)].concat()
}

fn compress(compression: &str, plain: Vec<u8>) -> Vec<u8> {
    let packed = match compression {
        "none" => Ok(plain),
        "lz4" => {
            let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
            encoder.write_all(&plain).and_then(|()| Ok(encoder.finish()?))
        }
        "bz2" => {
            let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
            encoder.write_all(&plain).and_then(|()| encoder.finish())
        }
        other => panic!("unknown compression {other}"),
    };
    packed.expect("writing to memory cannot fail")
}
