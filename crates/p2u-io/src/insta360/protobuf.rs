//! Enough of Protocol Buffers to pick fields by number.

/// A message's fields, as far as they can be read.
pub(super) struct Fields<'a> {
    /// Each with its number, and its value as an integer or as bytes.
    all: Vec<(u64, u64, &'a [u8])>,
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    Some(bytes.split_off(..length)?.iter().rev().fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)))
}

impl<'a> Fields<'a> {
    pub(super) fn parse(mut bytes: &'a [u8]) -> Self {
        let next = || {
            let key = varint(&mut bytes)?;
            let length = match key & 7 {
                0 => return Some((key >> 3, varint(&mut bytes)?, &[][..])),
                1 => 8,
                2 => varint(&mut bytes)?.try_into().ok()?,
                5 => 4,
                _ => return None,
            };
            Some((key >> 3, 0, bytes.split_off(..length)?))
        };
        Self { all: std::iter::from_fn(next).collect() }
    }

    /// Zero if it is absent, as for each of these.
    pub(super) fn integer(&self, number: u64) -> u64 {
        self.all.iter().rfind(|field| field.0 == number).map_or(0, |field| field.1)
    }

    pub(super) fn bytes(&self, number: u64) -> &'a [u8] {
        self.all.iter().rfind(|field| field.0 == number).map_or(&[], |field| field.2)
    }

    pub(super) fn double(&self, number: u64) -> f64 {
        self.bytes(number).try_into().map_or(0.0, f64::from_le_bytes)
    }
}
