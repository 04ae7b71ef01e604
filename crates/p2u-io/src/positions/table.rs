//! Positions in rows of text.

use std::path::Path;

use p2u_files::{IoError, excerpt};

use super::columns::{Column, Columns};
use super::log::{PositionOptions, Positions, Sample, sigma_of};
use crate::text::date;
use crate::text::table::{Row, Table};
use crate::text::time::{Decimal, Unit};

const EXPECTED: &str = "a table of positions needs a header such as time,latitude,longitude,altitude or time,x,y,z";
/// The header is looked for in so many lines.
const MOST_PREAMBLE: usize = 200;
/// A trajectory's rows have at least so many fields.
const FIELDS_OF_A_POSE: usize = 8;
/// Unnamed numbers that vary by less than this may as well be degrees as metres.
const LEAST_METRES: f64 = 0.5;
const NO_VALUE: [&str; 6] = ["", "-", "na", "n/a", "#n/a", "null"];

/// The number of the header's line, and what it says.
fn header(text: &str) -> Option<(usize, Columns)> {
    (1..).zip(text.lines().take(MOST_PREAMBLE)).find_map(|(number, line)| Some((number, Columns::named(line)?)))
}

pub(super) fn has_no_rotations(text: &str) -> bool {
    let Some((line, columns)) = header(text) else { return false };
    // A comment above a trajectory may look like a header.
    let fits = |row: &Row| row.fields.len() == columns.count || row.fields.len() < FIELDS_OF_A_POSE;
    (columns.is_in_degrees || columns.count < FIELDS_OF_A_POSE)
        && (columns.delimiter != Some(' ') || rows_below(text, line, &columns).first().is_none_or(fits))
}

pub(super) fn parse(text: &str, path: &Path, options: &PositionOptions) -> Result<Positions, IoError> {
    let (mut columns, rows) = match header(text) {
        Some((line, columns)) => {
            let rows = rows_below(text, line, &columns);
            (columns, rows)
        }
        None => unnamed(text).map_err(|problem| IoError::invalid(path, format!("{problem}; {EXPECTED}")))?,
    };
    if let Some(at) = columns.unknown_unit() {
        let known = "m, cm, mm, km, ft, inch, deg and rad";
        return Err(IoError::invalid(
            path,
            format!("the unit of column {} is unknown; the usual ones are {known}", at + 1),
        ));
    }
    // Some drivers never stamp their messages.
    if let Some(receipt) = columns.receipt.filter(|_| rows.iter().all(|row| row.number(columns.time) == Some(0.0))) {
        (columns.time, columns.unit) = (receipt, None);
    }
    let stamps: Vec<Decimal> = rows.iter().filter_map(|row| row.decimal(columns.time)).collect();
    let unit = columns.unit.unwrap_or_else(|| Unit::of_positions(&stamps));
    let at = |row: &Row, problem: String| IoError::invalid(path, format!("line {}: {problem}", row.line));
    let samples = rows.iter().map(|row| sample(row, &columns, unit).map_err(|problem| at(row, problem)));
    let samples: Vec<Option<Sample>> = samples.collect::<Result<_, _>>()?;
    match columns.is_in_degrees {
        true => Positions::on_earth(path, &samples, options.origin),
        false => Positions::in_metres(path, &samples),
    }
}

fn rows_below<'a>(text: &'a str, header: usize, columns: &Columns) -> Vec<Row<'a>> {
    // A table's rows are trimmed, which loses empty cells between tabs.
    let lines: Vec<&str> = text.lines().collect();
    let split = |row: Row<'a>| {
        // A header in a comment may have another delimiter than its rows.
        let fits =
            |&delimiter: &char| if delimiter == ' ' { row.delimiter == ' ' } else { row.text.contains(delimiter) };
        let (number, delimiter) = (row.line, columns.delimiter.filter(fits));
        delimiter.map_or(row, |delimiter| Row::split_at(number, lines[number - 1], delimiter))
    };
    let rows = Table::parse(text, |row| row.line > header).rows.into_iter();
    rows.filter(|row| row.text != lines[header - 1].trim()).map(split).filter(|row| !row.fields.is_empty()).collect()
}

/// Only a time with x, y and z, or a trajectory, can do without a header.
fn unnamed(text: &str) -> Result<(Columns, Vec<Row<'_>>), &'static str> {
    let table = Table::parse(text, |row| (0..4).all(|column| row.number(column).is_some()));
    let count = table.rows.first().ok_or("no positions found")?.fields.len();
    let range = |column| {
        let numbers = || table.rows.iter().filter_map(|row| row.number(column)).filter(|&number| number != 0.0);
        numbers().fold(f64::MIN, f64::max) - numbers().fold(f64::MAX, f64::min)
    };
    if count != 4 && count != FIELDS_OF_A_POSE {
        Err("its columns are not known")
    } else if range(1).max(range(2)) < LEAST_METRES {
        Err("its numbers may be degrees or metres")
    } else {
        Ok((Columns::unnamed(count), table.rows))
    }
}

fn cell<'a>(row: &'a Row, at: usize) -> Option<&'a str> {
    let text = row.fields.get(at)?;
    (!NO_VALUE.iter().any(|mark| text.eq_ignore_ascii_case(mark))).then_some(text)
}

fn number(row: &Row, column: Column) -> Result<Option<f64>, String> {
    let parse = |text: &str| {
        let has_point = |field: &str| field.contains('.') && field.parse::<f64>().is_ok();
        if text.rsplit_once(',').is_some_and(|(_, last)| last.len() == 3) && row.fields.iter().any(|it| has_point(it)) {
            return Err(format!("the comma in {} may mark thousands or decimals", excerpt(text)));
        }
        let bare = text.trim_matches(|c: char| "NSEW° ".contains(c)).replace(',', ".").replace('−', "-");
        let number: Option<f64> = row.number(column.at).or_else(|| bare.parse().ok());
        let is_negative = text.starts_with(['S', 'W']) || text.ends_with(['S', 'W']);
        let signed = number.map(|number| if is_negative { -number.abs() } else { number });
        signed.ok_or_else(|| format!("field {} is not a number: {}", column.at + 1, excerpt(text)))
    };
    Ok(cell(row, column.at).map(parse).transpose()?.map(|number| number * column.factor))
}

fn time(row: &Row, columns: &Columns, unit: Unit) -> Result<Option<i64>, String> {
    let Some(text) = cell(row, columns.time) else { return Ok(None) };
    if let Some(number) = row.decimal(columns.time) {
        return Ok(Some(number.nanoseconds(unit)?));
    }
    let on_day = || date::zoned_nanoseconds(&format!("{} {text}", cell(row, columns.date?)?));
    let time = date::zoned_nanoseconds(text).or_else(on_day);
    time.map(Some).ok_or_else(|| format!("{} is not a number or a date like 2024-05-31T12:00:00Z", excerpt(text)))
}

fn sample(row: &Row, columns: &Columns, unit: Unit) -> Result<Option<Sample>, String> {
    let (found, wanted) = (row.fields.len(), columns.count);
    // Empty cells at a row's end are no fields, but leave their delimiters.
    let marks = if row.delimiter == ' ' { 0 } else { row.text.matches(row.delimiter).count() };
    let needed = if row.delimiter == ' ' { wanted } else { 1 + columns.last_needed() };
    if found > wanted || found.max(marks + 1) < needed {
        return Err(format!("{} has {found} fields, but the table has {wanted} columns", excerpt(row.text)));
    }
    let optional = |column: Option<Column>| column.map_or(Ok(None), |column| number(row, column));
    let mut across = [0.0; 2];
    for (axis, limit) in [90.0, 360.0].into_iter().enumerate() {
        let Some(value) = number(row, columns.across[axis])? else { return Ok(None) };
        if columns.is_in_degrees && value.abs() > limit {
            return Err(format!("{value} is no {} in degrees", ["latitude", "longitude"][axis]));
        }
        let side = columns.sides[axis].and_then(|at| cell(row, at));
        across[axis] =
            if side.is_some_and(|side| side.starts_with(['S', 'W', 's', 'w'])) { -value.abs() } else { value };
    }
    let (height, sigma) = (optional(columns.height)?, optional(columns.sigma[0])?);
    let sigma = sigma_of(sigma, optional(columns.sigma[1])?.or(sigma.filter(|_| !columns.is_in_degrees)));
    let has_fix = columns.status.is_none_or(|at| row.number(at) != Some(-1.0));
    Ok(time(row, columns, unit)?.filter(|_| has_fix).map(|timestamp| Sample { timestamp, across, height, sigma }))
}
