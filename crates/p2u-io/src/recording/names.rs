//! What the names of images, folders and topics say: times, series and cameras.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::paths;
use crate::text::time::{Decimal, Unit, median};

const SEPARATORS: [char; 3] = ['_', '-', ' '];
const NO_TIME: &str = "its name holds no time, unlike the others";
const SECOND: i64 = 1_000_000_000;
/// Whole seconds that are a date, from 1973 to 2096.
const DATES: std::ops::Range<i64> = 100_000_000..4_000_000_000;
/// Numbers that rise by no more nanoseconds than this count frames.
const LONGEST_COUNTER_STEP: i64 = 1_000_000;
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

/// The times in names such as `1403638538_050001234`: seconds, then milli-, micro- or nanoseconds, padded or not.
fn split_times_in(stems: &[String]) -> Option<Vec<Option<i64>>> {
    let whole = |digits: &str| digits.parse::<i64>().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()));
    let split = |stem: &String| {
        let mut parts = stem.rsplit(SEPARATORS);
        let (fraction, seconds) = (parts.next()?, parts.next()?.trim_start_matches(char::is_alphabetic));
        Some((whole(seconds).filter(|&seconds| seconds < DATES.end)?, whole(fraction)?, fraction.len()))
    };
    let parts: Vec<_> = stems.iter().map(split).collect();
    let places =
        parts.iter().flatten().map(|&(.., places)| places).max().filter(|places| [3, 6, 9].contains(places))?;
    let unit = 10i64.pow(9 - places as u32);
    let times: Vec<_> =
        parts.iter().map(|part| part.map(|(seconds, fraction, _)| seconds * SECOND + fraction * unit)).collect();
    let known: Vec<i64> = times.iter().flatten().copied().collect();
    let step = median(known.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect())?;
    // Seconds that are no date could be a counter too, but that would rise with every frame.
    let are_seconds = DATES.contains(&(known[0] / SECOND)) || (places == 9 && step < SECOND);
    (are_seconds && step > LONGEST_COUNTER_STEP && 2 * known.len() > times.len()).then_some(times)
}

/// The times in names such as `1403638538.55` or `left_1403638538550000000`. `None` if they only count frames.
pub(super) fn times_in(stems: &[String]) -> Option<Vec<Result<i64, String>>> {
    if let Some(times) = split_times_in(stems) {
        return Some(times.into_iter().map(|time| time.ok_or_else(|| NO_TIME.into())).collect());
    }
    let number =
        |stem: &String| Decimal::parse(stem.rsplit(SEPARATORS).next()?.trim_start_matches(char::is_alphabetic));
    // In `frame.0001` the dot is no decimal point, and in `2024-05-01_12-00-59.5` the seconds wrap round.
    let is_plain = |stem: &&String| {
        let digits = stem.trim_start_matches(|c: char| !c.is_ascii_digit());
        !stem[..stem.len() - digits.len()].ends_with('.') && digits.matches(SEPARATORS).count() <= 1
    };
    let stamps: Vec<Option<Decimal>> = stems.iter().map(|stem| Some(stem).filter(is_plain).and_then(number)).collect();
    let known: Vec<Decimal> = stamps.iter().flatten().copied().collect();
    let unit = Unit::inferred(&known);
    let times: Vec<Result<i64, String>> =
        stamps.iter().map(|stamp| Ok(stamp.ok_or(NO_TIME)?.nanoseconds(unit)?)).collect();
    let are_counters = unit == Unit::Seconds && known.iter().all(|stamp| stamp.is_whole());
    (!are_counters && 2 * times.iter().flatten().count() > times.len()).then_some(times)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(stems: &[&str]) -> Option<Vec<Option<i64>>> {
        let stems: Vec<String> = stems.iter().map(|&stem| stem.into()).collect();
        Some(times_in(&stems)?.into_iter().map(Result::ok).collect())
    }

    #[test]
    fn times_are_told_from_counters() {
        assert_eq!(times(&["1.5", "1.25", "plot"]), Some(vec![Some(1_500_000_000), Some(1_250_000_000), None]));
        assert_eq!(times(&["cam0_1403638538550000001"]), Some(vec![Some(1_403_638_538_550_000_001)]));
        assert_eq!(times(&["t1403638538550", "t1403638538600"]).unwrap()[1], Some(1_403_638_538_600_000_000));
        for counters in [
            ["000001", "000002"],
            ["1403638538_000001", "1403638538_000002"],
            ["1403638538_001", "1403638538_002"],
            ["IMG_20240501_120059500", "IMG_20240501_120059533"],
            ["IMG_0009", "IMG_0010"],
            ["frame.0001", "frame.0002"],
            ["20240501_120059", "20240501_120100"],
            ["20240501120059", "20240501120100"],
            ["2024-05-01_12-00-59.5", "2024-05-01_12-01-00.5"],
        ] {
            assert_eq!(times(&counters), None, "{counters:?}");
        }
    }

    #[test]
    fn seconds_and_their_fraction_may_stand_apart() {
        for stems in [
            ["1403638538_950000000", "1403638539_000000000", "1403638539_050000000"],
            ["cam0_1403638538_950000000", "cam0_1403638539_0", "cam0_1403638539_50000000"],
            ["1403638538-950000", "1403638539-000000", "1403638539-050000"],
            ["t1403638538_950", "t1403638539_000", "t1403638539_050"],
        ] {
            let expected = [0, 1, 2].map(|frame| Some(1_403_638_538_950_000_000 + frame * 50_000_000));
            assert_eq!(times(&stems), Some(expected.into()), "{stems:?}");
        }
        assert_eq!(times(&["7_950000000", "8_000000000"]), Some(vec![Some(7_950_000_000), Some(8 * SECOND)]));
        assert_eq!(times(&["0001_050000000", "0002_100000000"]), Some(vec![Some(50_000_000), Some(100_000_000)]));
    }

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
