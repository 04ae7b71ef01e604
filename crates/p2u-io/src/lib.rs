#![doc = include_str!("../README.md")]

mod bag;
mod error;
mod export;
mod limits;
mod output;
mod paths;
mod pixels;
mod recording;
mod text;
mod trajectory;

pub use bag::Topic;
#[doc(hidden)]
pub use bag::writer::BagWriter;
pub use error::IoError;
pub use export::{
    ColmapKeyframe, ColmapObservation, ColmapPoint, ColmapSummary, PlyPoint, check_colmap, write_colmap, write_ply,
};
pub use image;
pub use nalgebra;
pub use output::{check_writable, csv_field, write_atomically};
pub use pixels::read_image;
pub use recording::{
    Description, Frame, ImageStream, RawFormat, ReadOptions, Recording, RecordingKind, Skip, SkipReason, SkipTally,
    describe, open,
};
pub use text::time::format_seconds;
pub use trajectory::{
    GroundTruth, StampedPose, Trajectory, TrajectoryFormat, TrajectoryOptions, find_ground_truth, read_trajectory,
    write_trajectory,
};
