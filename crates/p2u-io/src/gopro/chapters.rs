//! How a GoPro names the files of one recording.

use std::path::{Path, PathBuf};

use p2u_files::paths;

/// The name of the chapter that a GoPro writes after this one: `GH011234` and `GH021234`, or `GOPR1234` and `GP011234`.
fn next_name(name: &str) -> Option<String> {
    let (stem, extension) =
        name.to_ascii_uppercase().split_once('.').map(|(stem, end)| (stem.to_owned(), end.to_owned()))?;
    let (start, chapter, recording) = (stem.get(..2)?, stem.get(2..4)?, stem.get(4..)?);
    let (start, chapter) = match start {
        _ if recording.len() != 4 || recording.parse::<u16>().is_err() => return None,
        "GO" if chapter == "PR" => ("GP", 0),
        "GP" | "GH" | "GX" | "GL" | "GS" => (start, chapter.parse::<u8>().ok()?),
        _ => return None,
    };
    Some(format!("{start}{:02}{recording}.{extension}", chapter + 1))
}

/// The chapters that follow this file in its folder.
pub(crate) fn after(first: &Path) -> Vec<PathBuf> {
    let next = |file: &PathBuf| paths::find(paths::parent(file), &next_name(&paths::file_name(file))?);
    std::iter::successors(Some(first.to_owned()), next).skip(1).collect()
}

/// The first chapter in a folder whose videos are the chapters of one recording.
pub(crate) fn first_in(folder: &Path) -> Option<PathBuf> {
    let mut videos = paths::list(folder).ok()?;
    videos.retain(|file| paths::has_extension(file, &["mp4"]));
    videos.first().filter(|first| videos.len() > 1 && after(first).len() + 1 == videos.len()).cloned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_of_gopros_schemes_are_followed() {
        let next = ["GX091234.MP4", "gopr0007.mp4", "GP010007.MP4", "GH01walk.MP4", "G€1234.MP4"].map(next_name);
        assert_eq!(next.map(Option::unwrap_or_default), ["GX101234.MP4", "GP010007.MP4", "GP020007.MP4", "", ""]);
    }
}
