use nalgebra::Vector3;

/// The unit g, in m/s².
pub(crate) const STANDARD_GRAVITY: f64 = 9.80665;

/// One reading of an IMU, along its own axes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImuSample {
    /// In nanoseconds.
    pub timestamp: i64,
    /// In radians a second.
    pub angular_velocity: Vector3<f64>,
    /// In metres a second squared. At rest it points up.
    pub specific_force: Vector3<f64>,
}

impl ImuSample {
    /// A reading at `timestamp`.
    pub fn new(timestamp: i64, angular_velocity: Vector3<f64>, specific_force: Vector3<f64>) -> Self {
        Self { timestamp, angular_velocity, specific_force }
    }
}

/// Readings of one sensor, in increasing time.
pub(crate) type Readings = Vec<(i64, Vector3<f64>)>;

/// Keeps the difference of any two times within `i64`.
pub(crate) fn nanoseconds(seconds: f64) -> i64 {
    (seconds.clamp(-4e9, 4e9) * 1e9).round() as i64
}

/// One sample for each rate that has a force on either side, for sensors that run on their own.
pub(crate) fn paired(rates: &Readings, forces: &Readings) -> Vec<ImuSample> {
    let sample = |&(time, rate): &(i64, Vector3<f64>)| {
        let next = forces.partition_point(|&(own, _)| own < time);
        let (end, after) = *forces.get(next)?;
        let (start, before) = if end == time { (time - 1, after) } else { *forces.get(next.checked_sub(1)?)? };
        let share = (time - start) as f64 / (end - start) as f64;
        Some(ImuSample::new(time, rate, before.lerp(&after, share)))
    };
    rates.iter().filter_map(sample).collect()
}
