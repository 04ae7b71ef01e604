//! KITTI's `times.txt`: one time a line.

use std::path::Path;

use super::excerpt;
use super::table::{Row, Table};
use super::time::{Decimal, Unit};
use crate::IoError;

/// One entry a row, so that a bad row does not shift the times of the frames after it.
pub(crate) fn read(path: &Path) -> Result<Vec<Result<i64, String>>, IoError> {
    let text = super::read(path)?;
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
