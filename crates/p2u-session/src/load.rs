//! Reads the files whose parsers take bytes, so that their errors get the file's name.

use crate::error::{Error, InFile, Result};
use p2u_slam::{Atlas, Options, Vocabulary};
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

const MOST_CONFIG_MIB: u64 = 1;
const MOST_VOCABULARY_MIB: u64 = 256;

/// Settings of the SLAM in TOML, checked.
pub fn config(path: &Path) -> Result<Options> {
    let text = p2u_calib::text::decode(&read_at_most(path, "configuration", MOST_CONFIG_MIB)?);
    let options: Options = toml::from_str(&text).in_file(path)?;
    options.validate().in_file(path)?;
    Ok(options)
}

/// A vocabulary for recognising places.
pub fn vocabulary(path: &Path) -> Result<Vocabulary> {
    Vocabulary::from_bytes(&read_at_most(path, "vocabulary", MOST_VOCABULARY_MIB)?).in_file(path)
}

/// A saved map.
pub fn atlas(path: &Path) -> Result<Atlas> {
    Atlas::read(BufReader::new(File::open(path).in_file(path)?)).in_file(path)
}

fn read_at_most(path: &Path, what: &str, mebibytes: u64) -> Result<Vec<u8>> {
    let (mut bytes, limit) = (Vec::new(), mebibytes << 20);
    File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).in_file(path)?;
    if bytes.len() as u64 > limit {
        return Err(Error::in_file(path, format!("not read as a {what}: it is larger than {mebibytes} MiB")));
    }
    Ok(bytes)
}
