//! The map file: a header, then the records of its format version.

mod records;
mod v1;
mod v2;

use crate::{Atlas, MapError};
use std::io::Read;

const MAGIC: &[u8; 8] = b"P2UMAP\r\n";
/// The magic, the version, the body's length and the body's CRC-32.
const HEADER_BYTES: usize = 24;

/// The format that this release writes. It opens this one and every earlier one.
pub const FORMAT_VERSION: u32 = 2;

impl Atlas {
    /// The contents of a map file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = v2::write(self, vec![0; HEADER_BYTES]);
        seal(&mut file);
        file
    }

    /// Opens a map file. Memory grows only with what is really there, whatever lengths the file claims.
    pub fn read(mut file: impl Read) -> Result<Self, MapError> {
        let header = read_up_to(&mut file, HEADER_BYTES as u64)?;
        if header.is_empty() || !header.iter().zip(MAGIC).all(|(found, expected)| found == expected) {
            return Err(MapError::NotAMap);
        }
        if header.len() < HEADER_BYTES {
            return Err(MapError::Truncated);
        }
        let field =
            |bytes: std::ops::Range<usize>| header[bytes].iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
        let (version, length, checksum) = (field(8..12) as u32, field(12..20), field(20..24) as u32);
        if version > FORMAT_VERSION {
            return Err(MapError::Newer(version));
        }
        let body = read_up_to(&mut file, length.saturating_add(1))?;
        if (body.len() as u64) < length {
            return Err(MapError::Truncated);
        }
        if version == 0 || body.len() as u64 > length || crc32fast::hash(&body) != checksum {
            return Err(MapError::Damaged("its header does not match its contents"));
        }
        let atlas = if version == 1 { records::read::<v1::V1>(&body) } else { records::read::<v2::V2>(&body) }?;
        atlas.check()?;
        Ok(atlas)
    }
}

fn read_up_to(file: &mut impl Read, length: u64) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn seal(file: &mut [u8]) {
    let (header, body) = file.split_at_mut(HEADER_BYTES);
    let (length, checksum) = ((body.len() as u64).to_le_bytes(), crc32fast::hash(body).to_le_bytes());
    header.copy_from_slice(&[&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &length, &checksum].concat());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_atlas::chain;
    use crate::{KeyframeId, PointId};
    use p2u_geometry::Random;

    fn file() -> Vec<u8> {
        let mut atlas = chain(5, 6);
        atlas.edit().retire_keyframe(KeyframeId(2));
        atlas.edit().merge_points(PointId(4), PointId(1), 2.0);
        atlas.edit().remove_point(PointId(0));
        atlas.edit().add_loop(KeyframeId(4), KeyframeId(0));
        atlas.to_bytes()
    }

    #[test]
    fn a_map_read_and_written_again_is_the_same_bytes() {
        let atlas = Atlas::read(file().as_slice()).unwrap();
        assert_eq!((atlas.keyframes().count(), atlas.points().count(), atlas.vocabulary()), (4, 4, 7));
        assert_eq!(atlas.to_bytes(), file());
    }

    #[test]
    fn every_truncation_and_every_flipped_byte_is_refused() {
        let file = file();
        for place in 1..file.len() {
            assert!(matches!(Atlas::read(&file[..place]), Err(MapError::Truncated)));
            let mut flipped = file.clone();
            flipped[place] ^= 0x81;
            assert!(Atlas::read(flipped.as_slice()).is_err());
        }
        assert!(matches!(Atlas::read(&b"ply\n"[..]), Err(MapError::NotAMap)));
    }

    #[test]
    fn a_newer_version_is_named() {
        let mut file = file();
        file[8] = 200;
        assert!(matches!(Atlas::read(file.as_slice()), Err(MapError::Newer(200))));
    }

    #[test]
    fn damage_under_a_right_checksum_is_refused_or_harmless() {
        let (mut random, sound, mut refused) = (Random::new(3), file(), 0);
        for _ in 0..3000 {
            let mut file = sound.clone();
            for _ in 0..3 {
                file[HEADER_BYTES + random.below(sound.len() - HEADER_BYTES)] = random.next_u64() as u8;
            }
            seal(&mut file);
            match Atlas::read(file.as_slice()) {
                Ok(atlas) => assert!(Atlas::read(atlas.to_bytes().as_slice()).is_ok()),
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 300);
    }
}
