//! IMU samples as text: EuRoC's `data.csv`, any table that names its columns, and Gyroflow's `.gcsv`.

use std::path::Path;

use nalgebra::Vector3;
use p2u_files::{IoError, count, excerpt};

use super::columns::Columns;
use super::recording::ImuRecording;
use crate::imu_sample::{ImuSample, STANDARD_GRAVITY, nanoseconds};
use crate::text::table::{Row, Table};
use crate::text::time::{Unit, median};

const EXPECTED: &str = "a time, three angular velocities and three accelerations";

pub(super) fn read(path: &Path, imu: &mut ImuRecording) -> Result<(), IoError> {
    let text = crate::text::read(path)?;
    let table = Table::parse(&text, |row| (0..row.fields.len()).filter(|&at| row.number(at).is_some()).count() >= 4);
    let named = table.preamble.iter().rev().find_map(|line| Columns::of_header(line));
    let Some(first) = table.rows.first() else {
        return Err(IoError::invalid(path, format!("it has no row with {EXPECTED}")));
    };
    // A trajectory has eight columns, and would otherwise pass for samples.
    let width = median(table.rows.iter().map(|row| row.fields.len()).collect()).unwrap_or(0);
    if named.is_none() && width != 7 {
        let advice = if width > 7 { "; name the columns, as in t,gx,gy,gz,ax,ay,az" } else { "" };
        let problem = format!("its rows, from line {}, have {width} values, but expected {EXPECTED}", first.line);
        return Err(IoError::invalid(path, problem + advice));
    }
    let mut columns = named.unwrap_or_default();
    let mut tick = None;
    if table.preamble.first().is_some_and(|line| line.to_ascii_uppercase().contains(" IMU LOG")) {
        let scale = |key, usual| setting(&table, key).unwrap_or(Ok(usual)).map_err(|why| IoError::invalid(path, why));
        columns.scales = [scale("gscale", 1.0)?, scale("ascale", 1.0)? * STANDARD_GRAVITY];
        tick = Some(scale("tscale", 1e-3)?);
    }
    let unit = unit(&table, &columns);
    // Empty cells at a row's end are no fields, but leave their delimiters unless those are white space.
    let cells = |row: &Row| if row.delimiter == ' ' { row.fields.len() } else { row.text.split(row.delimiter).count() };
    let usual_cells = median(table.rows.iter().map(cells).collect()).unwrap_or(0);
    let sample = |row: &Row| {
        let timestamp = match tick {
            Some(tick) => {
                row.number(columns.time).filter(|ticks| ticks.is_finite()).map(|ticks| nanoseconds(ticks * tick))
            }
            None => row.decimal(columns.time).map(|time| time.nanoseconds(unit)).transpose()?,
        };
        let vector = |at: usize| {
            let [x, y, z] = [0, 1, 2].map(|axis| row.number(columns.values[3 * at + axis]));
            Some(Vector3::new(x?, y?, z?) * columns.scales[at])
        };
        // A row with a value more or less has the others in the wrong columns.
        let sample = || Some(ImuSample::new(timestamp?, vector(0)?, vector(1)?));
        let is_whole = [Some(width), columns.count].contains(&Some(row.fields.len()))
            || (usual_cells > 7 && cells(row) == usual_cells);
        sample().filter(|_| is_whole).ok_or("it is not a time and six numbers")
    };
    let (mut bad, mut first_bad) = (0, None);
    for row in &table.rows {
        match sample(row) {
            Ok(sample) => imu.samples.push(sample),
            Err(cause) => {
                bad += 1;
                first_bad.get_or_insert_with(|| format!("line {}, {}: {cause}", row.line, excerpt(row.text)));
            }
        }
    }
    match first_bad {
        Some(first) if imu.samples.is_empty() => return Err(IoError::invalid(path, first)),
        Some(first) => imu.note(format!("left out {}, first {first}", count(bad, "row"))),
        None => {}
    }
    Ok(())
}

/// A number in the header of a `.gcsv` file.
fn setting(table: &Table, key: &str) -> Option<Result<f64, String>> {
    let row = table
        .preamble
        .iter()
        .map(|line| Row::split(0, line))
        .find(|row| row.fields[..].first().is_some_and(|own| own == key))?;
    Some(
        row.number(1).filter(|scale| scale.is_normal()).ok_or_else(|| format!("its {key} is not a number, or is zero")),
    )
}

/// The stated one if that gives an IMU's rate, and else the one that gives 10 to 10,000 samples a second.
fn unit(table: &Table, columns: &Columns) -> Unit {
    let times: Vec<f64> = table.rows.iter().filter_map(|row| row.number(columns.time)).collect();
    let steps = times.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|step| step.is_normal());
    let Some(step) = median(steps.map(f64::to_bits).collect()).map(f64::from_bits) else {
        return columns.unit.unwrap_or(Unit::Nanoseconds);
    };
    let seconds = |unit: Unit| step * (unit as i64) as f64 / 1e9;
    let stated = columns.unit.filter(|&unit| (2e-5..2.0).contains(&seconds(unit)));
    let fitting =
        [Unit::Seconds, Unit::Milliseconds, Unit::Microseconds].into_iter().find(|&unit| seconds(unit) < 0.11);
    stated.or(fitting).unwrap_or(Unit::Nanoseconds)
}
