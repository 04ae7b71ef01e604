//! What the readers of all formats give.

use std::path::{Path, PathBuf};

use nalgebra::{Quaternion, UnitQuaternion, Vector3};
use p2u_files::IoError;
use p2u_geometry::Se3;

/// Where a camera or body was at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StampedPose {
    /// Nanoseconds.
    pub timestamp: i64,
    /// Takes points from the sensor's frame to the world's.
    pub world_from_sensor: Se3,
}

/// A text format for trajectories.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrajectoryFormat {
    /// `seconds x y z qx qy qz qw`.
    Tum,
    /// `nanoseconds,x,y,z,qw,qx,qy,qz`, as in EuRoC and TUM-VI.
    Euroc,
    /// A row-major 3×4 matrix a line, with no time.
    Kitti,
}

/// What a trajectory file cannot say for itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrajectoryOptions {
    /// The pose topic of a bag. Needed only if the bag has several. `/tf` stands for the frame of the images, and
    /// `/tf:FRAME` for any other.
    pub topic: Option<String>,
    /// The `times.txt` of a KITTI trajectory. By default, one of the same length beside the file or in its sequence.
    pub times: Option<PathBuf>,
    /// The topic whose camera is meant, in a bag that has several.
    pub image_topic: Option<String>,
    /// Further bags of the same recording.
    pub more: Vec<PathBuf>,
}

/// A trajectory as read from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trajectory {
    /// At least one pose, in strictly increasing time.
    pub poses: Vec<StampedPose>,
    /// The format found, or `None` for a bag.
    pub format: Option<TrajectoryFormat>,
    /// False for a KITTI file whose times were not found. Pose `i` is then stamped `i` seconds.
    pub timed: bool,
    /// False for positions alone, such as a GPS log's. Their rotations are the identity.
    pub has_rotations: bool,
    /// Where the camera is on the sensor whose poses these are, if a bag's `/tf` says.
    pub sensor_from_camera: Option<Se3>,
    /// What was left out or assumed, for the user to read.
    pub notices: Vec<String>,
}

impl Trajectory {
    /// Sorts the samples, and counts those without a pose or a time of their own.
    pub(crate) fn from_samples(path: &Path, samples: Vec<(i64, Option<Se3>)>) -> Result<Self, IoError> {
        let stamp = |&(timestamp, pose): &(i64, Option<Se3>)| Some(StampedPose { timestamp, world_from_sensor: pose? });
        let mut poses: Vec<StampedPose> = samples.iter().filter_map(stamp).collect();
        if poses.is_empty() {
            return Err(IoError::invalid(path, "it holds no valid pose"));
        }
        let valid = poses.len();
        poses.sort_by_key(|pose| pose.timestamp);
        poses.dedup_by_key(|pose| pose.timestamp);
        let notices = [(samples.len() - valid, "are not valid"), (valid - poses.len(), "repeat a timestamp")]
            .into_iter()
            .filter(|&(count, _)| count > 0)
            .map(|(count, why)| format!("{}: left out poses that {why}: {count} of {}", path.display(), samples.len()))
            .collect();
        Ok(Self { poses, format: None, timed: true, has_rotations: true, sensor_from_camera: None, notices })
    }
}

/// The pose of `x y z qx qy qz qw`. `Ok(None)` is a marked gap, and an error a quaternion of the wrong length.
pub(crate) fn pose_from_numbers(numbers: [f64; 7]) -> Result<Option<Se3>, String> {
    let [x, y, z, qx, qy, qz, qw] = numbers;
    let quaternion = Quaternion::new(qw, qx, qy, qz);
    let length = quaternion.norm();
    if numbers.iter().any(|number| !number.is_finite()) || length == 0.0 {
        Ok(None)
    } else if (length - 1.0).abs() > 0.05 {
        Err(format!("the quaternion has length {length:.3}, not 1"))
    } else {
        Ok(Some(Se3::new(UnitQuaternion::new_normalize(quaternion), Vector3::new(x, y, z))))
    }
}
