use nalgebra::Vector3;

/// One reading, in the IMU's own axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// In seconds.
    pub time: f64,
    /// In rad/s.
    pub angular_velocity: Vector3<f64>,
    /// Acceleration less gravity, in m/s². At rest it points up.
    pub specific_force: Vector3<f64>,
}

impl Sample {
    /// A reading at `time`.
    pub fn new(time: f64, angular_velocity: Vector3<f64>, specific_force: Vector3<f64>) -> Self {
        Self { time, angular_velocity, specific_force }
    }

    /// Whether all seven numbers are.
    pub fn is_finite(&self) -> bool {
        self.time.is_finite() && self.angular_velocity.iter().chain(&self.specific_force).all(|x| x.is_finite())
    }
}
