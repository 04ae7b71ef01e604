#![doc = include_str!("../README.md")]

mod bag_writer;
mod calibration;
mod gopro;
mod imu;
mod imu_sample;
mod insta360;
mod movie;
mod pixels;
mod positions;
mod recording;
mod text;
mod tf;
mod trajectory;

#[doc(hidden)]
pub use bag_writer::BagWriter;
pub use calibration::{find_calibration, load_calibration, recorded_calibration};
pub use gopro::{GpsFix, read_gopro_gps};
pub use image;
pub use imu::{ImuOptions, ImuRecording, ImuSource};
pub use imu_sample::ImuSample;
pub use nalgebra;
pub use p2u_bag::Topic;
pub use p2u_export::{
    ColmapKeyframe, ColmapObservation, ColmapPoint, ColmapSummary, PlyPoint, check_colmap, write_colmap, write_ply,
};
pub use p2u_files::{IoError, check_writable, csv_field, write_atomically};
pub use pixels::message::decode_ros_image;
pub use pixels::read_image;
pub use positions::{Geodetic, Position, PositionOptions, Positions, read_positions};
pub use recording::{
    Description, Frame, ImageStream, Orientation, RawFormat, ReadOptions, Recording, RecordingKind, RigFrame,
    RigRecording, RigStream, RigView, Skip, SkipReason, SkipTally, cameras_of, describe, is_dual_fisheye, open,
    receive, without_credentials,
};
pub use text::time::format_seconds;
pub use tf::mount_between;
pub use trajectory::{
    GroundTruth, StampedPose, Trajectory, TrajectoryFormat, TrajectoryOptions, find_ground_truth, frame_numbers,
    read_trajectory, write_trajectory,
};
