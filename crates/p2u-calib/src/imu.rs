//! What calibration files say of an IMU: its noise, and where the camera is on it.

use std::path::{Path, PathBuf};

use p2u_geometry::Se3;
use p2u_imu::Noise;

use crate::error::{CalibError, Problem, Result};
use crate::find::{candidates, file_in};
use crate::formats::Draft;
use crate::syntax::{self, Field};
use crate::{Calibration, LoadOptions, load};

/// Where data sets describe their IMU, from the recording's folder or that of one of its cameras.
const FILES: [&str; 6] = [
    "imu.yaml",
    "mav0/imu0/sensor.yaml",
    "imu0/sensor.yaml",
    "../imu0/sensor.yaml",
    "dso/imu_config.yaml",
    "kalibr_imu_chain.yaml",
];

/// Each density under the names of Kalibr, Basalt and ORB-SLAM3. All three are in continuous time.
const DENSITIES: [[&str; 3]; 4] = [
    ["gyroscope_noise_density", "gyro_noise_std", "IMU.NoiseGyro"],
    ["gyroscope_random_walk", "gyro_bias_std", "IMU.GyroWalk"],
    ["accelerometer_noise_density", "accel_noise_std", "IMU.NoiseAcc"],
    ["accelerometer_random_walk", "accel_bias_std", "IMU.AccWalk"],
];

/// An IMU as Kalibr's `imu.yaml`, EuRoC's `sensor.yaml`, or a file of Basalt or ORB-SLAM3 describes it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImuCalibration {
    /// As the file has it.
    pub noise: Noise,
    /// The topic of its samples.
    pub topic: Option<String>,
    /// Its pose on EuRoC's body.
    pub body_from_imu: Option<Se3>,
}

impl ImuCalibration {
    /// Reads a file of any of those formats.
    pub fn load(path: &Path) -> std::result::Result<Self, CalibError> {
        with_root(path, |root| Self::read(&root.any(&["imu0", "value0"]).unwrap_or_else(|| root.clone())))
    }

    /// The file that comes with a recording.
    pub fn find(recording: &Path) -> Option<PathBuf> {
        let folder = if recording.is_dir() { recording } else { recording.parent().filter(|_| recording.is_file())? };
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        FILES.iter().find_map(|name| file_in(folder, name))
    }

    fn read(imu: &Field) -> Result<Self> {
        let density = |keys: &[&str; 3]| {
            let field = imu.any(keys).map_or_else(|| imu.require(keys[0]), Ok)?;
            // Basalt has one for each axis.
            let largest = field.numbers()?.into_iter().reduce(f64::max);
            largest
                .filter(|density| (1e-12..10.0).contains(density))
                .ok_or_else(|| field.problem("must be above 0 and under 10, in radians, metres and seconds"))
        };
        let mut noise = Noise::default();
        (noise.gyroscope_density, noise.gyroscope_walk) = (density(&DENSITIES[0])?, density(&DENSITIES[1])?);
        (noise.accelerometer_density, noise.accelerometer_walk) = (density(&DENSITIES[2])?, density(&DENSITIES[3])?);
        let topic = imu.get("rostopic").map(|field| field.text().map(String::from)).transpose()?;
        Ok(Self { noise, topic, body_from_imu: on_body(imu)? })
    }
}

fn with_root<T>(path: &Path, read: impl FnOnce(&Field) -> Result<T>) -> std::result::Result<T, CalibError> {
    let tree = syntax::read_text(path).and_then(|text| syntax::parse(&text));
    tree.and_then(|tree| read(&Field::root(&tree))).map_err(|problem| CalibError { path: path.to_owned(), problem })
}

fn on_body(sensor: &Field) -> Result<Option<Se3>> {
    let Some(field) = sensor.get("T_BS") else { return Ok(None) };
    Draft::default().transform(&field)?.map(Some).ok_or_else(|| field.problem("is not a rigid transform"))
}

/// How a camera sits on an IMU, in space and in time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mount {
    /// The body is the IMU, unless [`ImuCalibration::body_from_imu`] says otherwise.
    pub body_from_camera: Se3,
    /// As [`Placement::time_shift`](crate::Placement::time_shift).
    pub time_shift: Option<f64>,
}

impl Mount {
    /// The one in a calibration.
    pub fn of(calibration: &Calibration) -> Option<Self> {
        let body_from_camera = calibration.body_from_camera.filter(|_| !calibration.placement.body_is_no_imu)?;
        Some(Self { body_from_camera, time_shift: calibration.placement.time_shift })
    }

    /// The first among the files that come with a recording, and that file. A `sensor.yaml` needs no lens for this.
    pub fn find(recording: &Path, options: &LoadOptions) -> Option<(Self, PathBuf)> {
        let files = candidates(recording, options.camera_index.or(options.recorded_camera));
        files.into_iter().find_map(|(path, recorded_camera)| {
            let placed = with_root(&path, |root| on_body(root)?.ok_or(Problem::NotFound));
            let options = LoadOptions { recorded_camera, ..options.clone() };
            let mount = match placed {
                Ok(body_from_camera) => Self { body_from_camera, time_shift: None },
                // The only camera of a file may be taken for its lens, but its place is its own.
                Err(_) => load(&path, &options)
                    .ok()
                    .filter(|found| found.placement.other_cameras >= recorded_camera.unwrap_or(0))
                    .and_then(|found| Self::of(&found))?,
            };
            Some((mount, path))
        })
    }
}
