/// Continuous-time noise densities, as in Kalibr's `imu.yaml`.
///
/// The default suits a consumer IMU. It is several times a data sheet's figures, which leave out vibration and heat.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// The gyroscope's white noise, in rad/s/√Hz.
    pub gyroscope_density: f64,
    /// How fast the gyroscope's bias wanders, in rad/s²/√Hz.
    pub gyroscope_walk: f64,
    /// The accelerometer's white noise, in m/s²/√Hz.
    pub accelerometer_density: f64,
    /// How fast the accelerometer's bias wanders, in m/s³/√Hz.
    pub accelerometer_walk: f64,
}

impl Default for Noise {
    fn default() -> Self {
        Self { gyroscope_density: 5e-4, gyroscope_walk: 4e-5, accelerometer_density: 8e-3, accelerometer_walk: 2e-3 }
    }
}
