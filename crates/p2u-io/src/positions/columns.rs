//! Which column of a table of positions holds what.

use crate::text::table::Row;
use crate::text::time::Unit;

/// Each list is in order of preference. Names are in lower case, with no units and nothing but letters.
const TIME: &[&str] = &[
    "headerstamp",
    "timestamp",
    "stamp",
    "time",
    "t",
    "datetime",
    "gpsdatetime",
    "gpstime",
    "unixtime",
    "epoch",
    "seconds",
    "date",
    "utc",
];
const LATITUDE: &[&str] = &["latitude", "lat", "gpslatitude", "gpslat"];
const LONGITUDE: &[&str] = &["longitude", "lon", "long", "lng", "gpslongitude", "gpslon", "gpslong"];
const ALTITUDE: &[&str] =
    &["altitude", "alt", "gpsaltitude", "gpsalt", "elevation", "ele", "height", "ellipsoidalheight", "h", "z"];
const X: &[&str] = &["x", "tx", "px", "posx", "positionx", "pointx", "prsrx", "east", "easting", "e"];
const Y: &[&str] = &["y", "ty", "py", "posy", "positiony", "pointy", "prsry", "north", "northing", "n"];
const Z: &[&str] = &["z", "tz", "pz", "posz", "positionz", "pointz", "prsrz", "up", "u"];
const SIGMA: &[&str] = &["sigma", "sigmaxy", "accuracy", "horizontalaccuracy", "hacc", "eph"];
const SIGMA_UP: &[&str] = &["sigmaz", "verticalaccuracy", "vacc", "epv"];
/// After a coordinate's name, these name its hemisphere.
const SIDES: &[&str] = &["ref", "dir", "direction", "hem", "hemi", "hemisphere", "indicator"];
/// Words that may follow a name, with the metres or degrees in each.
const UNITS: &[(&[&str], f64)] = &[
    (&["mm", "millimetres", "millimeters"], 1e-3),
    (&["cm", "centimetres", "centimeters"], 1e-2),
    (&["km"], 1e3),
    (&["ft", "foot", "feet"], 0.3048),
    (&["inch", "inches"], 0.0254),
    (&["rad", "radian", "radians"], 180.0 / std::f64::consts::PI),
    (&["m", "metre", "meter", "metres", "meters", "deg", "degree", "degrees", "dd"], 1.0),
];
/// These may follow it too, and say nothing of its unit.
const DATUMS: &[&str] = &["utc", "msl", "amsl", "wgs", "ellipsoid"];

/// A column of numbers, and what they are multiplied by. That is NaN for a unit that is not known.
#[derive(Clone, Copy)]
pub(super) struct Column {
    pub(super) at: usize,
    pub(super) factor: f64,
}

pub(super) struct Columns {
    pub(super) count: usize,
    /// `None` if no header shows it.
    pub(super) delimiter: Option<char>,
    pub(super) time: usize,
    pub(super) unit: Option<Unit>,
    /// When a message was received, where `time` is its own stamp.
    pub(super) receipt: Option<usize>,
    /// Where `time` is only the time of day.
    pub(super) date: Option<usize>,
    pub(super) is_in_degrees: bool,
    pub(super) across: [Column; 2],
    /// Of `N` or `S`, and of `E` or `W`.
    pub(super) sides: [Option<usize>; 2],
    pub(super) height: Option<Column>,
    pub(super) sigma: [Option<Column>; 2],
    /// `NavSatFix`'s, which is -1 with no fix.
    pub(super) status: Option<usize>,
}

impl Columns {
    /// A time and x, y and z, and whatever follows them.
    pub(super) fn unnamed(count: usize) -> Self {
        let column = |at| Column { at, factor: 1.0 };
        Self {
            count,
            delimiter: None,
            time: 0,
            unit: None,
            receipt: None,
            date: None,
            is_in_degrees: false,
            across: [column(1), column(2)],
            sides: [None; 2],
            height: Some(column(3)),
            sigma: [None; 2],
            status: None,
        }
    }

    /// The first column whose unit is not known.
    pub(super) fn unknown_unit(&self) -> Option<usize> {
        self.across
            .iter()
            .chain(&self.height)
            .chain(self.sigma.iter().flatten())
            .find(|column| column.factor.is_nan())
            .map(|column| column.at)
    }

    /// A row that ends before this column was cut short.
    pub(super) fn last_needed(&self) -> usize {
        self.across.iter().chain(&self.height).map(|column| column.at).fold(self.time, usize::max)
    }

    /// `None` if the line is no header.
    pub(super) fn named(line: &str) -> Option<Self> {
        let line = line.trim_start_matches(['#', '%', '/', ' ']).replace(" [", "[").replace(" (", "(");
        [';', '\t', ',', '|', ' '].into_iter().find_map(|delimiter| Self::split(&line, delimiter))
    }

    fn split(line: &str, delimiter: char) -> Option<Self> {
        // What follows a comma among spaces is a remark.
        let line = line.split_once(", ").filter(|_| delimiter == ' ').map_or(line, |(headings, _)| headings);
        let headings = Row::split_at(0, line, delimiter).fields;
        let names: Vec<(String, f64)> = headings.iter().map(|heading| name_and_factor(heading)).collect();
        let find = |wanted: &[&str]| {
            let at = wanted.iter().find_map(|wanted| names.iter().position(|(name, _)| name == wanted))?;
            Some(Column { at, factor: names[at].1 })
        };
        let place = |wanted: &[&str]| find(wanted).map(|column| column.at);
        let side_of = |coordinate: &[&str], letters: &str| {
            let is_side = |rest: &str| rest == letters || SIDES.contains(&rest);
            let is_its_side = |name: &str| coordinate.iter().filter_map(|own| name.strip_prefix(own)).any(is_side);
            names.iter().position(|(name, _)| name == letters || is_its_side(name))
        };
        let in_degrees = find(LATITUDE).zip(find(LONGITUDE));
        let (first, second) = in_degrees.or(find(X).zip(find(Y)))?;
        let down = find(&["down"]).map(|down| Column { factor: -down.factor, ..down });
        let time = place(TIME)?;
        Some(Self {
            count: headings.len(),
            delimiter: Some(delimiter),
            time,
            unit: Unit::stated(&headings[time]),
            receipt: place(&["time"]).filter(|&receipt| receipt != time),
            date: place(&["date"]).filter(|&date| date != time),
            is_in_degrees: in_degrees.is_some(),
            across: [first, second],
            sides: [side_of(LATITUDE, "ns"), side_of(LONGITUDE, "ew")],
            height: if in_degrees.is_some() { find(ALTITUDE) } else { find(Z).or(down).or(find(ALTITUDE)) },
            sigma: [find(SIGMA), find(SIGMA_UP)],
            status: place(&["statusstatus"]),
        })
    }
}

/// A heading's name, and the metres in its unit.
fn name_and_factor(heading: &str) -> (String, f64) {
    let heading = heading.to_lowercase();
    // `rostopic echo -p` gives a field's whole path.
    let heading = ["field.", "pose."].iter().fold(&heading[..], |heading, part| heading.trim_start_matches(part));
    let (name, bracketed) = heading.split_once(['[', '(']).unwrap_or((heading, ""));
    let [mut name, mut units] = [name, bracketed]
        .map(|text| Vec::from_iter(text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty())));
    let metres_in = |word: &str| UNITS.iter().find(|(words, _)| words.contains(&word)).map(|&(_, metres)| metres);
    // In `N/S`, the last letter is no unit.
    let is_unit = |word: &str, before: &str| {
        metres_in(word).is_some() || DATUMS.contains(&word) || (Unit::stated(word).is_some() && before != "n")
    };
    while let [.., before, last] = name[..]
        && is_unit(last, before)
    {
        units.extend(name.pop());
    }
    // As in `lat (°N)`.
    units.retain(|word| !DATUMS.contains(word) && !["n", "e"].contains(word));
    let factor = units.iter().filter_map(|word| metres_in(word)).reduce(|first, second| first * second);
    (name.concat(), factor.unwrap_or(if units.is_empty() { 1.0 } else { f64::NAN }))
}
