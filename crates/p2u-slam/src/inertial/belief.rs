//! What is given of an IMU, and what a run comes to believe of it.

use nalgebra::{Matrix6, Vector3, Vector6};
use p2u_geometry::Se3;
use p2u_imu::{Corrections, Noise, State};

/// Given noise densities are multiplied by this, since a calibration at rest leaves out vibration and heat.
const NOISE_MARGIN: f64 = 2.0;
/// The prior standard deviations of a mount, in radians and metres: of a calibrated one, and of one that was guessed.
const GIVEN_MOUNT: (f64, f64) = (0.01, 0.005);
const GUESSED_MOUNT: (f64, f64) = (0.3, 0.1);
/// The same of a consumer IMU's biases, in rad/s and m/s²...
const BIAS_SPREAD: (f64, f64) = (0.1, 0.2);
/// ...and of its clock, in seconds, once the turns have given that roughly.
const CLOCK_SPREAD: f64 = 0.02;

/// An IMU on the same body as the camera. The default knows nothing of it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Imu {
    /// Its noise.
    pub noise: Noise,
    /// Its mount on the first camera, in metres. It is refined, or with `None` found.
    pub camera_from_imu: Option<Se3>,
    /// The seconds by which its clock is ahead of the camera's. The truth may be up to 0.3 s from this.
    pub clock_offset: f64,
}

/// What a run knows of its IMU at the end.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ImuEstimate {
    /// Its mount on the first camera, in metres.
    pub camera_from_imu: Se3,
    /// Of the mount's rotation, on the left, and then of its translation.
    pub mount_covariance: Matrix6<f64>,
    /// The seconds by which its clock is ahead of the camera's.
    pub clock_offset: f64,
    /// The standard deviation of that.
    pub clock_offset_sigma: f64,
}

/// What an IMU adds to a pose.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Motion {
    /// Of the IMU, in the map's axes, in metres a second.
    pub velocity: Vector3<f64>,
    /// In rad/s, in the IMU's axes.
    pub gyroscope_bias: Vector3<f64>,
    /// In m/s², in the IMU's axes.
    pub accelerometer_bias: Vector3<f64>,
}

/// An IMU's calibration, with its uncertainty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Belief {
    pub(crate) camera_from_imu: Se3,
    /// The bias is that of the latest moment that was seen.
    pub(crate) corrections: Corrections,
    pub(crate) mount_covariance: Matrix6<f64>,
    pub(crate) clock_sigma: f64,
    pub(crate) bias_sigma: Vector6<f64>,
    /// Zero holds the errors of the axes fixed.
    pub(crate) axes_sigma: f64,
}

pub(crate) fn halves((first, second): (f64, f64)) -> Vector6<f64> {
    Vector6::new(first, first, first, second, second, second)
}

impl Imu {
    pub(crate) fn is_sound(&self) -> bool {
        let Noise { gyroscope_density, gyroscope_walk, accelerometer_density, accelerometer_walk, .. } = self.noise;
        let densities = [gyroscope_density, gyroscope_walk, accelerometer_density, accelerometer_walk];
        densities.iter().all(|density| (1e-12..1e3).contains(density))
            && self.clock_offset.is_finite()
            && self.camera_from_imu.is_none_or(|mount| mount.is_finite())
    }

    /// The noise to weigh by.
    pub(crate) fn working_noise(&self) -> Noise {
        let mut noise = self.noise;
        noise.gyroscope_density *= NOISE_MARGIN;
        noise.accelerometer_density *= NOISE_MARGIN;
        noise
    }
}

impl Motion {
    pub(crate) fn new(velocity: Vector3<f64>, bias: &Vector6<f64>) -> Self {
        Self { velocity, gyroscope_bias: bias.xyz(), accelerometer_bias: bias.fixed_rows::<3>(3).into() }
    }
}

impl Belief {
    /// What is believed before any reading has been weighed.
    pub(crate) fn prior(camera_from_imu: Se3, mount_is_given: bool, clock_offset: f64) -> Self {
        let (mut corrections, mount) =
            (Corrections::default(), if mount_is_given { GIVEN_MOUNT } else { GUESSED_MOUNT });
        corrections.clock_offset = clock_offset;
        Self {
            camera_from_imu,
            corrections,
            mount_covariance: Matrix6::from_diagonal(&halves(mount).map(|sigma| sigma * sigma)),
            clock_sigma: CLOCK_SPREAD,
            bias_sigma: halves(BIAS_SPREAD),
            axes_sigma: 0.0,
        }
    }

    /// The IMU's state, where a camera has this pose in a map of so many metres a unit.
    pub(crate) fn state(&self, camera_from_world: &Se3, scale: f64, velocity: Vector3<f64>) -> State {
        let world_from_camera = camera_from_world.inverse();
        let lever = world_from_camera.rotation() * self.camera_from_imu.translation();
        State {
            world_from_imu: world_from_camera.rotation() * self.camera_from_imu.rotation(),
            velocity,
            position: world_from_camera.translation() * scale + lever,
        }
    }

    /// The inverse of that, in metres.
    pub(crate) fn camera_from_world(&self, state: &State) -> Se3 {
        self.camera_from_imu * Se3::new(state.world_from_imu, state.position).inverse()
    }

    pub(crate) fn estimate(&self) -> ImuEstimate {
        ImuEstimate {
            camera_from_imu: self.camera_from_imu,
            mount_covariance: self.mount_covariance,
            clock_offset: self.corrections.clock_offset,
            clock_offset_sigma: self.clock_sigma,
        }
    }
}
