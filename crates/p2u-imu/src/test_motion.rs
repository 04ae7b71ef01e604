//! A smooth motion with its exact readings.

use nalgebra::{UnitQuaternion, Vector3};

use crate::{GRAVITY, Sample, Series, State};

pub(crate) const DOWN: Vector3<f64> = Vector3::new(0.0, 0.0, -GRAVITY);
const RATES: Vector3<f64> = Vector3::new(1.3, 2.1, 2.9);

pub(crate) fn state(time: f64) -> State {
    State {
        world_from_imu: UnitQuaternion::from_scaled_axis(RATES.zyx().map(|rate| 0.5 * (rate * time + 1.0).sin())),
        velocity: RATES.map(|rate| 0.4 * rate * (rate * time).cos()),
        position: RATES.map(|rate| 0.4 * (rate * time).sin()),
    }
}

/// At 200 Hz from time zero, each sample as `spoil` leaves it.
pub(crate) fn recorded(seconds: f64, mut spoil: impl FnMut(&mut Sample)) -> Series {
    let mut series = Series::default();
    for time in (0..(200.0 * seconds) as u32).map(|tick| f64::from(tick) / 200.0) {
        let (early, late) = (state(time - 1e-4), state(time + 1e-4));
        let rate = (early.world_from_imu.inverse() * late.world_from_imu).scaled_axis() / 2e-4;
        let force = state(time).world_from_imu.inverse() * ((late.velocity - early.velocity) / 2e-4 - DOWN);
        let mut sample = Sample::new(time, rate, force);
        spoil(&mut sample);
        assert!(series.push(sample));
    }
    series
}
