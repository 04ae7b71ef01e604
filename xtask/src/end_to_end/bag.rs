//! Writes a small ROS 1 bag: one uncompressed chunk, with its index.

use image::GrayImage;
use p2u_geometry::Se3;

/// Name and message type.
pub(super) type Topic<'a> = (&'a str, &'a str);

pub(super) struct Message {
    /// An index into the topics.
    pub topic: usize,
    pub timestamp: i64,
    pub bytes: Vec<u8>,
}

impl Message {
    /// A `sensor_msgs/Image`.
    pub(super) fn image(topic: usize, timestamp: i64, image: &GrayImage) -> Self {
        let (width, height) = (image.width().to_le_bytes(), image.height().to_le_bytes());
        Self::stamped(
            topic,
            timestamp,
            &[&height[..], &width, &sized(b"mono8"), &[0], &width, &sized(image.as_raw())].concat(),
        )
    }

    /// A `geometry_msgs/PoseStamped`.
    pub(super) fn pose(topic: usize, timestamp: i64, pose: &Se3) -> Self {
        Self::stamped(topic, timestamp, pose.to_array().map(f64::to_le_bytes).as_flattened())
    }

    fn stamped(topic: usize, timestamp: i64, body: &[u8]) -> Self {
        Self { topic, timestamp, bytes: [&count(0)[..], &time(timestamp), &sized(b"world"), body].concat() }
    }
}

/// `messages` are in order of time.
pub(super) fn write(topics: &[Topic], messages: &[Message]) -> Vec<u8> {
    const MAGIC: &[u8] = b"#ROSBAG V2.0\n";
    let connection = |(id, (name, kind)): (usize, &Topic)| {
        let about = [
            ("topic", name.as_bytes()),
            ("type", kind.as_bytes()),
            ("md5sum", &[b'0'; 32]),
            ("message_definition", b""),
        ];
        record(7, &[("conn", &count(id)), ("topic", name.as_bytes())], &fields(&about))
    };
    let connections: Vec<u8> = topics.iter().enumerate().flat_map(connection).collect();
    let (mut chunk, mut entries) = (connections.clone(), vec![Vec::new(); topics.len()]);
    for message in messages {
        let stamp = time(message.timestamp);
        entries[message.topic].push([&stamp[..], &count(chunk.len())].concat());
        chunk.extend(record(2, &[("conn", &count(message.topic)), ("time", &stamp)], &message.bytes));
    }
    let (mut body, mut tally) =
        (record(5, &[("compression", b"none"), ("size", &count(chunk.len()))], &chunk), Vec::new());
    for (id, entries) in entries.iter().enumerate() {
        body.extend(record(
            4,
            &[("ver", &count(1)), ("conn", &count(id)), ("count", &count(entries.len()))],
            &entries.concat(),
        ));
        tally.extend([count(id), count(entries.len())].concat());
    }
    let head = |index_at: usize| {
        let counts = (count(topics.len()), count(1));
        record(
            3,
            &[("index_pos", &(index_at as u64).to_le_bytes()), ("conn_count", &counts.0), ("chunk_count", &counts.1)],
            &[b' '; 4027],
        )
    };
    let chunk_at = MAGIC.len() + head(0).len();
    let about_chunk: [(&str, &[u8]); 5] = [
        ("ver", &count(1)),
        ("chunk_pos", &(chunk_at as u64).to_le_bytes()),
        ("start_time", &time(messages[0].timestamp)),
        ("end_time", &time(messages[messages.len() - 1].timestamp)),
        ("count", &count(topics.len())),
    ];
    [MAGIC, &head(chunk_at + body.len()), &body, &connections, &record(6, &about_chunk, &tally)].concat()
}

fn record(operation: u8, header: &[(&str, &[u8])], data: &[u8]) -> Vec<u8> {
    [sized(&[fields(&[("op", &[operation])]), fields(header)].concat()), sized(data)].concat()
}

fn fields(fields: &[(&str, &[u8])]) -> Vec<u8> {
    fields.iter().flat_map(|(name, value)| sized(&[name.as_bytes(), b"=", value].concat())).collect()
}

fn sized(bytes: &[u8]) -> Vec<u8> {
    [&count(bytes.len()), bytes].concat()
}

fn count(number: usize) -> [u8; 4] {
    u32::try_from(number).unwrap().to_le_bytes()
}

fn time(nanoseconds: i64) -> Vec<u8> {
    [nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000].map(|part| count(part as usize)).concat()
}
