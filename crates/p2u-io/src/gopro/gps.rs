//! A GoPro's satellite positions: `GPS5`, whose packets share a lock and a precision, or the later `GPS9`.

use std::path::{Path, PathBuf};

use p2u_files::IoError;

use super::telemetry::{Batch, Telemetry, increasing};
use crate::imu_sample::nanoseconds;

const LOCK_IN_THREE_DIMENSIONS: f64 = 3.0;

/// One position from a satellite receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GpsFix {
    /// Nanoseconds, on the clock of the frames.
    pub timestamp: i64,
    /// In degrees north, on WGS 84.
    pub latitude: f64,
    /// In degrees east.
    pub longitude: f64,
    /// In metres: above the ellipsoid on older cameras, and above the sea on newer ones.
    pub altitude: f64,
    /// The dilution of precision. Under 5 is good.
    pub dilution: Option<f64>,
}

/// The positions in a GoPro's video, in order of time, less those without a lock. Any other file has none.
///
/// The video goes on in `more`, or else in its later chapters.
pub fn read_gopro_gps(video: &Path, more: &[PathBuf]) -> Result<Vec<GpsFix>, IoError> {
    let telemetry = Telemetry::read(video, more, &[b"GPS5", b"GPS9"])?;
    let newer = telemetry.batches(b"GPS9").iter().flat_map(Batch::items);
    let mut all = increasing(
        newer.map(|(time, [a, b, c, _, _, _, _, dilution, lock])| (time, ([a, b, c], Some(dilution), lock))),
    );
    if all.is_empty() {
        all = increasing(telemetry.batches(b"GPS5").iter().flat_map(|batch| {
            let number = |key| batch.entry(key)?.numbers()?.first().copied();
            let (dilution, lock) = (number(b"GPSP").map(|hundredths| hundredths / 100.0), number(b"GPSF"));
            let lock = lock.unwrap_or(LOCK_IN_THREE_DIMENSIONS);
            batch.items().map(move |(time, [a, b, c, _, _])| (time, ([a, b, c], dilution, lock)))
        }));
    }
    let fixes = all.into_iter().filter_map(|(time, ([latitude, longitude, altitude], dilution, lock))| {
        let is_sound = lock >= LOCK_IN_THREE_DIMENSIONS && latitude.abs() <= 90.0 && longitude.abs() <= 180.0;
        is_sound.then(|| GpsFix { timestamp: nanoseconds(time), latitude, longitude, altitude, dilution })
    });
    Ok(fixes.collect())
}
