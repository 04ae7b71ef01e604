//! Checks on the places that a command is about to write to.

use crate::error::{Error, InFile, Result};
use p2u_bow::{Vocabulary, VocabularyError};
use p2u_io::{IoError, check_writable};
use p2u_map::{Atlas, MapError};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Enough of a file to tell its kind.
const HEAD_BYTES: u64 = 16;

/// Creates the folder, and fails in its name if no file can be made there.
pub(crate) fn check_folder(folder: &Path) -> Result {
    if folder.exists() && !folder.is_dir() {
        return Err(Error::new(format!(
            "cannot write into {}: it is a file, and --out needs a folder",
            folder.display()
        )));
    }
    match check_writable(&folder.join(".p2u-probe")) {
        Err(IoError::Write { cause, .. }) => {
            Err(Error::new(format!("cannot write into {}: {cause}", folder.display())))
        }
        outcome => Ok(outcome?),
    }
}

/// Only a map may be replaced by a map. It may be damaged, or of another version.
pub(crate) fn check_map(path: &Path) -> Result {
    check_kind(path, "map", |head| matches!(Atlas::read(head), Err(MapError::NotAMap)))
}

pub(crate) fn check_vocabulary(path: &Path) -> Result {
    check_kind(path, "vocabulary", |head| matches!(Vocabulary::from_bytes(head), Err(VocabularyError::NotAVocabulary)))
}

fn check_kind(path: &Path, kind: &str, is_foreign: impl Fn(&[u8]) -> bool) -> Result {
    check_writable(path)?;
    let mut head = Vec::new();
    if path.is_file() {
        File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head)).in_file(path)?;
    }
    if !head.is_empty() && is_foreign(&head) {
        return Err(Error::in_file(
            path,
            format!("it exists and is not a {kind}, so it is not replaced; choose another path"),
        ));
    }
    Ok(())
}
