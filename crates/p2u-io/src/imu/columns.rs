//! Which column of a table of IMU samples holds what, and in which unit.

use crate::imu_sample::STANDARD_GRAVITY;
use crate::text::table::Row;
use crate::text::time::Unit;

const RATES: [&str; 5] = ["gyro", "angularvel", "angularrate", "omega", "rotationrate"];
const FORCES: [&str; 3] = ["acc", "linearacc", "specificforce"];
const UNITS: [&str; 15] =
    ["g", "mg", "m", "ms", "mps", "mss", "s", "sec", "per", "rad", "rads", "deg", "degs", "dps", "mdps"];

pub(super) struct Columns {
    /// Those of the header, if there is one.
    pub(super) count: Option<usize>,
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
        Self { count: None, time: 0, unit: None, values: [1, 2, 3, 4, 5, 6], scales: [1.0; 2] }
    }
}

impl Columns {
    /// `None` unless the line names all six values.
    pub(super) fn of_header(line: &str) -> Option<Self> {
        let headings = headings(line);
        let (names, units): (Vec<String>, Vec<String>) = headings.iter().map(|heading| name_and_unit(heading)).unzip();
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
        let (rate, force) = (&units[values[0]], &units[values[3]]);
        let is_degrees = ["deg", "°", "dps"].iter().any(|mark| rate.contains(mark));
        let thousandths = |is_so: bool| if is_so { 1e-3 } else { 1.0 };
        let scales = [
            if is_degrees { 1f64.to_radians() } else { 1.0 } * thousandths(rate == "mdps"),
            if force == "g" || force == "mg" { STANDARD_GRAVITY * thousandths(force == "mg") } else { 1.0 },
        ];
        Some(Self { count: Some(headings.len()), time, unit: Unit::stated(&headings[time]), values, scales })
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

/// In lower case. The unit is in brackets, or ends the name as in `gyro_x_dps`.
fn name_and_unit(heading: &str) -> (String, String) {
    let heading = heading.to_lowercase();
    let (name, bracketed) = heading.split_once(['[', '(']).unwrap_or((&heading, ""));
    let words = name.trim_start_matches("field.").split(|c: char| !c.is_ascii_alphabetic());
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    // An axis alone is no name: `x_g` is a gyroscope's.
    let is_unit_from =
        |&at: &usize| words[..at].concat().len() > 1 && words[at..].iter().all(|word| UNITS.contains(word));
    let (name, suffix) = words.split_at((1..words.len()).find(is_unit_from).unwrap_or(words.len()));
    (name.concat(), suffix.concat() + bracketed.trim_matches([']', ')', ' ']))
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
        let suffixed = "time_ms,accel_x_g,accel_y_g,accel_z_g,gyro_x_deg_s,gyro_y_deg_s,gyro_z_deg_s,temp";
        assert_eq!(read(suffixed), Some((0, 4, 3, [1f64.to_radians(), STANDARD_GRAVITY])));
        assert_eq!(read("t,x_g,y_g,z_g,x_a,y_a,z_a"), Some((0, 1, 6, [1.0; 2])));
        assert_eq!(read("time,x,y,z,qx,qy,qz,qw"), None);
    }
}
