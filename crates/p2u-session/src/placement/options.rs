use crate::error::{Error, Result};
use p2u_io::Geodetic;
use std::path::PathBuf;

/// In seconds and in metres: more than any clock is off, and than any vehicle is long or any camera high.
const MOST_OFFSET: f64 = 4e9;
const MOST_LENGTH: f64 = 1e5;

/// What gives the maps metres, a vertical or a place on Earth. By default, nothing does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PlacementOptions {
    /// Timed positions, in anything that [`p2u_io::read_positions`] reads. It may be the recording itself.
    pub positions: Option<PathBuf>,
    /// The `NavSatFix` topic of a bag that has several.
    pub topic: Option<String>,
    /// The seconds to add to the positions' times. By default none, or what the path's shape shows if that does not fit.
    pub clock_offset: Option<f64>,
    /// Where the antenna is in the camera's frame, in metres. By default as a bag's `/tf` says, or at the camera.
    pub antenna: Option<[f64; 3]>,
    /// The latitude, longitude and altitude of the map's origin. By default a loaded map's, or the first position.
    pub origin: Option<[f64; 3]>,
    /// Turn z up, by the camera's motion and the scene's planes.
    pub level: bool,
    /// A direction in the camera's frame that points roughly up. By default, the image's top probably does.
    pub camera_up: Option<[f64; 3]>,
    /// The camera's height above the ground in metres, which gives the scale. It implies `level`.
    pub camera_height: Option<f64>,
}

impl PlacementOptions {
    pub(super) fn wants_level(&self) -> bool {
        self.level || self.camera_height.is_some() || self.camera_up.is_some()
    }

    pub(super) fn geodetic_origin(&self) -> Option<Geodetic> {
        self.origin.and_then(|[latitude, longitude, altitude]| Geodetic::new(latitude, longitude, altitude))
    }

    pub(super) fn validate(&self) -> Result {
        let is_length = |all: [f64; 3]| all.iter().all(|metres| metres.abs() < MOST_LENGTH);
        let rules = [
            (self.clock_offset.is_none_or(|s| s.abs() < MOST_OFFSET), "--positions-offset must be a number of seconds"),
            (self.antenna.is_none_or(is_length), "--antenna must be three lengths in metres"),
            (
                self.origin.is_none() || self.geodetic_origin().is_some(),
                "--origin must be a latitude, a longitude and an altitude",
            ),
            (
                self.camera_up.is_none_or(|up| is_length(up) && up.iter().any(|part| part.abs() > 1e-6)),
                "--camera-up must be a direction",
            ),
            (
                self.camera_height.is_none_or(|h| (1e-6..MOST_LENGTH).contains(&h)),
                "--camera-height must be a positive number of metres",
            ),
        ];
        rules.into_iter().find(|(holds, _)| !holds).map_or(Ok(()), |(_, rule)| Err(Error::new(rule)))
    }
}
