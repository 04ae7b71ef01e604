//! Unpacks chunks, and as much as it can of one that a crash cut short.

use std::io::{self, Read};

use ruzstd::decoding::StreamingDecoder;

use p2u_files::excerpt;
use p2u_files::limits;

pub(crate) const ZSTD_MAGIC: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];

pub(crate) struct Chunk {
    pub(crate) compression: String,
    /// Once unpacked. Meaningless if the chunk is cut.
    pub(crate) size: u64,
    /// CRC-32 of the unpacked bytes, or zero for none.
    pub(crate) checksum: u32,
    pub(crate) is_cut: bool,
    pub(crate) data: Vec<u8>,
}

impl Chunk {
    pub(crate) fn unpack(self) -> io::Result<Vec<u8>> {
        let Self { compression, size, checksum, is_cut, data } = self;
        if size > limits::MAX_BYTES && !is_cut {
            return Err(limits::too_large("it"));
        }
        let limit = if is_cut { limits::MAX_BYTES } else { size + 1 };
        let mut unpacked = Vec::with_capacity(size.min(1 << 23) as usize);
        let mut drain = |decoder: &mut dyn Read| decoder.take(limit).read_to_end(&mut unpacked).map(drop);
        let outcome = match compression.as_str() {
            "" | "none" => {
                unpacked = data;
                Ok(())
            }
            "lz4" => drain(&mut lz4_flex::frame::FrameDecoder::new(&data[..])),
            "bz2" => drain(&mut bzip2::bufread::BzDecoder::new(&data[..])),
            "zstd" if is_cut => unpack_zstd(&close_zstd_frame(data), limit, &mut unpacked),
            "zstd" => unpack_zstd(&data, limit, &mut unpacked),
            other => return Err(io::Error::other(format!("its compression, {}, is unknown", excerpt(other)))),
        };
        if !is_cut {
            outcome?;
            if unpacked.len() as u64 != size || (checksum != 0 && checksum != crc32fast::hash(&unpacked)) {
                return Err(io::Error::other("its size or checksum is wrong"));
            }
        }
        Ok(unpacked)
    }
}

pub(crate) fn unpack_zstd(mut data: &[u8], limit: u64, unpacked: &mut Vec<u8>) -> io::Result<()> {
    while !data.is_empty() && (unpacked.len() as u64) < limit {
        let decoder = StreamingDecoder::new(&mut data).map_err(io::Error::other)?;
        decoder.take(limit - unpacked.len() as u64).read_to_end(unpacked)?;
    }
    Ok(())
}

/// Ends a cut frame after its last whole block, since the decoder holds back its window until a frame ends.
fn close_zstd_frame(mut data: Vec<u8>) -> Vec<u8> {
    let Some(&flags) = data.get(4) else { return data };
    let single_segment = usize::from(flags >> 5 & 1);
    let content_size_bytes = [single_segment, 2, 4, 8][usize::from(flags >> 6)];
    let mut end = 6 - single_segment + [0, 1, 2, 4][usize::from(flags & 3)] + content_size_bytes;
    while let Some(&[low, middle, high]) = data.get(end..end + 3) {
        let header = u32::from_le_bytes([low, middle, high, 0]) as usize;
        let (is_last, is_run) = (header & 1 == 1, header >> 1 & 3 == 1);
        let next = end + 3 + if is_run { 1 } else { header >> 3 };
        if next > data.len() || is_last {
            break;
        }
        end = next;
    }
    data.truncate(end);
    // An empty last block, and room for a checksum.
    data.extend([1, 0, 0, 0, 0, 0, 0]);
    data
}

#[cfg(test)]
mod tests {
    use p2u_geometry::Random;
    use ruzstd::encoding::{CompressionLevel, compress_to_vec};

    use super::*;

    fn zstd_chunk(plain: &[u8]) -> Chunk {
        let data = compress_to_vec(plain, CompressionLevel::Fastest);
        let (size, checksum) = (plain.len() as u64, crc32fast::hash(plain));
        Chunk { compression: "zstd".into(), size, checksum, is_cut: false, data }
    }

    #[test]
    fn a_cut_zstd_chunk_gives_its_whole_blocks() {
        let mut random = Random::new(1);
        let plain: Vec<u8> = (0..400_000).map(|_| random.below(16) as u8).collect();
        let mut chunk = Chunk { is_cut: true, ..zstd_chunk(&plain) };
        chunk.data.truncate(chunk.data.len() * 3 / 4);
        assert!(chunk.unpack().unwrap() == plain[..2 << 17]);
    }

    #[test]
    fn wrong_sizes_and_checksums_are_refused() {
        let plain = [7; 1000];
        assert_eq!(zstd_chunk(&plain).unpack().unwrap(), plain);
        assert!(Chunk { checksum: 1, ..zstd_chunk(&plain) }.unpack().is_err());
        assert!(Chunk { size: 10, ..zstd_chunk(&plain) }.unpack().is_err());
        assert!(Chunk { size: 1 << 40, ..zstd_chunk(&plain) }.unpack().unwrap_err().to_string().contains("1 GiB"));
    }
}
