//! What the readers of all formats give.

use std::path::Path;

use nalgebra::Vector3;
use p2u_files::IoError;

use super::earth::Geodetic;
use crate::recording::ReadOptions;

/// In metres: a first fix that is further than this from the next is taken to be wild, and is not the origin.
const LONGEST_FIRST_STEP: f64 = 1000.0;
/// A receiver's error, across and up, in metres for each unit of its dilution of precision.
const METRES_PER_DILUTION: [f64; 2] = [1.0, 2.0];
/// In seconds. Receivers smooth their fixes over about this long.
const RECEIVER_MEMORY: f64 = 1.0;

/// What a file of positions cannot say for itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PositionOptions {
    /// The `NavSatFix` topic of a bag. Needed only if the bag has several.
    pub topic: Option<String>,
    /// The place that latitudes and longitudes are measured from. By default, the first.
    pub origin: Option<Geodetic>,
    /// How the frames are read. It gives photographs their times, and names a bag's camera and further files.
    pub reading: ReadOptions,
}

/// Where an antenna or a marker was at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// Nanoseconds.
    pub timestamp: i64,
    /// In metres: east, north and up from the origin, or in the file's own frame.
    pub metres: Vector3<f64>,
    /// If not, z is that of an earlier position, or zero.
    pub has_height: bool,
    /// The standard deviation of x and y, and that of z, if the file states them.
    pub sigma: Option<[f64; 2]>,
}

/// The positions in a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Positions {
    /// At least one, in strictly increasing time.
    pub all: Vec<Position>,
    /// `None` for a file in metres.
    pub origin: Option<Geodetic>,
    /// Positions within so many seconds share their error.
    pub correlation_time: f64,
    /// Where the antenna is in the camera's frame, if a bag's `/tf` says.
    pub antenna: Option<Vector3<f64>>,
    /// What was left out or assumed, for the user to read.
    pub notices: Vec<String>,
}

/// A position as its file has it.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) timestamp: i64,
    /// Latitude and longitude, or x and y.
    pub(super) across: [f64; 2],
    pub(super) height: Option<f64>,
    pub(super) sigma: Option<[f64; 2]>,
}

pub(super) fn sigma_of_dilution(dilution: f64) -> [f64; 2] {
    METRES_PER_DILUTION.map(|metres| metres * dilution)
}

/// A receiver that states only its horizontal error knows its height half as well.
pub(super) fn sigma_of(across: Option<f64>, up: Option<f64>) -> Option<[f64; 2]> {
    across.map(|across| [across, up.unwrap_or(2.0 * across)])
}

impl Positions {
    /// Of latitudes and longitudes. A `None` is an entry with no fix.
    pub(super) fn on_earth(path: &Path, samples: &[Option<Sample>], origin: Option<Geodetic>) -> Result<Self, IoError> {
        let place = |sample: &Sample| Geodetic::new(sample.across[0], sample.across[1], sample.height.unwrap_or(0.0));
        // Receivers write zeros until they have a fix.
        let (sound, notices) = tidy(path, samples, |sample| sample.across != [0.0; 2] && place(sample).is_some())?;
        let places: Vec<Geodetic> = sound.iter().filter_map(|(sample, _)| place(sample)).collect();
        let is_tame = |pair: &&[Geodetic]| pair[0].local(&pair[1]).norm() < LONGEST_FIRST_STEP;
        let origin = origin.unwrap_or_else(|| places.windows(2).find(is_tame).unwrap_or(&places)[0]);
        let all = sound.iter().zip(&places).map(|(sample, place)| position(sample, origin.local(place))).collect();
        Ok(Self { all, origin: Some(origin), correlation_time: RECEIVER_MEMORY, antenna: None, notices })
    }

    pub(super) fn in_metres(path: &Path, samples: &[Option<Sample>]) -> Result<Self, IoError> {
        let metres = |sample: &Sample| Vector3::new(sample.across[0], sample.across[1], sample.height.unwrap_or(0.0));
        let (sound, notices) = tidy(path, samples, |sample| metres(sample).norm() < 1e9)?;
        let all = sound.iter().map(|sample| position(sample, metres(&sample.0))).collect();
        Ok(Self { all, origin: None, correlation_time: 0.0, antenna: None, notices })
    }
}

/// A sample, and whether its height is its own.
type Tidy = (Sample, bool);

fn position(&(sample, has_height): &Tidy, metres: Vector3<f64>) -> Position {
    let sigma = sample.sigma.filter(|both| both.iter().all(|sigma| sigma.is_normal() && *sigma > 0.0));
    Position { timestamp: sample.timestamp, metres, has_height, sigma }
}

/// Sorts the sound samples, fills in their heights, and tells of the others.
fn tidy(
    path: &Path,
    samples: &[Option<Sample>],
    is_sound: impl Fn(&Sample) -> bool,
) -> Result<(Vec<Tidy>, Vec<String>), IoError> {
    let finite = |sample: &Sample| Sample { height: sample.height.filter(|height| height.is_finite()), ..*sample };
    let mut sound: Vec<Sample> = samples.iter().flatten().map(finite).filter(is_sound).collect();
    let valid = sound.len();
    if valid == 0 {
        return Err(IoError::invalid(path, "it holds no valid position with a time"));
    }
    sound.sort_by_key(|sample| sample.timestamp);
    sound.dedup_by_key(|sample| sample.timestamp);
    let counts = [
        (samples.len() - valid, "left out entries with no time or no valid position"),
        (valid - sound.len(), "left out positions that repeat a timestamp"),
        (sound.iter().filter(|sample| sample.height.is_none()).count(), "positions with no height"),
    ];
    let told = counts.into_iter().filter(|&(count, _)| count > 0);
    let notices = told.map(|(count, what)| format!("{}: {what}: {count} of {}", path.display(), samples.len()));
    let mut height = sound.iter().find_map(|sample| sample.height);
    let filled = sound.iter().map(|sample| {
        height = sample.height.or(height);
        (Sample { height, ..*sample }, sample.height.is_some())
    });
    Ok((filled.collect(), notices.collect()))
}
