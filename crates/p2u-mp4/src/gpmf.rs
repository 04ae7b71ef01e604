//! GoPro's metadata format. An entry is a key, a type, an item's size, a count, and the items padded to four bytes.

use crate::boxes::Name;

/// One entry. Its numbers are big-endian.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Entry<'a> {
    /// Such as `GYRO`.
    pub key: Name,
    /// How many items it has. An item may be several numbers.
    pub count: usize,
    /// The items.
    pub data: &'a [u8],
    kind: u8,
}

/// The entries of one level, up to any damage.
pub fn entries(mut bytes: &[u8]) -> impl Iterator<Item = Entry<'_>> {
    std::iter::from_fn(move || {
        let (&[a, b, c, d, kind, size, high, low], rest) = bytes.split_first_chunk()?;
        let count = usize::from(u16::from_be_bytes([high, low]));
        let data = rest.get(..usize::from(size) * count).filter(|_| a != 0)?;
        bytes = rest.get(data.len().next_multiple_of(4)..).unwrap_or_default();
        Some(Entry { key: [a, b, c, d], count, data, kind })
    })
}

impl Entry<'_> {
    /// Whether its data are further entries.
    pub fn is_nest(&self) -> bool {
        self.kind == 0
    }

    /// All its numbers, if it has those.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.numbers_of(&[])
    }

    /// As [`Entry::numbers`], where an item may also be a structure with the letters of a `TYPE` entry for its fields.
    pub fn numbers_of(&self, fields: &[u8]) -> Option<Vec<f64>> {
        let own = [self.kind];
        let kinds = if self.kind == b'?' { fields.split(|&kind| kind == 0).next()? } else { &own };
        let (mut kinds, mut rest, mut numbers) = (kinds.iter().cycle(), self.data, Vec::new());
        while !rest.is_empty() {
            numbers.push(number(*kinds.next()?, &mut rest)?);
        }
        Some(numbers)
    }
}

fn number(kind: u8, rest: &mut &[u8]) -> Option<f64> {
    fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
        rest.split_off(..N)?.try_into().ok()
    }
    Some(match kind {
        b'b' => i8::from_be_bytes(take(rest)?).into(),
        b'B' => u8::from_be_bytes(take(rest)?).into(),
        b's' => i16::from_be_bytes(take(rest)?).into(),
        b'S' => u16::from_be_bytes(take(rest)?).into(),
        b'l' => i32::from_be_bytes(take(rest)?).into(),
        b'L' => u32::from_be_bytes(take(rest)?).into(),
        b'j' => i64::from_be_bytes(take(rest)?) as f64,
        b'J' => u64::from_be_bytes(take(rest)?) as f64,
        b'f' => f32::from_be_bytes(take(rest)?).into(),
        b'd' => f64::from_be_bytes(take(rest)?),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_structure_is_read_by_its_fields() {
        let entry = entries(b"GPS9?\x06\x00\x01\xff\xff\xff\xfe\x01\x00\0\0").next().unwrap();
        assert_eq!((entry.numbers_of(b"lS\0"), entry.numbers()), (Some(vec![-2.0, 256.0]), None));
    }
}
