//! Trajectories: poses of a sensor in the world, over time.

mod columns;
mod frame_numbers;
mod ground_truth;
mod parse;
mod poses;
mod read;
mod write;

pub use frame_numbers::frame_numbers;
pub use ground_truth::{GroundTruth, find_ground_truth};
pub use poses::{StampedPose, Trajectory, TrajectoryFormat, TrajectoryOptions};
pub use read::read_trajectory;
pub use write::write_trajectory;
