//! NumPy's `.npz`: a zip file of arrays, each with a header in Python's syntax. They become matrices as OpenCV's are.

use std::io::{Cursor, Read};

use super::base64::unpack;
use super::node::Node;
use crate::error::{Problem, Result, quoted};

const MAX_ARRAYS: usize = 1000;
/// A larger array holds image points or an undistortion map, and is passed over.
const MAX_ARRAY_BYTES: u64 = 4096;

pub(crate) fn recognises(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Node> {
    let damaged = |error: &dyn std::fmt::Display| Problem::Malformed(format!("not a valid .npz file: {error}"));
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    if archive.len() > MAX_ARRAYS {
        return Err(Problem::TooLarge(format!("{MAX_ARRAYS} arrays")));
    }
    let mut entries = Vec::new();
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(|error| damaged(&error))?;
        let name = String::from_utf8_lossy(file.name_raw()).into_owned();
        let Some(name) = name.strip_suffix(".npy").filter(|_| file.size() <= MAX_ARRAY_BYTES) else { continue };
        let mut array = Vec::new();
        let read = file.take(MAX_ARRAY_BYTES + 1).read_to_end(&mut array);
        read.map_err(|error| damaged(&format!("{}: {error}", quoted(name))))?;
        entries.extend(convert(&array).transpose()?.map(|node| (name.to_owned(), node)));
    }
    Node::map(entries, 0)
}

/// `None` for an array of anything but finite numbers, or of Python objects, which are never unpickled.
fn convert(array: &[u8]) -> Option<Result<Node>> {
    let (length, rest) = match *array.strip_prefix(b"\x93NUMPY")? {
        [1, _, a, b, ref rest @ ..] => (u32::from_le_bytes([a, b, 0, 0]), rest),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => (u32::from_le_bytes([a, b, c, d]), rest),
        _ => return None,
    };
    let (header, body) = rest.split_at_checked(length as usize)?;
    let header = str::from_utf8(header).ok()?.replace(' ', "");
    let value = |start: &str, end: char| Some(header.split_once(start)?.1.split_once(end)?.0);
    let sides = value("'shape':(", ')')?.split(',').filter(|side| !side.is_empty());
    let shape: Vec<usize> = sides.map(|side| side.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
    let mut numbers = match value("'descr':'", '\'')? {
        "<f8" => unpack(body, f64::from_le_bytes),
        ">f8" => unpack(body, f64::from_be_bytes),
        "<f4" => unpack(body, |bytes| f32::from_le_bytes(bytes).into()),
        ">f4" => unpack(body, |bytes| f32::from_be_bytes(bytes).into()),
        "<i8" | "<u8" => unpack(body, |bytes| i64::from_le_bytes(bytes) as f64),
        "<i4" | "<u4" => unpack(body, |bytes| i32::from_le_bytes(bytes).into()),
        "|b1" => unpack(body, |[byte]| byte.into()),
        kind if kind.starts_with("<U") && shape.is_empty() => {
            let characters = body.as_chunks().0.iter().filter_map(|&bytes| char::from_u32(u32::from_le_bytes(bytes)));
            return Some(Ok(Node::text(characters.collect::<String>().trim_end_matches('\0'), 0)));
        }
        _ => None,
    }?;
    let count = shape.iter().try_fold(1, |count: usize, &side| count.checked_mul(side))?;
    let (rows, columns) = match shape.iter().copied().filter(|&side| side != 1).collect::<Vec<_>>()[..] {
        _ if count != numbers.len() => return None,
        [] => return Some(Ok(Node::text(&numbers[0].to_string(), 0))),
        [columns] => (1, columns),
        [rows, columns] => (rows, columns),
        _ => return None,
    };
    if header.contains("'fortran_order':True") {
        numbers = (0..count).map(|at| numbers[at % columns * rows + at / columns]).collect();
    }
    let data = Node::list(numbers.iter().map(|number| Node::text(&format!("{number:?}"), 0)).collect(), 0);
    Some(
        data.and_then(|data| {
            Node::map(vec![("rows".into(), Node::text(&rows.to_string(), 0)), ("data".into(), data)], 0)
        }),
    )
}
