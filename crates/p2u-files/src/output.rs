//! Writing files whole or not at all.

use std::borrow::Cow;
use std::fs;
use std::io::{self, Read, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::IoError;
use crate::paths::parent;

/// Writes `bytes` to `path`, creating its folders. A crash or a full disk leaves the old file as it was.
///
/// A symbolic link is followed, and a device or pipe such as `/dev/stdout` is written in place.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), IoError> {
    let write = || {
        if is_stream(path) {
            return fs::write(path, bytes);
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let mut draft = draft_beside(&target)?;
        draft.as_file_mut().write_all(bytes)?;
        if let Ok(old) = fs::metadata(&target) {
            draft.as_file().set_permissions(old.permissions())?;
        }
        draft.as_file().sync_all()?;
        draft.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| IoError::write(path, cause))
}

/// Checks that [`write_atomically`] could write the file `path`, so that a long run does not end in that error.
///
/// Creates the file's folders, and leaves the file itself untouched.
pub fn check_writable(path: &Path) -> Result<(), IoError> {
    if is_stream(path) {
        return Ok(());
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    draft_beside(&target).map(drop).map_err(|cause| IoError::write(path, cause))
}

/// Creates the folder, and fails in its name if no file can be made there.
pub fn check_folder(folder: &Path) -> Result<(), IoError> {
    let refusal = |cause| IoError::Options(format!("cannot write into {}: {cause}", folder.display()));
    if folder.exists() && !folder.is_dir() {
        return Err(refusal("it is a file, and --out needs a folder".into()));
    }
    match check_writable(&folder.join(".p2u-probe")) {
        Err(IoError::Write { cause, .. }) => Err(refusal(cause.to_string())),
        outcome => outcome,
    }
}

/// As [`check_writable`], and refuses to replace a file whose first bytes show that it is not of this `kind`.
pub fn check_replaceable(path: &Path, kind: &str, is_foreign: impl Fn(&[u8]) -> bool) -> Result<(), IoError> {
    const HEAD_BYTES: u64 = 16;
    check_writable(path)?;
    let mut head = Vec::new();
    if path.is_file() {
        let read = fs::File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
        read.map_err(|cause| IoError::read(path, cause))?;
    }
    if !head.is_empty() && is_foreign(&head) {
        let problem = format!("it exists and is not a {kind}, so it is not replaced; choose another path");
        return Err(IoError::invalid(path, problem));
    }
    Ok(())
}

fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// `Path::file_name` overlooks a last `/` or `/.`, but the system does not.
fn ends_in_name(path: &Path) -> bool {
    path.file_name().is_some_and(|name| path.as_os_str().as_encoded_bytes().ends_with(name.as_encoded_bytes()))
}

/// An empty file in the target's folder, since a rename is atomic only within one file system.
fn draft_beside(target: &Path) -> io::Result<NamedTempFile> {
    match fs::metadata(target) {
        Ok(found) if found.is_dir() => return Err(io::Error::other("it is a folder")),
        Ok(found) if found.permissions().readonly() => return Err(io::Error::other("it is read-only")),
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ if target.file_name().is_none() => return Err(io::Error::other("it is not a file name")),
        _ if !ends_in_name(target) => return Err(io::Error::other("it names a folder; add a file name")),
        _ => {}
    }
    fs::create_dir_all(parent(target))?;
    // `make_in` gives the file ordinary permissions; `tempfile_in` would make it private.
    tempfile::Builder::new().prefix(".p2u-").make_in(parent(target), |path| fs::File::create_new(path))
}

/// Quotes text for one CSV field. Text that a spreadsheet would run as a formula gets a leading apostrophe.
///
/// ```
/// assert_eq!(p2u_files::csv_field("a, \"b\""), "\"a, \"\"b\"\"\"");
/// assert_eq!(p2u_files::csv_field("=1+1.png"), "'=1+1.png");
/// ```
pub fn csv_field(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    let text: Cow<str> = if is_formula { format!("'{text}").into() } else { text.into() };
    if text.contains([',', ';', '"', '\n', '\r', '\t']) || text.trim() != text {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writing_creates_folders_replaces_and_leaves_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/ü.txt");
        check_writable(&path).unwrap();
        assert!(!path.exists());
        write_atomically(&path, b"first").unwrap();
        write_atomically(&path, b"second").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"second");
        assert_eq!(fs::read_dir(parent(&path)).unwrap().count(), 1);
    }

    #[test]
    fn impossible_targets_are_named() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("file"), "").unwrap();
        for path in ["", "file/below", "new/", "new/.", &"n".repeat(300)].map(|name| folder.path().join(name)) {
            let message = check_writable(&path).unwrap_err().to_string();
            assert!(message.contains(path.to_str().unwrap()), "{message}");
            assert!(write_atomically(&path, b"").is_err());
        }
    }

    #[cfg(unix)]
    #[test]
    fn links_are_followed() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        fs::write(&file, "old").unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write_atomically(&link, b"new").unwrap();
        assert_eq!(fs::read(file).unwrap(), b"new");
    }

    #[test]
    fn csv_text_stays_text() {
        assert_eq!(csv_field("plain.png"), "plain.png");
        assert_eq!(csv_field("-1.5"), "-1.5");
        assert_eq!(csv_field("two\nlines"), "\"two\nlines\"");
        assert_eq!(csv_field("@sum(a,b)"), "\"'@sum(a,b)\"");
    }
}
