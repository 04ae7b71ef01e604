//! Which files of a folder make one bag.
//!
//! rosbag2 names them `NAME_0.db3` or `0_NAME_DATE.mcap`, and adds `.zstd` if it compresses them. ROS 1 writes
//! `NAME_0.bag` or `NAME_DATE_0.bag`, and leaves `.active` on the last after a crash. A crash leaves no metadata, and a
//! recorder with a limit on its files deletes the first.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use p2u_files::{IoError, paths};

pub(crate) const METADATA: &str = "metadata.yaml";
/// Of two files with the same stem, the one whose ending comes first is read.
const ENDINGS: [&str; 6] = [".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active"];
const DATE: &[u8] = b"0000-00-00-00-00-00";

/// Empty if the folder is not a bag's.
pub(crate) fn of(folder: &Path, notices: &mut Vec<String>) -> Result<Vec<PathBuf>, IoError> {
    let (entries, mut by_stem) = (paths::list(folder)?, BTreeMap::new());
    for ending in ENDINGS {
        for file in entries.iter().filter(|file| paths::file_name(file).to_lowercase().ends_with(ending)) {
            let stem = paths::file_name(file).to_lowercase().trim_end_matches(ending).to_owned();
            // `rosbag reindex` keeps the original.
            if file.is_file() && !stem.ends_with(".orig") {
                by_stem.entry(stem).or_insert(file.clone());
            }
        }
    }
    let mut parts: Vec<_> = by_stem.into_iter().map(|(stem, file)| (series_and_number(&stem), file)).collect();
    parts.sort();
    let follows = |pair: &[(Option<(String, u64)>, PathBuf)]| match (&pair[0].0, &pair[1].0) {
        (Some((series, number)), Some((same, next))) if series == same && number < next => Some(next - number - 1),
        _ => None,
    };
    let gaps: Option<Vec<u64>> = parts.windows(2).map(follows).collect();

    // Beside a data set or images, a bag is the recording only if rosbag2 has clearly made the folder.
    let has_metadata = paths::find(folder, METADATA).is_some();
    let starts_ros2 =
        matches!(parts.first(), Some((Some((_, 0)), file)) if !paths::has_extension(file, &["bag", "active"]));
    let is_other = |entry: &PathBuf| entry.is_dir() || paths::has_extension(entry, paths::IMAGE_EXTENSIONS);
    if parts.is_empty() || !(has_metadata || (starts_ros2 && gaps.is_some()) || !entries.iter().any(is_other)) {
        return Ok(Vec::new());
    }
    match gaps.map(|gaps| gaps.into_iter().fold(0, u64::saturating_add)) {
        None if !has_metadata => {
            let [first, second] = [0, 1].map(|at| paths::file_name(&parts[at].1));
            let problem = format!(
                "its {} bags, such as {first} and {second}, are not named as parts of one; give one, or several in order",
                parts.len()
            );
            return Err(IoError::invalid(folder, problem));
        }
        Some(missing @ 1..) => {
            notices.push(format!("{}: the bag lacks {missing} of its numbered files", folder.display()))
        }
        _ => {}
    }
    Ok(parts.into_iter().map(|(_, file)| file).collect())
}

fn series_and_number(stem: &str) -> Option<(String, u64)> {
    let fits =
        |(&found, &wanted): (&u8, &u8)| if wanted == b'0' { found.is_ascii_digit() } else { b"-_".contains(&found) };
    let date = stem.as_bytes().windows(DATE.len()).position(|window| window.iter().zip(DATE).all(fits));
    let stem = date.map_or(stem.into(), |at| format!("{}{}", &stem[..at], &stem[at + DATE.len()..]));
    let last = stem.rsplit_once('_').and_then(|(series, number)| Some((series.into(), number.parse().ok()?)));
    last.or_else(|| stem.split_once('_').and_then(|(number, series)| Some((series.into(), number.parse().ok()?))))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn members(names: &str) -> Result<(usize, usize), IoError> {
        let (folder, mut notices) = (tempfile::tempdir().unwrap(), Vec::new());
        names.split(' ').for_each(|name| std::fs::write(folder.path().join(name), "").unwrap());
        of(folder.path(), &mut notices).map(|files| (files.len(), notices.len()))
    }

    #[test]
    fn each_naming_scheme_is_one_bag() {
        for names in [
            "a_9.db3 a_10.db3 a_10.db3-wal",
            "a_0.mcap.zstd a_1.mcap.zstd a_1.mcap",
            "0_a_1_2025_01_31-23_59_59.mcap 1_a_1_2025_02_01-00_00_59.mcap",
            "rosbag2_2024_05_01-12_00_00_0.db3 rosbag2_2024_05_01-12_00_00_1.db3 plot.png",
            "a_2024-05-01-12-00-00_0.bag a_2024-05-01-12-01-00_1.bag.active",
            "a_0.bag a_1.bag a_1.orig.bag",
            "first.mcap second.mcap metadata.yaml",
        ] {
            assert_eq!(members(names).unwrap(), (2, 0), "{names}");
        }
        assert_eq!(members("a_0.db3 a_2.db3").unwrap(), (2, 1));
        assert_eq!(members("imu_0.bag 0.png 1.png").unwrap(), (0, 0));
        assert!(members("a_0.bag b_0.bag").unwrap_err().to_string().contains("not named as parts of one"));
    }
}
