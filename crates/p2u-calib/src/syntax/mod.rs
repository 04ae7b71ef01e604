//! Text to a tree of values, whatever the syntax, so that no format's reader needs to know which it was.

mod base64;
mod field;
mod node;
pub(crate) mod npz;
mod rows;
mod toml;
mod xml;
mod yaml;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use field::Field;
pub(crate) use node::Node;
pub(crate) use rows::{Row, number, pixels, rows};

use crate::error::{Problem, Result};
use crate::text;

/// Room for COLMAP's list of forty thousand cameras, or an OpenCV file that keeps its image points.
const MAX_MEBIBYTES: u64 = 4;

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let limit = MAX_MEBIBYTES << 20;
    File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(Problem::Unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(Problem::TooLarge(format!("{MAX_MEBIBYTES} MiB")));
    }
    Ok(bytes)
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    decode(&read_bytes(path)?)
}

pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    // A crash can leave a file padded with zeros.
    let text = text::decode(bytes).trim_end_matches('\0').to_owned();
    if text.contains('\0') || matches!(bytes, [0x80, 2..=5, ..]) {
        let problem = match bytes {
            [0x80, 2..=5, ..] => "this is a Python pickle, which is not safe to read; save the arrays with numpy.savez",
            _ => "this is a binary file, but neither NumPy's .npz nor a whole cameras.bin of COLMAP",
        };
        return Err(Problem::Malformed(problem.to_owned()));
    }
    if text.trim().is_empty() {
        return Err(Problem::Malformed("the file is empty".to_owned()));
    }
    Ok(text)
}

/// Parses XML, TOML, or YAML and with it JSON.
pub(crate) fn parse(text: &str) -> Result<Node> {
    // The parsers may take in a whole list before they yield any of it, so its items are counted first.
    node::check_limits(0, text.matches([',', ':']).count())?;
    let first = rows(text).next().map_or("", |row| row.text);
    let is_table_header = first.starts_with('[') && first.ends_with(']') && !first.contains([',', '{']);
    let assigns = first.split_once('=').is_some_and(|(key, _)| !key.contains(':'));
    match first.chars().next() {
        Some('<') => xml::parse(text),
        _ if is_table_header || assigns => toml::parse(text),
        _ => yaml::parse(text),
    }
}
