//! Where data sets keep their ground truth.

use std::path::{Path, PathBuf};

use super::read::has_poses;
use super::{Trajectory, TrajectoryOptions, read_trajectory};
use p2u_bag::{Bag, Topic};
use p2u_files::{IoError, paths};

/// A recording's own ground truth.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GroundTruth {
    /// A trajectory file, or a bag.
    pub path: PathBuf,
    /// What is needed to read it. A bag with several pose topics still needs one named here.
    pub options: TrajectoryOptions,
    /// Whether these are poses of a body or IMU, as in EuRoC, TUM-VI and bags, and not of the camera.
    pub is_of_body: bool,
}

const OF_BODY: &[&str] = &[
    "mav0/state_groundtruth_estimate0/data.csv",
    "mav0/mocap0/data.csv",
    "state_groundtruth_estimate0/data.csv",
    "mocap0/data.csv",
    "../state_groundtruth_estimate0/data.csv",
    "../mocap0/data.csv",
    "dso/gt_imu.csv",
];
const OF_CAMERA: &[&str] = &["groundtruth.txt", "groundtruth.tum", "groundtruth.csv", "poses.txt"];

/// Finds the ground truth of a recording, given as to [`open`](crate::open), where its data set keeps it.
pub fn find_ground_truth(recording: &Path) -> Option<GroundTruth> {
    if let Some(bag) = Bag::open(recording).ok()? {
        return GroundTruth::in_bag(recording, &bag.topics);
    }
    let is_index = paths::has_extension(recording, &["csv", "txt"]);
    let folder = if is_index { paths::parent(recording) } else { Some(recording).filter(|path| path.is_dir())? };
    let file = |path, is_of_body, times| GroundTruth {
        path,
        options: TrajectoryOptions { times, ..Default::default() },
        is_of_body,
    };
    if let Some(path) = paths::find_any(folder, OF_CAMERA) {
        return Some(file(path, false, None));
    }
    if let Some(path) = paths::find_any(folder, OF_BODY) {
        return Some(file(path, true, None));
    }
    // KITTI has `sequences/00/times.txt` and `poses/00.txt`.
    let times = paths::find_any(folder, &["times.txt", "../times.txt"])?;
    let sequence = paths::parent(&times).canonicalize().ok()?;
    let name = paths::file_name(&sequence);
    let path = paths::find_any(&sequence, &[&format!("../../poses/{name}.txt"), &format!("{name}.txt")])?;
    Some(file(path, false, Some(times)))
}

impl GroundTruth {
    pub(crate) fn in_bag(path: &Path, topics: &[Topic]) -> Option<Self> {
        let has_poses = topics.iter().any(has_poses);
        has_poses.then(|| Self { path: path.into(), options: TrajectoryOptions::default(), is_of_body: true })
    }

    /// Reads the poses.
    pub fn read(&self) -> Result<Trajectory, IoError> {
        read_trajectory(&self.path, &self.options)
    }
}
