//! The matrices that OpenCV packs as base64: 24 bytes that name the type, such as `1d`, then little-endian numbers.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::node::{Node, Value};

const HEADER_BYTES: usize = 24;

/// `None` if the value is not packed. An error continues a sentence that starts with the matrix's key.
pub(super) fn numbers(node: &Node) -> Option<Result<Vec<f64>, &'static str>> {
    // XML's text has been split at its line breaks.
    let parts = if let Value::List(items) = &*node.value { &items[..] } else { std::slice::from_ref(node) };
    let text =
        |part: &Node| if let Value::Text(text) = &*part.value { Some(text.replace([' ', '\n'], "")) } else { None };
    let text: String = parts.iter().map(text).collect::<Option<_>>()?;
    let text = text.trim_start_matches("$base64$");
    let header = STANDARD.decode(text.get(..HEADER_BYTES / 3 * 4)?).ok().filter(|header| header.ends_with(b"    "))?;
    let Ok(bytes) = STANDARD.decode(text) else { return Some(Err("has damaged base64")) };
    let body = &bytes[HEADER_BYTES..];
    let numbers = match header.trim_ascii().last() {
        Some(b'd') => unpack(body, f64::from_le_bytes),
        Some(b'f') => unpack(body, |bytes| f32::from_le_bytes(bytes).into()),
        Some(b'i') => unpack(body, |bytes| i32::from_le_bytes(bytes).into()),
        _ => None,
    };
    Some(numbers.ok_or("must hold finite numbers of type d, f or i in its base64"))
}

/// `None` if the last number is cut short, or any is not finite.
pub(super) fn unpack<const N: usize>(bytes: &[u8], number: impl Fn([u8; N]) -> f64) -> Option<Vec<f64>> {
    let (whole, []) = bytes.as_chunks() else { return None };
    whole.iter().map(|&bytes| Some(number(bytes)).filter(|number| number.is_finite())).collect()
}
