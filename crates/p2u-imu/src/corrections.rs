use nalgebra::{Matrix3, SVector, Vector3, Vector6};

/// What turns an IMU's readings into the truth: `true = (1 + axes) · reading(time + clock_offset) − bias`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Corrections {
    /// The gyroscope's, and then the accelerometer's.
    pub bias: Vector6<f64>,
    /// The errors of scale and direction of the gyroscope's axes, and of the accelerometer's.
    pub axes: [Matrix3<f64>; 2],
    /// The seconds by which the IMU's clock is ahead.
    pub clock_offset: f64,
}

impl Corrections {
    /// How many numbers they are.
    pub const SIZE: usize = 25;

    /// The bias, both matrices by columns, and the clock offset. Derivatives have this order.
    pub fn to_vector(&self) -> SVector<f64, { Self::SIZE }> {
        SVector::from_iterator(self.bias.iter().chain(self.axes.iter().flatten()).copied().chain([self.clock_offset]))
    }

    /// The inverse of [`Self::to_vector`].
    pub fn from_vector(numbers: &SVector<f64, { Self::SIZE }>) -> Self {
        let axes = [6, 15].map(|first| Matrix3::from_column_slice(&numbers.as_slice()[first..first + 9]));
        Self { bias: numbers.fixed_rows::<6>(0).into(), axes, clock_offset: numbers[24] }
    }

    /// The true angular velocity and specific force for a reading of both.
    pub fn apply(&self, reading: &Vector6<f64>) -> [Vector3<f64>; 2] {
        [0, 1].map(|sensor| {
            let own = reading.fixed_rows::<3>(3 * sensor);
            own + self.axes[sensor] * own - self.bias.fixed_rows::<3>(3 * sensor)
        })
    }
}
