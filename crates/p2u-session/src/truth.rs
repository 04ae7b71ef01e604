//! A run's ground truth, and its error against it.

use p2u_eval::{Evaluation, Options};
use p2u_geometry::Se3;
use p2u_io::{Trajectory, TrajectoryOptions};
use std::path::{Path, PathBuf};

pub(crate) type Poses = Vec<(i64, Se3)>;

/// Whose poses a ground truth holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TruthFrame {
    /// The camera's own.
    Camera,
    /// Those of the body or IMU on which the calibration places the camera.
    Body,
}

fn poses_of(trajectory: &Trajectory) -> Poses {
    trajectory.poses.iter().map(|pose| (pose.timestamp, pose.world_from_sensor)).collect()
}

pub(crate) struct Truth {
    pub name: String,
    pub poses: Poses,
    /// Set if the poses are those of a body, and the calibration says where the camera is on it.
    pub body_from_camera: Option<Se3>,
    /// Set if the poses are only the positions of an antenna, at this place in the camera's frame.
    pub antenna: Option<[f64; 3]>,
    pub notices: Vec<String>,
}

/// Where a run gets its ground truth from.
pub(crate) enum TruthSource {
    Given(Truth),
    Unwanted,
    /// Whatever comes with a recording. It is read after the run, which does not depend on it.
    Beside {
        recording: PathBuf,
        options: TrajectoryOptions,
        is_of_body: Option<bool>,
        body_from_camera: Option<Se3>,
    },
}

impl TruthSource {
    /// After an interruption, poses inside the recording are done without, since all of it would have to be read.
    pub(crate) fn load(self, interrupted: bool) -> Option<Result<Truth, String>> {
        match self {
            Self::Given(truth) => Some(Ok(truth)),
            Self::Unwanted => None,
            Self::Beside { recording, options, is_of_body, body_from_camera } => {
                // Looking into a pipe or a camera would wait for it.
                let is_stored = recording.is_file() || recording.is_dir();
                let mut found = is_stored.then(|| p2u_io::find_ground_truth(&recording))??;
                if interrupted && found.path == recording {
                    return None;
                }
                let times = found.options.times.take();
                found.options = options;
                found.options.times = times;
                let is_of_body = is_of_body.unwrap_or(found.is_of_body);
                let trajectory = found.read().map_err(|error| error.to_string());
                Some(trajectory.and_then(|poses| Truth::new(&found.path, poses, is_of_body, body_from_camera)))
            }
        }
    }
}

/// How a trajectory compares with the truth.
pub(crate) struct Score {
    pub evaluation: Evaluation,
    /// The distance of each scored frame from its true place, in metres, in order of time.
    pub errors: Vec<(i64, f64)>,
    pub for_report: p2u_report::Truth,
}

impl Truth {
    pub(crate) fn new(
        path: &Path,
        trajectory: Trajectory,
        is_of_body: bool,
        body_from_camera: Option<Se3>,
    ) -> Result<Self, String> {
        let (name, poses, mut notices) = (path.display().to_string(), poses_of(&trajectory), trajectory.notices);
        if !trajectory.timed {
            return Err(format!("{name}: these poses have no times; put their times.txt beside them"));
        }
        let body_from_camera = trajectory.sensor_from_camera.or(body_from_camera);
        let antenna = (!trajectory.has_rotations).then_some([0.0; 3]);
        if is_of_body && antenna.is_none() && body_from_camera.is_none() {
            notices.push(format!(
                "{name} is taken to hold a body's poses, but the calibration does not place the camera on it, so that \
                 offset counts as error"
            ));
        }
        Ok(Self { name, poses, body_from_camera: body_from_camera.filter(|_| is_of_body), antenna, notices })
    }

    pub(crate) fn score(&self, estimate: &Poses, frames: usize) -> Result<Score, String> {
        let mut options = Options::default();
        (options.body_from_camera, options.antenna, options.frames) =
            (self.body_from_camera, self.antenna, Some(frames));
        let evaluation =
            p2u_eval::evaluate(estimate, &self.poses, &options).map_err(|error| format!("{}: {error}", self.name))?;
        let (fit, unfit) = (evaluation.truth_from_estimate, evaluation.truth_from_estimate.inverse());
        let pairs = p2u_eval::pair(estimate, &self.poses, &options).unwrap_or_default();
        let error = |pair: &p2u_eval::Pair| (fit * pair.estimate.translation() - pair.truth.translation()).norm();
        let errors = pairs.iter().map(|pair| (pair.timestamp, error(pair))).collect();
        let positions = pairs.iter().map(|pair| (pair.timestamp, (unfit * pair.truth.translation()).into())).collect();
        let for_report = p2u_report::Truth::new(&self.name, positions, evaluation.scale, evaluation.ate_rmse_m);
        Ok(Score { evaluation, errors, for_report })
    }
}
