//! The trailer's records, and its metadata.
//!
//! The file ends with 32 bytes of padding, the trailer's size and version, and a magic number. Before that come the
//! records, each followed by its format, id and length. Newer cameras make the last a table of the others' places.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use p2u_calib::Insta360Lenses;
use p2u_files::{IoError, limits, paths};

use super::protobuf::Fields;

const MAGIC: &[u8] = b"8db42d694ccc418790edff439fe026bf";
const FOOTER_BYTES: u64 = 72;
const MAX_METADATA_BYTES: u64 = 1 << 20;

const TABLE: u8 = 0;
const METADATA: u8 = 1;
const IMU: u8 = 3;

/// The numbers of the metadata's fields.
mod field {
    pub(super) const OFFSETS_NEWEST_FIRST: [u64; 3] = [54, 53, 5];
    pub(super) const FIRST_FRAME_TIME: u64 = 24;
    pub(super) const READOUT_MS: u64 = 25;
    pub(super) const CROP: u64 = 27;
    pub(super) const IMU_DELAY_MS: u64 = 28;
    pub(super) const HAS_RAW_IMU: u64 = 62;
    pub(super) const IMU_RANGES: u64 = 65;
    pub(super) const TRACK_ORDER: u64 = 80;
}

pub(crate) struct Trailer {
    path: PathBuf,
    pub(crate) lenses: Insta360Lenses,
    /// The first video stream is the second lens.
    pub(crate) has_tracks_reversed: bool,
    /// In the unit of the IMU's times.
    pub(super) first_frame_time: i64,
    /// In seconds.
    pub(super) imu_delay: f64,
    /// The full scale in g and in degrees a second, if the samples are integers.
    pub(super) imu_ranges: Option<(f64, f64)>,
    imu: Range<u64>,
}

/// The file of lens 0 or 1 that goes with this one, of a camera that writes a file for each.
pub(crate) fn twin(path: &Path, lens: usize) -> Option<PathBuf> {
    let (name, marks) = (paths::file_name(path), ["_00_", "_10_"]);
    let (start, end) = name.rsplit_once(marks[1 - lens])?;
    paths::find(paths::parent(path), &format!("{start}{}{end}", marks[lens]))
}

fn read_range(file: &mut File, range: Range<u64>, limit: u64) -> io::Result<Vec<u8>> {
    if range.end - range.start > limit {
        return Err(io::Error::other(format!("a record of its Insta360 trailer is larger than {} MiB", limit >> 20)));
    }
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut bytes).map(|()| bytes)
}

fn word(bytes: &[u8], at: usize) -> u64 {
    bytes[at..at + 4].iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// A record's id and place.
type Record = (u8, Range<u64>);

/// `None` if the file has no trailer.
fn records(file: &mut File) -> io::Result<Option<Vec<Record>>> {
    let length = file.metadata()?.len();
    let Some(mut end) = length.checked_sub(FOOTER_BYTES) else { return Ok(None) };
    let footer = read_range(file, end..length, FOOTER_BYTES)?;
    if !footer.ends_with(MAGIC) {
        return Ok(None);
    }
    let (start, mut records) = (length.saturating_sub(word(&footer, 32)), Vec::new());
    while end >= start + 6 && records.len() <= u8::MAX.into() {
        let label = read_range(file, end - 6..end, 6)?;
        let Some(first) = (end - 6).checked_sub(word(&label, 2)).filter(|&first| first >= start) else { break };
        if label[1] == TABLE && records.is_empty() {
            let table = read_range(file, first..end - 6, MAX_METADATA_BYTES)?;
            let place = |entry: &[u8; 10]| (entry[0], start + word(entry, 6)..start + word(entry, 6) + word(entry, 2));
            return Ok(Some(table.as_chunks().0.iter().map(place).filter(|(_, range)| range.end <= length).collect()));
        }
        records.push((label[1], first..end - 6));
        end = first;
    }
    Ok(Some(records))
}

impl Trailer {
    /// Only these files are sure to show what the lenses saw. An `.mp4` may have been stitched or stabilised.
    pub(crate) fn of_raw_video(path: &Path) -> Result<Option<Self>, IoError> {
        if paths::has_extension(path, &["insv", "lrv"]) { Self::of(path) } else { Ok(None) }
    }

    /// The second lens's file may leave the trailer to the first's.
    pub(crate) fn of(path: &Path) -> Result<Option<Self>, IoError> {
        let files = [path.to_owned()].into_iter().chain(twin(path, 0)).filter(|file| file.is_file());
        files
            .map(|file| Self::read(&file).map_err(|cause| IoError::read(&file, cause)))
            .find_map(Result::transpose)
            .transpose()
    }

    fn read(path: &Path) -> io::Result<Option<Self>> {
        let mut file = File::open(path)?;
        let Some(records) = records(&mut file)? else { return Ok(None) };
        let place = |wanted| records.iter().find(|(id, _)| *id == wanted).map(|(_, range)| range.clone());
        let metadata = place(METADATA).ok_or_else(|| io::Error::other("its Insta360 trailer is damaged"))?;
        let metadata = read_range(&mut file, metadata, MAX_METADATA_BYTES)?;
        let fields = Fields::parse(&metadata);
        let [crop, ranges] = [field::CROP, field::IMU_RANGES].map(|number| Fields::parse(fields.bytes(number)));

        let mut lenses = Insta360Lenses::default();
        let offset =
            field::OFFSETS_NEWEST_FIRST.map(|number| fields.bytes(number)).into_iter().find(|text| !text.is_empty());
        lenses.offset = String::from_utf8_lossy(offset.unwrap_or_default()).into_owned();
        let sides = [1, 2, 3, 4].map(|number| crop.integer(number) as u32);
        lenses.crop = (!sides.contains(&0)).then_some([(sides[0], sides[1]), (sides[2], sides[3])]);
        lenses.readout_time = Some(fields.double(field::READOUT_MS) / 1e3).filter(|&time| time > 0.0 && time < 1.0);
        let range = |number, usual| Some(ranges.integer(number) as f64).filter(|&range| range > 0.0).unwrap_or(usual);
        Ok(Some(Self {
            path: path.into(),
            lenses,
            has_tracks_reversed: fields.integer(field::TRACK_ORDER) == 1,
            first_frame_time: fields.integer(field::FIRST_FRAME_TIME) as i64,
            imu_delay: fields.double(field::IMU_DELAY_MS) / 1e3,
            imu_ranges: (fields.integer(field::HAS_RAW_IMU) != 0).then(|| (range(1, 16.0), range(2, 2000.0))),
            imu: place(IMU).unwrap_or_default(),
        }))
    }

    pub(crate) fn has_imu(&self) -> bool {
        !self.imu.is_empty()
    }

    pub(super) fn imu_record(&self) -> Result<Vec<u8>, IoError> {
        let read =
            File::open(&self.path).and_then(|mut file| read_range(&mut file, self.imu.clone(), limits::MAX_BYTES));
        read.map_err(|cause| IoError::read(&self.path, cause))
    }
}
