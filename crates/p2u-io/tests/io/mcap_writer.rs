//! MCAP files as ROS 2 writes them, but with no index.

use std::io::Write;
use std::ops::Range;

use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::*;

pub(crate) const MAGIC: &[u8] = b"\x89MCAP0\r\n";

pub(crate) fn record(opcode: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&[opcode][..], &(body.len() as u64).to_le_bytes(), &body].concat()
}

pub(crate) fn sized(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    [&(bytes.as_ref().len() as u32).to_le_bytes(), bytes.as_ref()].concat()
}

/// A CDR message from its fields after the header, each with its alignment.
fn message(channel: u8, stamp: i64, fields: &[(usize, Vec<u8>)]) -> Vec<u8> {
    let mut body = [stamp / 1_000_000_000, stamp % 1_000_000_000].map(|part| (part as u32).to_le_bytes()).concat();
    body.extend(sized("camera\0"));
    for (alignment, bytes) in fields {
        body.resize(body.len().next_multiple_of(*alignment), 0);
        body.extend(bytes);
    }
    let received = (stamp + 7).to_le_bytes();
    record(5, &[&[channel, 0], &[0; 4], &received, &received, &[0, 1, 0, 0], &body])
}

/// Each frame as `/raw` with padded rows and as `/png`, and `/odometry` with `x` equal to the index. Two frames a chunk.
pub(crate) fn mcap(frames: Range<usize>, compression: &str) -> Vec<u8> {
    let mut file = MAGIC.to_vec();
    let types = ["sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage", "nav_msgs/msg/Odometry"];
    for (id, (topic, name)) in (1..).zip(["/raw", "/png", "/odometry"].into_iter().zip(types)) {
        file.extend(record(3, &[&[id, 0], &sized(name), &sized("ros2msg"), &sized("")]));
        file.extend(record(4, &[&[id, 0], &[id, 0], &sized(topic), &sized("cdr"), &sized("")]));
    }
    for pair in frames.collect::<Vec<usize>>().chunks(2) {
        let plain: Vec<u8> = pair.iter().flat_map(|&index| messages(index)).collect();
        let packed = match compression {
            "zstd" => compress_to_vec(&plain[..], CompressionLevel::Fastest),
            "lz4" => {
                let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
                encoder.write_all(&plain).unwrap();
                encoder.finish().unwrap()
            }
            _ => plain.clone(),
        };
        let (size, length) = ((plain.len() as u64).to_le_bytes(), (packed.len() as u64).to_le_bytes());
        let checksum = crc32fast::hash(&plain).to_le_bytes();
        file.extend(record(6, &[&[0; 16], &size, &checksum, &sized(compression), &length, &packed]));
    }
    [&file, &record(2, &[&[0; 20]]), MAGIC].concat()
}

fn messages(index: usize) -> Vec<u8> {
    let number = |value: u32| (4, value.to_le_bytes().to_vec());
    let padded: Vec<u8> = picture(index).chunks(24).flat_map(|row| [row, &[255; 3]].concat()).collect();
    let raw = [number(16), number(24), (4, sized("mono8\0")), (1, vec![0]), number(27), (4, sized(padded))];
    let png = [(4, sized("png\0")), (4, sized(encode(picture(index), ImageFormat::Png)))];
    let pose = [index as f64, 2.0, 3.0, 0.0, 0.0, 0.0, 1.0].map(f64::to_le_bytes).concat();
    let odometry = [(4, sized("body\0")), (8, pose)];
    [message(1, time(index), &raw), message(2, time(index), &png), message(3, time(index), &odometry)].concat()
}
