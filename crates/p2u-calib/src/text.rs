//! Text files as editors and shells save them.

/// Decodes a text file, whatever its byte-order mark and line endings. Lines of the result end in `\n`.
///
/// UTF-8, UTF-16 and UTF-32 are told by their marks, and UTF-16 with no mark by its zero bytes. Bytes that are not
/// UTF-8 are read as Latin-1, which is harmless in a comment; check that a file name read this way exists. A no-break
/// space becomes a space. Nothing is refused: the parser that follows can say better what is wrong.
///
/// ```
/// assert_eq!(p2u_calib::text::decode(b"\xFF\xFEa\0\r\0\n\0"), "a\n");
/// ```
pub fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0xFF, _, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, _, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8_or_latin1(bytes),
    };
    let mut tidy = String::with_capacity(text.len());
    // DOS tools end a file with Ctrl-Z.
    let mut characters = text.trim_end_matches('\u{1A}').chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            // Marks turn up in the middle too, where files were joined.
            '\u{FEFF}' => {}
            '\r' => {
                if characters.next_if_eq(&'\r').is_some() && characters.peek() != Some(&'\n') {
                    tidy.push('\n');
                }
                characters.next_if_eq(&'\n');
                tidy.push('\n');
            }
            '\u{A0}' => tidy.push(' '),
            other => tidy.push(other),
        }
    }
    tidy
}

fn utf8_or_latin1(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    char::decode_utf16(units).map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        let text = "fx: 1 # caméra 相机 📷\n";
        for marked in [text.to_owned(), format!("\u{FEFF}{text}")] {
            assert_eq!(decode(marked.as_bytes()), text);
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(decode(&marked.encode_utf16().flat_map(order).collect::<Vec<_>>()), text);
            }
        }
        for order in [u32::to_le_bytes, u32::to_be_bytes] {
            let bytes: Vec<_> = "\u{FEFF}".chars().chain(text.chars()).map(u32::from).flat_map(order).collect();
            assert_eq!(decode(&bytes), text);
        }
    }

    #[test]
    fn line_endings_keep_their_count() {
        assert_eq!(decode(b"a\r\nb\rc\r\r\nd\r\re\r\n\r\n\x1A"), "a\nb\nc\nd\n\ne\n\n");
    }

    #[test]
    fn legacy_bytes_are_latin1() {
        assert_eq!(decode(b"# 190\xB0\xA0lens"), "# 190° lens");
    }
}
