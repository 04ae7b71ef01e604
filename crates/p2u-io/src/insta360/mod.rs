//! The trailer that Insta360's cameras put after a video: the lenses and the IMU.

mod imu;
mod protobuf;
mod trailer;

pub(crate) use imu::read_imu;
pub(crate) use trailer::{Trailer, twin};
