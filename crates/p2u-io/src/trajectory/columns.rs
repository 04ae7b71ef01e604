//! Which column of a trajectory holds what.

use super::TrajectoryFormat;
use crate::text::table::{Row, Table};
use crate::text::time::{Decimal, Unit};

pub(super) struct Columns {
    pub(super) time: usize,
    /// Of `x y z qx qy qz qw`.
    pub(super) pose: [usize; 7],
    pub(super) unit: Unit,
    pub(super) format: TrajectoryFormat,
}

const W_LAST: [usize; 7] = [1, 2, 3, 4, 5, 6, 7];
const W_FIRST: [usize; 7] = [1, 2, 3, 5, 6, 7, 4];

impl Columns {
    /// A header that names the columns decides. Without one, delimited nanoseconds mean EuRoC, and the rest TUM.
    pub(super) fn of(table: &Table) -> Self {
        let header = table.preamble.iter().rev().find_map(|line| Header::parse(line));
        let time = header.as_ref().map_or(0, |header| header.time);
        let stamps: Vec<Decimal> = table.rows.iter().filter_map(|row| row.decimal(time)).collect();
        // Fractions belie a heading of nanoseconds.
        let stated = header.as_ref().and_then(|header| header.unit).filter(|_| stamps.iter().all(|s| s.is_whole()));
        let unit = stated.unwrap_or_else(|| Unit::inferred(&stamps));
        let first = &table.rows[0];
        // ORB-SLAM3 writes nanoseconds with TUM's order and spaces.
        let is_delimited = first.delimiter != ' ' || first.text.contains('\t') || first.fields.len() > 8;
        let usual = if unit == Unit::Nanoseconds && is_delimited { W_FIRST } else { W_LAST };
        let pose = header.map_or(usual, |header| header.pose);
        let format = if pose[6] < pose[3] { TrajectoryFormat::Euroc } else { TrajectoryFormat::Tum };
        Self { time, pose, unit, format }
    }
}

struct Header {
    time: usize,
    pose: [usize; 7],
    unit: Option<Unit>,
}

impl Header {
    fn parse(line: &str) -> Option<Self> {
        let headings = headings(line);
        let names: Vec<String> = headings.iter().map(|heading| bare_name(heading)).collect();
        let find = |prefixes: &[&str], axis: char| {
            names.iter().position(|name| name.strip_suffix(axis).is_some_and(|prefix| prefixes.contains(&prefix)))
        };
        let position = |axis| find(&["", "t", "p", "pos", "position", "translation", "prsr"], axis);
        let rotation = |axis| find(&["q", "quat", "orientation", "rotation", "qrs"], axis);
        let (x, y, z) = (position('x')?, position('y')?, position('z')?);
        let pose = [x, y, z, rotation('x')?, rotation('y')?, rotation('z')?, rotation('w')?];
        let time = (names.iter().position(|name| name.contains("stamp")))
            .or_else(|| names.iter().position(|name| name == "t" || name.starts_with("time")))?;
        // Words before the first heading, as in "format: time x y z", would shift every column.
        (time == 0 || pose.contains(&0) || line.contains([',', ';'])).then(|| Self {
            time,
            pose,
            unit: Unit::stated(&headings[time]),
        })
    }
}

/// Splits a header, keeping a bracketed unit with its name.
fn headings(line: &str) -> Vec<String> {
    let joined = line.replace(" [", "[").replace(" (", "(");
    let fields: Vec<String> = Row::split(0, &joined).fields.iter().map(|field| field.to_string()).collect();
    if fields.len() >= 8 { fields } else { joined.split([' ', '\t', ',']).map(String::from).collect() }
}

fn bare_name(heading: &str) -> String {
    let name = heading.split(['[', '(']).next().unwrap_or(heading);
    // `rostopic echo -p` gives a field's whole path, such as `field.pose.pose.position.x`.
    let name = ["field.", "pose.", "transform."].iter().fold(name, |name, part| name.trim_start_matches(part));
    name.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_lowercase()
}
