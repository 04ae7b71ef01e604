//! An IMU's samples, from whatever holds them.

mod bag;
mod camm;
mod check;
mod columns;
mod recording;
mod source;
mod table;
mod units;

pub use recording::ImuRecording;
pub use source::{ImuOptions, ImuSource};
