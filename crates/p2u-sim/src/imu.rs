//! An IMU's readings, from the differences of a path's poses.

use nalgebra::Vector3;
use p2u_geometry::{Random, Se3};
use std::ops::Range;

/// In nanoseconds.
const PERIOD: i64 = 5_000_000;
const GRAVITY: f64 = 9.81;
/// The noise of one reading, in rad/s and m/s²...
const NOISE: (f64, f64) = (0.002, 0.03);
/// ...and the standard deviation of the constant biases.
const BIAS: (f64, f64) = (0.01, 0.05);

/// One reading of an IMU, in its own axes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// In nanoseconds of the camera's clock.
    pub timestamp: i64,
    /// In rad/s.
    pub angular_velocity: Vector3<f64>,
    /// Acceleration less gravity, in m/s².
    pub specific_force: Vector3<f64>,
}

/// `world_from_imu` takes the seconds since `origin`, which is in nanoseconds.
pub(crate) fn record(world_from_imu: impl Fn(f64) -> Se3, origin: i64, seconds: Range<f64>, seed: u64) -> Vec<Reading> {
    let (mut random, step) = (Random::new(seed), PERIOD as f64 * 1e-9);
    let mut noise = |sigma: f64| Vector3::from_fn(|_, _| random.normal() * sigma);
    let bias = (noise(BIAS.0), noise(BIAS.1));
    let read = |count: i64| {
        let [before, now, after] = [-1, 0, 1].map(|offset| world_from_imu((count + offset) as f64 * step));
        let turn = (before.rotation().inverse() * after.rotation()).scaled_axis() / (2.0 * step);
        let acceleration = (before.translation() + after.translation() - now.translation() * 2.0) / (step * step);
        Reading {
            timestamp: origin + count * PERIOD,
            angular_velocity: turn + bias.0 + noise(NOISE.0),
            specific_force: now.rotation().inverse() * (acceleration + Vector3::z() * GRAVITY)
                + bias.1
                + noise(NOISE.1),
        }
    };
    ((seconds.start / step) as i64..(seconds.end / step) as i64).map(read).collect()
}
