//! KITTI's `times.txt` and `timestamps.txt`: one time or date a line.

use std::path::Path;

use super::date;
use super::table::{Row, Table};
use super::time::{Decimal, Unit};
use p2u_files::IoError;
use p2u_files::excerpt;

/// One entry a row, so that a bad row does not shift the times of the frames after it.
pub(crate) fn read(path: &Path) -> Result<Vec<Result<i64, String>>, IoError> {
    let text = super::read(path)?;
    if text.lines().any(|line| date::nanoseconds(line).is_some()) {
        let rows = text
            .lines()
            .zip(1..)
            .filter(|(line, _)| line.trim_start().starts_with(|c: char| c.is_ascii_digit() || c == '"'));
        let time = |(line, number)| {
            date::nanoseconds(line).ok_or_else(|| format!("line {number}: this is not a date: {}", excerpt(line)))
        };
        return Ok(rows.map(time).collect());
    }
    let table = Table::parse(&text, |row| row.decimal(0).is_some());
    if table.rows.is_empty() {
        return Err(IoError::invalid(path, "no line holds a time"));
    }
    // DSO's files have the frame's number first, then its time and exposure.
    let time_of = |row: &Row| row.decimal(usize::from(row.decimal(1).is_some()));
    let stamps: Vec<Decimal> = table.rows.iter().filter_map(time_of).collect();
    let unit = Unit::inferred(&stamps);
    let times = table.rows.iter().map(|row| {
        let time = time_of(row).ok_or("this is not a time").and_then(|time| time.nanoseconds(unit));
        time.map_err(|problem| format!("line {}: {problem}: {}", row.line, excerpt(row.text)))
    });
    Ok(times.collect())
}
