//! The sensors' streams in a GoPro's data track, on the clock of its frames.
//!
//! A packet covers about a second. It holds devices, which hold streams: entries that describe the data, and the data.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use p2u_files::IoError;
use p2u_mp4::gpmf::{Entry, entries};
use p2u_mp4::{Name, Packet};

use super::chapters;
use crate::movie::{self, Movie};

pub(crate) const TRACK: &Name = b"gpmd";
/// These have an item for each frame, so their first is at the video's start.
const OF_FRAMES: [&Name; 2] = [b"CORI", b"SHUT"];

/// What one packet has of one stream.
pub(super) struct Batch {
    /// Divided by their scale.
    values: Vec<f64>,
    /// In seconds, one for each item.
    times: Vec<f64>,
    /// The stream's other entries.
    entries: Vec<u8>,
    /// How many items came before it.
    first_index: f64,
    /// The first item's time in seconds on the camera's own clock, which older cameras do not give.
    stamp: Option<f64>,
    /// Of the packet.
    end: f64,
}

impl Batch {
    fn read(stream: &[u8], key: &Name, packet: &Packet, before: Option<&Self>) -> Option<Self> {
        let find = |key: &Name| entries(stream).find(|entry| &entry.key == key);
        let numbers = |key| find(key)?.numbers().filter(|numbers| !numbers.is_empty());
        let data = find(key).filter(|data| data.count > 0)?;
        let mut values = data.numbers_of(find(b"TYPE").map_or(&[], |fields| fields.data))?;
        let scales = numbers(b"SCAL").unwrap_or(vec![1.0]);
        values.iter_mut().zip(scales.iter().cycle()).for_each(|(value, scale)| *value /= scale);
        let counted = before.map_or(0.0, |before| before.first_index + before.times.len() as f64);
        let header = data.data.as_ptr().addr() - stream.as_ptr().addr();
        (!values.is_empty() && values.iter().all(|value| value.is_finite())).then(|| Self {
            values,
            times: vec![0.0; data.count],
            entries: stream[..header].to_vec(),
            first_index: numbers(b"TSMP").map_or(counted, |total| total[0] - data.count as f64),
            stamp: numbers(b"STMP").map(|microseconds| microseconds[0] / 1e6),
            end: packet.time + packet.duration,
        })
    }

    pub(super) fn entry(&self, key: &Name) -> Option<Entry<'_>> {
        entries(&self.entries).find(|entry| &entry.key == key)
    }

    /// Each item with its time in seconds. There are none if an item is not `N` numbers.
    pub(super) fn items<const N: usize>(&self) -> impl Iterator<Item = (f64, [f64; N])> {
        let items = if self.values.len() == N * self.times.len() { self.values.as_chunks().0 } else { &[] };
        self.times.iter().copied().zip(items.iter().copied()).filter(|(time, _)| time.is_finite())
    }
}

/// Nominal rates are up to 1 % off, so the times come from the stamps, or else from a line through the packets' ends.
fn set_times(batches: &mut [Batch], first_frame: Option<f64>) {
    let stamped = |batch: &Batch| Some((batch.first_index, batch.stamp? - first_frame?));
    let stamps: Option<Vec<(f64, f64)>> = batches.iter().map(stamped).collect();
    let end = |batch: &Batch| (batch.first_index + batch.times.len() as f64, batch.end);
    // The last packet is cut short, by its own measure.
    let mut ends: Vec<_> = batches[..batches.len().saturating_sub(1).max(1)].iter().map(end).collect();
    ends.extend((ends.len() < 2).then_some((batches[0].first_index, 0.0)));
    let mean = ends.iter().fold((0.0, 0.0), |sum, end| (sum.0 + end.0, sum.1 + end.1));
    let mean = (mean.0 / ends.len() as f64, mean.1 / ends.len() as f64);
    let moment = |weigh: &dyn Fn(&(f64, f64)) -> f64| ends.iter().map(|end| (end.0 - mean.0) * weigh(end)).sum::<f64>();
    let fitted = moment(&|end| end.1 - mean.1) / moment(&|end| end.0 - mean.0);
    for (at, batch) in batches.iter_mut().enumerate() {
        let ((index, time), period) = match stamps.as_deref() {
            Some(&[only]) => (only, fitted),
            Some(stamps) => {
                let pair = &stamps[at.min(stamps.len() - 2)..];
                (stamps[at], (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0))
            }
            None => (mean, fitted),
        };
        let first = batch.first_index - index;
        batch.times.iter_mut().enumerate().for_each(|(item, own)| *own = time + (first + item as f64) * period);
    }
}

/// Some streams of a whole recording.
#[derive(Default)]
pub(super) struct Telemetry {
    streams: BTreeMap<Name, Vec<Batch>>,
    /// Such as `HERO6 Black`.
    pub(super) device: String,
    /// The entries that hold for the whole video.
    settings: Vec<u8>,
}

impl Telemetry {
    /// The video goes on in `more`, or else in its later chapters.
    pub(super) fn read(video: &Path, more: &[PathBuf], keys: &[&Name]) -> Result<Self, IoError> {
        let (mut all, more) = (Self::default(), if more.is_empty() { chapters::after(video) } else { more.to_vec() });
        let keys: Vec<&Name> =
            keys.iter().copied().chain(OF_FRAMES.into_iter().filter(|key| !keys.contains(key))).collect();
        for (movie, start) in movie::in_turn(video, &more) {
            let mut own = all.read_file(&movie, &keys)?;
            let first_stamp = |key: &Name| own.get(key)?.first()?.stamp;
            let earliest = || own.keys().filter_map(first_stamp).reduce(f64::min);
            let first_frame = OF_FRAMES.into_iter().find_map(first_stamp).or_else(earliest);
            for (key, batches) in own.iter_mut().filter(|(_, batches)| !batches.is_empty()) {
                set_times(batches, first_frame);
                batches.iter_mut().flat_map(|batch| &mut batch.times).for_each(|time| *time += start);
                all.streams.entry(*key).or_default().append(batches);
            }
        }
        Ok(all)
    }

    fn read_file(&mut self, movie: &Movie, keys: &[&Name]) -> Result<BTreeMap<Name, Vec<Batch>>, IoError> {
        let mut streams: BTreeMap<Name, Vec<Batch>> = BTreeMap::new();
        self.settings = entries(movie.user_data(b"GPMF")).next().map(|device| device.data.to_vec()).unwrap_or_default();
        movie.read(TRACK, |packet, bytes| {
            // Any later device is an accessory, with sensors of its own.
            for entry in entries(bytes).take(1).flat_map(|device| entries(device.data)) {
                if &entry.key == b"DVNM" {
                    self.device = String::from_utf8_lossy(entry.data).into_owned();
                }
                for &key in keys.iter().filter(|_| &entry.key == b"STRM") {
                    let batches = streams.entry(*key).or_default();
                    batches.extend(Batch::read(entry.data, key, packet, batches.last()));
                }
            }
        })?;
        Ok(streams)
    }

    pub(super) fn batches(&self, key: &Name) -> &[Batch] {
        self.streams.get(key).map_or(&[], Vec::as_slice)
    }

    pub(super) fn setting(&self, key: &Name) -> Option<Entry<'_>> {
        entries(&self.settings).find(|entry| &entry.key == key)
    }
}

/// Leaves out what is no later than the item before, as where two files overlap.
pub(super) fn increasing<T>(items: impl Iterator<Item = (f64, T)>) -> Vec<(f64, T)> {
    let mut latest = f64::NEG_INFINITY;
    let is_later = |&(time, _): &(f64, T)| time > latest + 1e-6 && std::mem::replace(&mut latest, time) < time;
    items.filter(is_later).collect()
}
