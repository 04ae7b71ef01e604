//! Recognises the layouts of data sets, and plain folders of images.

use std::path::{Path, PathBuf};

use super::frame::Payload;
use super::source::{Content, Entry, RecordingKind, Source};
use super::{ReadOptions, SkipReason, index_file, name_times, names};
use crate::text::time::at_rate;
use crate::text::times_file;
use p2u_files::{IoError, paths};

const ASSUMED_FPS: f64 = 30.0;

pub(super) fn open(folder: &Path, options: &ReadOptions) -> Result<Source, IoError> {
    let camera = options.camera_index;
    let indexes = [&format!("mav0/cam{camera}/data.csv"), &format!("cam{camera}/data.csv"), "data.csv", "rgb.txt"];
    if let Some(index) = indexes.iter().filter_map(|name| paths::find(folder, name)).find(|index| !is_stray(index)) {
        return open_index(&index);
    }
    // KITTI's colour download has only cameras 2 and 3.
    let own = ["image_#", "image_0#/data", "image_0#/data_rect", "image_0#/data_rgb", "mav0/cam#/data", "cam#/data"];
    let own = own.map(|pattern| pattern.replace('#', &camera.to_string()));
    let usual: &[&str] = &["image_2", "image_02/data", "images", "rgb", "data"][if camera == 0 { 0.. } else { 2.. }];
    let below = own.iter().map(String::as_str).chain(usual.iter().copied());
    let below: Vec<PathBuf> = below.filter_map(|name| paths::find(folder, name)).filter(|path| path.is_dir()).collect();
    // A mask or a plot beside the folder of frames is not the recording, so the fullest folder wins.
    let mut images = Vec::new();
    for candidate in below.iter().map(PathBuf::as_path).chain([folder]) {
        let mut found = paths::list(candidate)?;
        found.retain(|path| is_frame(path));
        if found.len() > images.len() && (images.is_empty() || candidate == folder) {
            images = found;
        }
    }
    let Some(first) = images.first() else {
        return Err(IoError::invalid(folder, nothing_found(folder, camera)?));
    };
    let holder = paths::parent(first);
    let is_part = holder != folder || paths::file_name(folder).to_lowercase().starts_with("image");
    let times = paths::find(holder, "times.txt")
        .or_else(|| paths::find(&paths::above(holder), "times.txt").filter(|_| is_part));
    let mixture = match &names::series(&images)[..] {
        series @ [first, second, ..] => Some(format!(
            "{}: the names form {} series, such as {first} and {second}, but all are read as one camera's; give each \
             camera its own folder",
            holder.display(),
            series.len()
        )),
        _ => None,
    };
    let mut source = match times {
        Some(times) => with_times_file(folder, images, &times)?,
        None => with_times_from_names(folder, images, options),
    };
    source.notices.extend(mixture);
    Ok(source)
}

/// Beside plain images, a `data.csv` may be the log of any other sensor.
fn is_stray(index: &Path) -> bool {
    paths::has_extension(index, &["csv"])
        && paths::find(paths::parent(index), "data").is_none()
        && index_file::names_no_image(index)
}

pub(super) fn open_index(index: &Path) -> Result<Source, IoError> {
    let folder = paths::parent(index);
    let (kind, images) = if paths::has_extension(index, &["csv"]) {
        (RecordingKind::Euroc, paths::find(folder, "data").unwrap_or(folder.into()))
    } else {
        (RecordingKind::TumRgbd, folder.into())
    };
    Ok(Source::new(kind, Content::Listed(index_file::read(index, images)?), Vec::new()))
}

fn is_frame(path: &Path) -> bool {
    let is_aid = path.file_stem().is_some_and(|stem| ["mask", "vignette"].iter().any(|s| stem.eq_ignore_ascii_case(s)));
    paths::has_extension(path, paths::IMAGE_EXTENSIONS) && !is_aid
}

fn nothing_found(folder: &Path, camera: usize) -> Result<String, IoError> {
    let names: Vec<String> = paths::list(folder)?.iter().map(|path| paths::file_name(path)).collect();
    let holds = match names.len() {
        0 => "The folder is empty".into(),
        1..=8 => format!("It holds {}", names.join(", ")),
        _ => format!("It holds {} and {} more", names[..8].join(", "), names.len() - 8),
    };
    Ok(format!(
        "no recording found: looked for mav0/cam{camera}/data.csv, rgb.txt, image_{camera}/, bags, \
         and PNG, JPEG, TIFF, WebP, PGM, PPM or BMP images. {holds}"
    ))
}

fn entry(folder: &Path, image: PathBuf, timestamp: Result<i64, String>) -> Entry {
    let name = image.strip_prefix(folder).unwrap_or(&image).to_string_lossy().into_owned();
    Entry { name: Some(name), timestamp, payload: Ok(Payload::File(image)) }
}

fn stem(image: &Path) -> String {
    image.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// Image `N` takes row `N`, so that a missing file does not shift the times of the frames after it.
fn with_times_file(folder: &Path, images: Vec<PathBuf>, file: &Path) -> Result<Source, IoError> {
    let times = times_file::read(file)?;
    let rows: Option<Vec<usize>> = if images.len() == times.len() {
        Some((0..times.len()).collect())
    } else {
        images.iter().map(|image| stem(image).parse().ok().filter(|&row| row < times.len())).collect()
    };
    let Some(rows) = rows else {
        return Err(IoError::invalid(file, format!("it has {} times for {} images", times.len(), images.len())));
    };
    let missing = |(row, timestamp)| Entry {
        name: Some(paths::file_name(file)),
        timestamp,
        payload: Err((SkipReason::MissingFile, format!("there is no image numbered {row}"))),
    };
    let mut entries: Vec<Entry> = times.into_iter().enumerate().map(missing).collect();
    for (row, image) in rows.into_iter().zip(images) {
        entries[row] = entry(folder, image, entries[row].timestamp.clone());
    }
    Ok(Source::new(RecordingKind::Kitti, Content::Listed(entries), Vec::new()))
}

/// KITTI's raw drives keep a `timestamps.txt` beside each camera's `data`.
fn timestamps_file(holder: &Path) -> Option<PathBuf> {
    let is_data = paths::file_name(&std::path::absolute(holder).ok()?).to_lowercase().starts_with("data");
    paths::find(holder, "timestamps.txt")
        .or_else(|| paths::find(&paths::above(holder), "timestamps.txt").filter(|_| is_data))
}

fn with_times_from_names(folder: &Path, images: Vec<PathBuf>, options: &ReadOptions) -> Source {
    let mut notices = Vec::new();
    let times = name_times::times_in(&images.iter().map(|image| stem(image)).collect::<Vec<_>>());
    if let Some(file) = timestamps_file(paths::parent(&images[0])).filter(|_| times.is_none()) {
        match with_times_file(folder, images.clone(), &file) {
            Ok(source) => return source,
            Err(error) => notices.push(format!("did not use {error}")),
        }
    }
    let times = times.unwrap_or_else(|| {
        if options.fps.is_none() {
            let folder = folder.display();
            notices.push(format!(
                "{folder}: the names hold no times, so {ASSUMED_FPS} frames a second are assumed; set --fps"
            ));
        }
        (0..images.len()).map(|index| Ok(at_rate(index, ASSUMED_FPS))).collect()
    });
    let mut entries: Vec<Entry> = images.into_iter().zip(times).map(|(image, t)| entry(folder, image, t)).collect();
    // Natural order would put 1.5 before 1.25.
    entries.sort_by_key(|entry| *entry.timestamp.as_ref().unwrap_or(&i64::MAX));
    Source::new(RecordingKind::Images, Content::Listed(entries), notices)
}
