//! The IMU's record. A sample is a 64-bit time, and then acceleration and rotation as six doubles or six 16-bit counts.

use std::path::Path;

use nalgebra::Vector3;
use p2u_files::IoError;

use super::trailer::Trailer;
use crate::imu_sample::{ImuSample, STANDARD_GRAVITY};

/// The samples in a video's trailer, in order of time.
pub(crate) fn read_imu(video: &Path) -> Result<Vec<ImuSample>, IoError> {
    let Some(trailer) = Trailer::of(video)? else { return Ok(Vec::new()) };
    // Counts come with microseconds, and doubles with milliseconds.
    let (length, tick) = if trailer.imu_ranges.is_some() { (20, 1_000) } else { (56, 1_000_000) };
    let sample = |bytes: &[u8]| {
        let (time, rest) = bytes.split_first_chunk()?;
        let ticks = i64::from_le_bytes(*time).checked_sub(trailer.first_frame_time)?;
        let timestamp = ticks.checked_mul(tick)?.checked_sub((trailer.imu_delay * 1e9) as i64)?;
        let (values, (g, radians)): (Vec<f64>, _) = match trailer.imu_ranges {
            Some((g, degrees)) => {
                let share = |&count: &[u8; 2]| f64::from(u16::from_le_bytes(count)) / 32768.0 - 1.0;
                (rest.as_chunks().0.iter().map(share).collect(), (g, degrees.to_radians()))
            }
            None => (rest.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect(), (1.0, 1.0)),
        };
        let specific_force = Vector3::from_row_slice(&values[..3]) * (g * STANDARD_GRAVITY);
        let angular_velocity = Vector3::from_row_slice(&values[3..]) * radians;
        (specific_force.norm() + angular_velocity.norm()).is_finite().then_some(ImuSample {
            timestamp,
            angular_velocity,
            specific_force,
        })
    };
    let mut samples: Vec<ImuSample> = trailer.imu_record()?.chunks_exact(length).filter_map(sample).collect();
    samples.sort_by_key(|sample| sample.timestamp);
    samples.dedup_by_key(|sample| sample.timestamp);
    Ok(samples)
}
