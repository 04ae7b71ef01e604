//! One file of a bag.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use p2u_files::{IoError, limits, paths};
use ruzstd::decoding::StreamingDecoder;
use tempfile::TempPath;

use crate::compression::ZSTD_MAGIC;
use crate::reader::Reader;
use crate::record::{Container, Contents};
use crate::sqlite::Database;
use crate::{mcap, ros1};

/// A compressed file may grow this many times, or to the limit for one message if that is more.
const MAX_GROWTH: u64 = 100;

pub(crate) struct Part {
    pub(crate) path: PathBuf,
    /// The copy that is read, if the whole file is compressed.
    unpacked: Option<TempPath>,
    pub(crate) container: Container,
    pub(crate) contents: Contents,
    /// Whether a scan has reported the damage in its records already.
    pub(crate) is_scanned: bool,
}

impl Part {
    /// `None` if the file is no bag, and is not named as one.
    pub(crate) fn open(path: &Path, notices: &mut Vec<String>) -> Result<Option<Self>, IoError> {
        // Looking into a pipe would use up its first bytes.
        if !path.is_file() {
            return Ok(None);
        }
        let unreadable = |cause| IoError::read(path, cause);
        let is_packed = first_bytes(path).map_err(unreadable)?.starts_with(ZSTD_MAGIC);
        let unpacked = is_packed.then(|| unpack(path, notices)).transpose()?;
        let file = unpacked.as_deref().unwrap_or(path);
        let refuse = |problem| Err(IoError::invalid(path, problem));
        let container = match &first_bytes(file).map_err(unreadable)?[..] {
            start if start.starts_with(ros1::MAGIC) => Container::Ros1,
            start if start.starts_with(mcap::MAGIC) => Container::Mcap,
            b"SQLite format 3\0" => Container::Sqlite,
            start if start.starts_with(b"#ROS") => return refuse("only version 2.0 of ROS 1 bags can be read"),
            _ if is_packed => return refuse("the whole file is compressed, and is no bag; unpack it with `zstd -d`"),
            _ if paths::has_extension(path, &["bag", "mcap", "db3"]) => {
                return refuse("the file does not start as a ROS 1 bag, an MCAP file or a database does");
            }
            _ => return Ok(None),
        };
        let reader = || Reader::open(file, path, container).map_err(unreadable);
        let (contents, is_scanned) = if container == Container::Sqlite {
            let contents = Database::open(file).and_then(|database| database.scan(notices));
            (contents.map_err(|problem| IoError::invalid(path, problem))?, false)
        } else if let Some(contents) = reader()?.read_index().map_err(unreadable)? {
            (contents, false)
        } else {
            notices.push(format!("{}: the bag has no index, so it was scanned", path.display()));
            (reader()?.scan(notices), true)
        };
        Ok(Some(Self { path: path.into(), unpacked, container, contents, is_scanned }))
    }

    pub(crate) fn file(&self) -> &Path {
        self.unpacked.as_deref().unwrap_or(&self.path)
    }
}

fn first_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)?.take(16).read_to_end(&mut start).map(|_| start)
}

/// Unpacks into a temporary file, since a bag is not read from front to back.
fn unpack(path: &Path, notices: &mut Vec<String>) -> Result<TempPath, IoError> {
    let (unreadable, unwritable) =
        (|cause| IoError::read(path, cause), |cause| IoError::write(&std::env::temp_dir(), cause));
    let file = File::open(path).map_err(unreadable)?;
    let mut room = file.metadata().map_err(unreadable)?.len().saturating_mul(MAX_GROWTH).max(limits::MAX_BYTES);
    let (mut input, mut copy) = (BufReader::new(file), tempfile::NamedTempFile::new().map_err(unwritable)?);
    while !input.fill_buf().map_err(unreadable)?.is_empty() {
        let frame = StreamingDecoder::new(&mut input).map_err(io::Error::other);
        match frame.and_then(|frame| io::copy(&mut frame.take(room), copy.as_file_mut())) {
            Ok(length) if length < room => room -= length,
            Ok(_) => return Err(IoError::invalid(path, format!("it unpacks to over {MAX_GROWTH} times its size"))),
            Err(error) if error.raw_os_error().is_some() => return Err(unwritable(error)),
            Err(error) => {
                notices.push(format!("{}: the compressed file is cut off or damaged: {error}", path.display()));
                break;
            }
        }
    }
    Ok(copy.into_temp_path())
}
