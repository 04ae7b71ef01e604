//! Finding and ordering files.

use std::fs;
use std::path::{Path, PathBuf};

use crate::IoError;

/// Those of the image formats that are read.
pub const IMAGE_EXTENSIONS: &[&str] = &["png", "jpg", "jpeg", "pgm", "ppm", "pnm", "bmp", "tif", "tiff", "webp"];

/// The folder that holds `path`, which is `.` for a bare name.
pub fn parent(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The folder above a folder, also when that is given as `.` or `..`.
pub fn above(folder: &Path) -> PathBuf {
    if folder.file_name().is_some() { parent(folder).into() } else { folder.join("..") }
}

/// The last part of a path, as text.
pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Whether the extension is one of these, in any letter case.
pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted)))
}

/// The existing path `relative` below `folder`, whatever its letter case or slashes.
pub fn find(folder: &Path, relative: &str) -> Option<PathBuf> {
    let exact = folder.join(relative);
    if exact.exists() {
        return Some(exact);
    }
    relative.split(['/', '\\']).try_fold(folder.to_owned(), |folder, part| {
        if folder.join(part).exists() {
            return Some(folder.join(part));
        }
        let part = part.to_lowercase();
        let entries = fs::read_dir(&folder).ok()?.flatten();
        entries.filter(|entry| entry.file_name().to_string_lossy().to_lowercase() == part).map(|e| e.path()).min()
    })
}

/// The first of `candidates` that exists below `folder`.
pub fn find_any(folder: &Path, candidates: &[&str]) -> Option<PathBuf> {
    candidates.iter().find_map(|relative| find(folder, relative))
}

/// A folder's entries in natural order, less hidden ones such as the `._` twins that macOS leaves.
pub fn list(folder: &Path) -> Result<Vec<PathBuf>, IoError> {
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|cause| IoError::read(folder, cause))?;
    paths.retain(|path| !file_name(path).starts_with('.'));
    paths.sort_by_cached_key(|path| (natural_key(&file_name(path)), path.clone()));
    Ok(paths)
}

/// Sorts as people count: each run of digits is led by its length, so that 9 comes before 10.
fn natural_key(name: &str) -> Vec<u8> {
    let mut key = Vec::new();
    for run in name.to_lowercase().as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            key.extend([b'0', digits.len().min(255) as u8]);
            key.extend(digits);
        } else {
            key.extend(run);
        }
    }
    key
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_sort_as_people_count() {
        let mut names = ["img10.png", "IMG9.png", "img0011.png", "img0.png", "a100.png"];
        names.sort_by_key(|name| natural_key(name));
        assert_eq!(names, ["a100.png", "img0.png", "IMG9.png", "img10.png", "img0011.png"]);
    }

    #[test]
    fn case_and_backslashes_do_not_matter() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("Bilder")).unwrap();
        fs::write(folder.path().join("Bilder/Ä.PNG"), "x").unwrap();
        assert_eq!(fs::read(find(folder.path(), "bilder\\ä.png").unwrap()).unwrap(), b"x");
        assert_eq!(find(folder.path(), "bilder/b.png"), None);
    }
}
