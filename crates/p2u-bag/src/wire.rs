//! Reads fields in turn from ROS 1's packed little-endian layout, or from ROS 2's aligned CDR.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Encoding {
    Ros1,
    Cdr,
}

/// Each read gives `None` if the bytes run out.
pub(crate) struct Wire<'a> {
    bytes: &'a [u8],
    position: usize,
    is_big_endian: bool,
    /// A number is aligned to its own size, up to this.
    max_alignment: usize,
}

impl<'a> Wire<'a> {
    pub(crate) fn plain(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, is_big_endian: false, max_alignment: 1 }
    }

    /// CDR starts with four bytes that give its version and byte order, and counts alignment from after them.
    pub(crate) fn cdr(bytes: &'a [u8]) -> Option<Self> {
        let [0, kind @ (0 | 1 | 6 | 7), _, _, bytes @ ..] = bytes else { return None };
        Some(Self { bytes, position: 0, is_big_endian: kind & 1 == 0, max_alignment: if *kind < 2 { 8 } else { 4 } })
    }

    pub(crate) fn position(&self) -> usize {
        self.position
    }

    pub(crate) fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let taken = self.bytes.get(self.position..)?.get(..length)?;
        self.position += length;
        Some(taken)
    }

    fn little_endian<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.position = self.position.next_multiple_of(N.min(self.max_alignment));
        let mut bytes: [u8; N] = self.take(N)?.try_into().ok()?;
        if self.is_big_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.little_endian().map(u16::from_le_bytes)
    }

    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.little_endian().map(u32::from_le_bytes)
    }

    pub(crate) fn u64(&mut self) -> Option<u64> {
        self.little_endian().map(u64::from_le_bytes)
    }

    pub(crate) fn numbers<const N: usize>(&mut self) -> Option<[f64; N]> {
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = f64::from_bits(self.u64()?);
        }
        Some(numbers)
    }

    /// Seconds, then nanoseconds.
    pub(crate) fn time(&mut self) -> Option<i64> {
        Some(i64::from(self.u32()?) * 1_000_000_000 + i64::from(self.u32()?))
    }

    /// A 32-bit length and that many bytes.
    pub(crate) fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.u32()?;
        self.take(length as usize)
    }

    pub(crate) fn text(&mut self) -> Option<String> {
        Some(String::from_utf8_lossy(self.bytes()?).trim_end_matches('\0').into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cdr_aligns_by_version_and_honours_byte_order() {
        let first = [0, 0, 0, 0, 0, 0, 0, 2, b'a', 0, 9, 9, 0, 0, 0, 0, 0, 0, 1, 2];
        let mut wire = Wire::cdr(&first).unwrap();
        assert_eq!((wire.text().unwrap().as_str(), wire.u64(), wire.u16()), ("a", Some(258), None));
        let second = [0, 7, 0, 0, 5, 0, 0, 0, 2, 1, 0, 0, 0, 0, 0, 0];
        let mut wire = Wire::cdr(&second).unwrap();
        assert_eq!((wire.u32(), wire.u64()), (Some(5), Some(258)));
    }
}
