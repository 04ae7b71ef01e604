//! The flags for a rig and an IMU. Each of a sensor's flags turns it on.

use clap::Args;
use p2u_session::{ImuInput, InputOptions, RigInput};
use std::path::PathBuf;

#[derive(Args)]
#[command(next_help_heading = "Rig and IMU")]
pub(crate) struct Sensors {
    /// Use every camera of the calibration: stereo, a dual fisheye or a ring. The poses are camera 0's
    #[arg(long)]
    rig: bool,
    /// The recording of camera 1, if each has its own. Like the next three, repeat it for later cameras
    #[arg(long, value_name = "INPUT")]
    rig_input: Vec<PathBuf>,
    /// The image topic of camera 1, if the calibration does not name it
    #[arg(long, value_name = "TOPIC")]
    rig_topic: Vec<String>,
    /// The calibration of camera 1, if each has its own file
    #[arg(long, value_name = "FILE")]
    rig_camera: Vec<PathBuf>,
    /// The mask of camera 1
    #[arg(long, value_name = "PNG")]
    rig_mask: Vec<PathBuf>,
    /// Use the IMU, for metres, gravity and tracking through blindness
    #[arg(long)]
    imu: bool,
    /// The samples: a table, a .gcsv file, a bag or a video [default: the recording's own]
    #[arg(long, value_name = "FILE")]
    imu_data: Option<PathBuf>,
    /// The IMU's topic in a bag that has several
    #[arg(long, value_name = "TOPIC")]
    imu_topic: Option<String>,
    /// Its noise, such as Kalibr's imu.yaml [default: the recording's own, or else a consumer IMU's]
    #[arg(long, value_name = "FILE")]
    imu_calibration: Option<PathBuf>,
    /// How far its clock is ahead of the camera's, roughly [default: the calibration's, or else 0]
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    imu_offset: Option<f64>,
}

impl Sensors {
    pub(crate) fn add_to(&self, options: &mut InputOptions) {
        let (mut rig, mut imu) = (RigInput::default(), ImuInput::default());
        (rig.inputs, rig.topics) = (self.rig_input.clone(), self.rig_topic.clone());
        (rig.cameras, rig.masks) = (self.rig_camera.clone(), self.rig_mask.clone());
        (imu.data, imu.topic) = (self.imu_data.clone(), self.imu_topic.clone());
        (imu.calibration, imu.clock_offset) = (self.imu_calibration.clone(), self.imu_offset);
        options.rig = (self.rig || rig != RigInput::default()).then_some(rig);
        options.imu = (self.imu || imu != ImuInput::default()).then_some(imu);
    }
}
