//! Ways to run a sequence other than with its one calibrated camera.

use crate::sequence::Sequence;
use serde::Serialize;
use std::ffi::OsString;

/// The folder, within a recording's, that holds the frames and the calibration of a second camera.
pub(crate) const SECOND_CAMERA: &str = "second";

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Mode {
    NoCalibration,
    Imu,
    Rig,
    RigAndImu,
}

impl Mode {
    pub(crate) const ALL: [Self; 4] = [Self::NoCalibration, Self::Imu, Self::Rig, Self::RigAndImu];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::NoCalibration => "no-calibration",
            Self::Imu => "imu",
            Self::Rig => "rig",
            Self::RigAndImu => "rig-and-imu",
        }
    }

    /// Whether it is scored with no change of scale.
    pub(crate) fn is_metric(self) -> bool {
        self != Self::NoCalibration
    }

    /// `None` if the sequence lacks the sensors. A bag may have an IMU, and only its run tells.
    pub(crate) fn flags(self, sequence: &Sequence) -> Option<Vec<OsString>> {
        let has = |name: &str| sequence.input.join(name).exists();
        let imu = (sequence.is_bag() || has("imu.csv") || has("mav0/imu0")).then(|| vec!["--imu".into()]);
        let second = sequence.input.join(SECOND_CAMERA);
        let rig = match has(SECOND_CAMERA) {
            true => Some(vec![
                "--rig-camera".into(),
                second.join("camera.toml").into(),
                "--rig-input".into(),
                second.into(),
            ]),
            false => has("mav0/cam1").then(|| vec!["--rig".into()]),
        };
        match self {
            Self::NoCalibration => Some(vec!["--camera".into(), "auto".into()]),
            Self::Imu => imu,
            Self::Rig => rig,
            Self::RigAndImu => Some([rig?, imu?].concat()),
        }
    }
}
