//! File operations whose errors name the file.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

/// The root of the repository.
pub(crate) fn workspace() -> PathBuf {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask).to_owned()
}

/// A folder's entries, in order of name.
pub(crate) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.with_context(|| format!("cannot list {}", folder.display()))?;
    paths.sort();
    Ok(paths)
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(p2u_calib::text::decode(&bytes))
}

pub(crate) fn create_folder(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))
}

/// Writes a file whole or not at all, creating its folder.
pub(crate) fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    Ok(p2u_io::write_atomically(path, contents.as_ref())?)
}

/// Removes a folder, if there is one.
pub(crate) fn remove_folder(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() != ErrorKind::NotFound => bail!("cannot remove {}: {error}", folder.display()),
        _ => Ok(()),
    }
}

/// Leaves `folder` existing and empty.
pub(crate) fn clear(folder: &Path) -> Result<()> {
    remove_folder(folder).and_then(|()| create_folder(folder))
}

/// Fills a folder under another name and then renames it, so that it appears whole or not at all.
pub(crate) fn build_folder(folder: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let unfinished = folder.with_added_extension("unfinished");
    clear(&unfinished)?;
    let built = fill(&unfinished)
        .and_then(|()| fs::rename(&unfinished, folder).with_context(|| format!("cannot create {}", folder.display())));
    if built.is_err() {
        // The first error is the one to report, and the next attempt clears what remains.
        let _ = fs::remove_dir_all(&unfinished);
    }
    built
}

/// Keeps other xtask processes out of `folder` until the result is dropped.
pub(crate) fn lock(folder: &Path) -> Result<File> {
    create_folder(folder)?;
    let file = File::create(folder.join(".lock")).with_context(|| format!("cannot write in {}", folder.display()))?;
    // Some network file systems have no locks, which is no reason to stop.
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        eprintln!("Waiting for another `cargo xtask` to finish with {}", folder.display());
        file.lock().with_context(|| format!("cannot lock {}", folder.display()))?;
    }
    Ok(file)
}

/// A file's MD5 in hexadecimal.
pub(crate) fn md5(path: &Path) -> Result<String> {
    let mut digest = md5::Context::new();
    File::open(path)
        .and_then(|file| io::copy(&mut io::BufReader::with_capacity(1 << 20, file), &mut digest))
        .and_then(|_| digest.flush())
        .with_context(|| format!("cannot read {}", path.display()))?;
    Ok(format!("{:x}", digest.finalize()))
}
