//! Which column of a table of IMU samples holds what, and in which unit.

use crate::imu_sample::STANDARD_GRAVITY;
use crate::text::table::Row;
use crate::text::time::Unit;

const RATES: [&str; 5] = ["gyro", "angularvel", "angularrate", "omega", "rotationrate"];
const FORCES: [&str; 3] = ["acc", "linearacc", "specificforce"];

pub(super) struct Columns {
    pub(super) time: usize,
    pub(super) unit: Option<Unit>,
    /// The three rates, and then the three forces.
    pub(super) values: [usize; 6],
    /// What makes radians of the rates, and metres of the forces.
    pub(super) scales: [f64; 2],
}

impl Default for Columns {
    /// EuRoC's.
    fn default() -> Self {
        Self { time: 0, unit: None, values: [1, 2, 3, 4, 5, 6], scales: [1.0; 2] }
    }
}

impl Columns {
    /// `None` unless the line names all six values.
    pub(super) fn of_header(line: &str) -> Option<Self> {
        let headings = headings(line);
        let names: Vec<String> = headings.iter().map(|heading| bare_name(heading)).collect();
        let find = |long: &[&str], short: &[&str], axis: char| {
            let is_sensor = |rest: &str| short.contains(&rest) || long.iter().any(|start| rest.starts_with(start));
            names.iter().position(|name| name.strip_suffix(axis).or(name.strip_prefix(axis)).is_some_and(is_sensor))
        };
        let (rate, force) =
            (|axis| find(&RATES, &["w", "g", "gyr", "wrss"], axis), |axis| find(&FORCES, &["a", "arss"], axis));
        let values = [rate('x')?, rate('y')?, rate('z')?, force('x')?, force('y')?, force('z')?];
        let time = (names.iter().position(|name| name.contains("stamp")))
            .or_else(|| names.iter().position(|name| name == "t" || name.contains("time")))
            .or((!values.contains(&0)).then_some(0))?;
        let unit_of =
            |column: usize| headings[column].split_once(['[', '(']).map_or("", |(_, unit)| unit).to_lowercase();
        let is_degrees = ["deg", "°", "dps"].iter().any(|mark| unit_of(values[0]).contains(mark));
        let is_g = unit_of(values[3]).trim_matches([']', ')', ' ']) == "g";
        let scales = [if is_degrees { 1f64.to_radians() } else { 1.0 }, if is_g { STANDARD_GRAVITY } else { 1.0 }];
        Some(Self { time, unit: Unit::stated(&headings[time]), values, scales })
    }
}

/// Splits a header, keeping a bracketed unit with its name.
fn headings(line: &str) -> Vec<String> {
    let joined = line.replace(['（', '［'], "(").replace(['）', '］'], ")").replace(" [", "[").replace(" (", "(");
    match [',', ';', '\t', '|'].into_iter().find(|&mark| joined.matches(mark).count() >= 6) {
        Some(mark) => joined.split(mark).map(|heading| heading.trim_matches([' ', '"', '\'']).to_owned()).collect(),
        None => Row::split(0, &joined).fields.iter().map(|field| field.to_string()).collect(),
    }
}

fn bare_name(heading: &str) -> String {
    let name = heading.split(['[', '(']).next().unwrap_or(heading).trim_start_matches("field.");
    name.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_headers_of_several_tools_are_understood() {
        let read = |line: &str| Columns::of_header(line).map(|it| (it.time, it.values[0], it.values[5], it.scales));
        let euroc = "timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y,w_RS_S_z,a_RS_S_x [m s^-2],a_RS_S_y,a_RS_S_z";
        assert_eq!(read(euroc), Some((0, 1, 6, [1.0; 2])));
        assert_eq!(read("timestamp[ns] w.x w.y w.z a.x a.y a.z"), Some((0, 1, 6, [1.0; 2])));
        let logger = "n;Time (s);AccX (g);AccY (g);AccZ (g);Gyroscope X (deg/s);Gyroscope Y;Gyroscope Z";
        assert_eq!(read(logger), Some((1, 5, 4, [1f64.to_radians(), STANDARD_GRAVITY])));
        assert_eq!(read("time,x,y,z,qx,qy,qz,qw"), None);
    }
}
