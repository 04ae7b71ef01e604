//! The fixes in a GoPro's video.

use std::path::Path;

use p2u_files::IoError;

use super::log::{PositionOptions, Positions, Sample, sigma_of_dilution};
use crate::gopro::{GpsFix, read_gopro_gps};

pub(super) fn read(video: &Path, options: &PositionOptions) -> Result<Positions, IoError> {
    let sample = |fix: GpsFix| {
        let (across, sigma) = ([fix.latitude, fix.longitude], fix.dilution.map(sigma_of_dilution));
        Some(Sample { timestamp: fix.timestamp, across, height: Some(fix.altitude), sigma })
    };
    let samples: Vec<_> = read_gopro_gps(video, &options.reading.more)?.into_iter().map(sample).collect();
    if samples.is_empty() {
        return Err(IoError::invalid(video, "it has no GoPro GPS track, or the receiver never had a lock"));
    }
    Positions::on_earth(video, &samples, options.origin)
}
