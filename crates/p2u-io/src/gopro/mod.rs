//! What a GoPro records beside its video.

pub(crate) mod chapters;
mod gps;
mod imu;
mod stabiliser;
mod telemetry;

pub use gps::{GpsFix, read_gopro_gps};
pub(crate) use imu::read_imu;
pub(crate) use telemetry::TRACK;
