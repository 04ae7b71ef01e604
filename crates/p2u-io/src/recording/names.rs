//! What the names of images, folders and topics say of series and cameras.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use p2u_files::paths;

/// A series that is this many times shorter than the longest is a few stray files.
const STRAY_RATIO: usize = 10;

/// The number in a name such as `cam1` or `image_02`.
fn camera_named(name: &str) -> Option<usize> {
    let name = name.to_ascii_lowercase();
    ["cam", "image_"].iter().find_map(|prefix| name.strip_prefix(prefix)?.parse().ok())
}

pub(super) fn camera_of_topic(topic: &str) -> Option<usize> {
    topic.split('/').find_map(camera_named)
}

/// From the image's folder, or the one above if that is only called `data` or the like.
pub(super) fn camera_of_image(image: &Path) -> Option<usize> {
    let image = std::path::absolute(image).ok()?;
    let mut folders = image.ancestors().skip(1).map(|folder| paths::file_name(folder).to_ascii_lowercase());
    camera_named(&folders.find(|name| !["data", "images", "rgb"].contains(&name.as_str()))?)
}

/// The first name of each series, such as `0000_left.png` and `0000_right.png`.
pub(super) fn series(images: &[PathBuf]) -> Vec<String> {
    let stems: Vec<Vec<String>> = images.iter().map(|image| runs(image)).collect();
    let is_digit = |run: &String| run.len() == 1 && is_numeric(run);
    // A place that holds a lone digit in every name, beside a longer number, tells cameras apart.
    let has_long_numbers = stems.iter().flatten().any(|run| run.len() > 1 && is_numeric(run));
    let is_label = |at: usize| has_long_numbers && stems.iter().filter_map(|runs| runs.get(at)).all(is_digit);
    let labels: Vec<bool> = (0..stems.iter().map(Vec::len).max().unwrap_or(0)).map(is_label).collect();
    let mut series: BTreeMap<String, (&PathBuf, usize)> = BTreeMap::new();
    for (image, runs) in images.iter().zip(&stems) {
        let pattern =
            runs.iter().zip(&labels).map(|(run, &is_label)| if is_numeric(run) && !is_label { "#" } else { run });
        series.entry(pattern.collect()).or_insert((image, 0)).1 += 1;
    }
    let longest = series.values().map(|&(_, length)| length).max().unwrap_or(0);
    let long = series.into_values().filter(|&(_, length)| length > 1 && length * STRAY_RATIO > longest);
    long.map(|(first, _)| paths::file_name(first)).collect()
}

fn is_numeric(run: &str) -> bool {
    run.starts_with(|c: char| c.is_ascii_digit() || c == '.')
}

/// A name, without its extension, cut into numbers and what lies between them.
fn runs(image: &Path) -> Vec<String> {
    let stem = image.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let kind = |byte: &u8| byte.is_ascii_digit() || *byte == b'.';
    stem.as_bytes().chunk_by(|a, b| kind(a) == kind(b)).map(|run| String::from_utf8_lossy(run).into()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn series_are_counted() {
        let count =
            |names: &str| series(&names.split(' ').map(|name| format!("{name}.png").into()).collect::<Vec<_>>()).len();
        let several = ["00_left 00_right 01_left 01_right", "cam0_10 cam0_11 cam1_10 cam1_11", "10_0 10_1 11_0 11_1"];
        assert_eq!(several.map(count), [2; 3]);
        let one = [
            "8 9 10 11 plot",
            "1.0 1.5 2.0 2.5",
            "cam0_8 cam0_9",
            "cam0_8 cam0_9 cam0_10 cam0_11",
            "8_100 9_200 10_300 11_400",
        ];
        assert_eq!(one.map(count), [1; 5]);
    }

    #[test]
    fn folders_and_topics_name_their_camera() {
        let images = ["mav0/cam1/data/1.png", "image_02/1.png", "cam1/holiday/1.png"];
        assert_eq!(images.map(|image| camera_of_image(Path::new(image))), [Some(1), Some(2), None]);
        assert_eq!(["/cam1/image_raw", "/camera/image_raw"].map(camera_of_topic), [Some(1), None]);
    }
}
