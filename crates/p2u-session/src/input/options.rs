use crate::placement::PlacementOptions;
use crate::truth::TruthFrame;
use p2u_calib::LoadOptions;
use p2u_io::ReadOptions;
use std::path::PathBuf;

/// What to read of a recording, and the files that go with it. By default, all of it with the files that it has.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InputOptions {
    /// Which frames.
    pub reading: ReadOptions,
    /// The calibration file, `equirectangular`, or `auto` to find the lens from the frames. By default the recording's
    /// own file, and `auto` if it has none.
    pub camera: Option<PathBuf>,
    /// What the calibration leaves open. The topic and the recorded camera are taken from the recording.
    pub lens: LoadOptions,
    /// An image that is black where the frames are to be ignored.
    pub mask: Option<PathBuf>,
    /// Use every camera of a rig. A file that is known to be a dual fisheye needs no such option, unless `camera` or a
    /// camera's index is given.
    pub rig: Option<RigInput>,
    /// Use an IMU.
    pub imu: Option<ImuInput>,
    /// What gives the maps metres and a vertical.
    pub placement: PlacementOptions,
    /// Poses to compare the result with. The SLAM never sees them.
    pub truth: Option<PathBuf>,
    /// The pose topic of a bag that has several.
    pub truth_topic: Option<String>,
    /// By default the body in EuRoC files and bags and for KITTI's cameras 1 to 3, and otherwise the camera.
    pub truth_frame: Option<TruthFrame>,
}

/// What cameras 1 and later have of their own, in order. By default the recording and its calibration hold them all.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RigInput {
    /// Recordings, on the clock of the first.
    pub inputs: Vec<PathBuf>,
    /// Image topics.
    pub topics: Vec<String>,
    /// Calibration files.
    pub cameras: Vec<PathBuf>,
    /// Masks.
    pub masks: Vec<PathBuf>,
}

/// Where an IMU's samples are, and what is known of it. By default, what comes with the recording.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ImuInput {
    /// A table, a `.gcsv` file, a bag or a video.
    pub data: Option<PathBuf>,
    /// The topic in a bag that has several.
    pub topic: Option<String>,
    /// Its noise, such as Kalibr's `imu.yaml`.
    pub calibration: Option<PathBuf>,
    /// The seconds by which its clock is ahead of the camera's, in place of what the calibration says.
    pub clock_offset: Option<f64>,
}
