//! Unpacks the needed files of a tar archive. No link is ever created, so nothing can be written outside the folder.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tar::EntryType;

use crate::catalogue::Download;
use crate::files;

/// Creates `folder` from the archive's top folder of the same name.
pub(super) fn unpack(archive: &Path, folder: &Path, wanted: &Download) -> Result<()> {
    let top = Path::new(folder.file_name().unwrap_or_default());
    files::build_folder(folder, |into| {
        for (link, target) in extract(archive, top, into, &wanted.keep)? {
            fs::copy(into.join(&target), into.join(&link)).with_context(|| {
                format!("{} is a link to {}, which is not among the files unpacked", link.display(), target.display())
            })?;
        }
        match wanted.required.iter().find(|path| !into.join(path).exists()) {
            Some(missing) => bail!("it holds no {}", top.join(missing).display()),
            None => Ok(()),
        }
    })
    .with_context(|| format!("cannot unpack {}", archive.display()))
}

/// Writes the regular files, and returns the links as (link, target) within the top folder.
fn extract(archive: &Path, top: &Path, into: &Path, keep: &[PathBuf]) -> Result<Vec<(PathBuf, PathBuf)>> {
    let mut links = Vec::new();
    let mut archive = tar::Archive::new(BufReader::with_capacity(1 << 16, File::open(archive)?));
    for entry in archive.entries_with_seek()? {
        let mut entry = entry.context("it is damaged, or is not a tar archive")?;
        let name = entry.path()?.into_owned();
        let path = resolve(&name).with_context(|| format!("the entry {name:?} lies outside the archive's folder"))?;
        let Ok(inner) = path.strip_prefix(top) else { continue };
        let kind = entry.header().entry_type();
        if kind.is_dir() || !keep.iter().any(|kept| inner.starts_with(kept)) {
            continue;
        }
        let destination = into.join(inner);
        files::create_folder(destination.parent().unwrap_or(into))?;
        match kind {
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                let written = File::create(&destination)
                    .and_then(|mut file| io::copy(&mut entry, &mut file))
                    .with_context(|| format!("cannot write {}", destination.display()))?;
                ensure!(written == entry.size(), "it ends in the middle of {name:?}");
            }
            EntryType::Symlink | EntryType::Link => {
                // A symbolic link is relative to its own folder, a hard link to the archive's root.
                let base = path.parent().filter(|_| kind.is_symlink()).unwrap_or(Path::new(""));
                let target = resolve(&base.join(entry.link_name()?.unwrap_or_default()));
                let Some(target) = target.as_deref().and_then(|target| target.strip_prefix(top).ok()) else {
                    bail!("the link {name:?} points outside the archive's folder");
                };
                // Copying a file onto itself would empty it.
                ensure!(target != inner, "the link {name:?} points to itself");
                links.push((inner.to_owned(), target.to_owned()));
            }
            _ => bail!("the entry {name:?} is neither a file nor a folder"),
        }
    }
    Ok(links)
}

/// The path without `.` and `..`; `None` if it is absolute or climbs above its start.
fn resolve(path: &Path) -> Option<PathBuf> {
    let mut resolved = PathBuf::new();
    for component in path.components() {
        match component {
            Component::Normal(name) => resolved.push(name),
            Component::CurDir => {}
            Component::ParentDir if resolved.pop() => {}
            _ => return None,
        }
    }
    Some(resolved)
}
