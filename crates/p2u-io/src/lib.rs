#![doc = include_str!("../README.md")]

mod error;
mod limits;
mod output;
mod paths;
mod pixels;
mod recording;
mod text;
mod trajectory;

pub use error::IoError;
pub use output::{check_writable, csv_field, write_atomically};
pub use pixels::read_image;
pub use recording::{Frame, ReadOptions, Recording, RecordingKind, Skip, SkipReason, SkipTally, open};
pub use text::time::format_seconds;
pub use trajectory::{StampedPose, Trajectory, TrajectoryFormat, TrajectoryOptions, read_trajectory, write_trajectory};
