//! Pairs a trajectory that lacks some frames with a KITTI file, which has a line for every frame and no times.

use std::collections::BTreeMap;
use std::path::Path;

use p2u_files::paths;

use crate::text;
use crate::text::time::{Decimal, Unit, median};

/// The number in its recording of the frame at each of these `times`, which are those of the trajectory in `path`.
///
/// They come from the `frames.csv` of the run that wrote it. Failing that, they follow from the times if those count
/// from 0 at a steady rate and end at the last of so many `frames`.
pub fn frame_numbers(path: &Path, times: &[i64], frames: usize) -> Option<Vec<usize>> {
    let tables = ["frames.csv", "../frames.csv"].map(|name| paths::find(paths::parent(path), name));
    let listed = tables.into_iter().flatten().find_map(|table| from_table(&table, times));
    listed.or_else(|| from_rate(times, frames)).filter(|numbers| numbers.iter().all(|&number| number < frames))
}

fn from_table(table: &Path, times: &[i64]) -> Option<Vec<usize>> {
    let row = |line: &str| {
        let mut fields = line.split(',');
        let (index, time) = (fields.next()?.parse().ok()?, Decimal::parse(fields.next()?)?);
        Some((time.nanoseconds(Unit::Seconds).ok()?, index))
    };
    // A frame that repeats a time was skipped, so the first counts.
    let numbers: BTreeMap<i64, usize> = text::read(table).ok()?.lines().rev().filter_map(row).collect();
    times.iter().map(|time| numbers.get(time).copied()).collect()
}

fn from_rate(times: &[i64], frames: usize) -> Option<Vec<usize>> {
    let period = median(times.windows(2).map(|pair| pair[1] - pair[0]).collect())? as f64;
    let (mut before, mut number) = (0, 0usize);
    let mut next = |time: i64| {
        let steps = (time - std::mem::replace(&mut before, time)) as f64 / period;
        number = number.checked_add(steps.round() as usize)?;
        (steps >= 0.0 && (steps - steps.round()).abs() < 0.25).then_some(number)
    };
    let numbers: Vec<usize> = times.iter().map(|&time| next(time)).collect::<Option<_>>()?;
    (numbers.last().copied() == frames.checked_sub(1)).then_some(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_numbered_by_the_run_or_by_a_steady_rate() {
        let folder = tempfile::tempdir().unwrap();
        let (path, times) = (folder.path().join("trajectory.tum"), [200, 301, 400, 700].map(|ms| ms * 1_000_000));
        assert_eq!(frame_numbers(&path, &times, 8), Some(vec![2, 3, 4, 7]));
        assert_eq!(frame_numbers(&path, &times, 16), None, "every other frame may have been taken");
        std::fs::write(folder.path().join("frames.csv"), "index,timestamp\n4,0.2\n6,0.301\n8,0.4\n14,0.7\n").unwrap();
        assert_eq!(frame_numbers(&path, &times, 16), Some(vec![4, 6, 8, 14]));
    }
}
