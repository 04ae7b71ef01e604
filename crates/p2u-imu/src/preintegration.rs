//! The motion between two times that the readings give, in the frame of the first and without gravity.
//!
//! Errors are `[θ, δv, δp]`, all in that frame: the true turn is `exp(θ)` times the integrated one.

use nalgebra::{Matrix3, SMatrix, SVector, UnitQuaternion, Vector3};

use crate::{Corrections, Noise, Series};

/// A reading's rate of change is taken over twice this many seconds, which averages out a motor's vibration.
const SLOPE_SPAN: f64 = 0.01;

type Matrix9 = SMatrix<f64, 9, 9>;

/// Where an IMU is, and how fast. Its errors are `[θ, δv, δp]` in the world's axes, with `θ` on the left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct State {
    /// The IMU's orientation.
    pub world_from_imu: UnitQuaternion<f64>,
    /// In metres a second.
    pub velocity: Vector3<f64>,
    /// In metres.
    pub position: Vector3<f64>,
}

/// Readings summed up between two times.
#[derive(Clone, Debug)]
pub struct Preintegration {
    seconds: f64,
    /// What a state at rest at the origin would become with no gravity.
    change: State,
    covariance: Matrix9,
    /// Those that the readings were summed under.
    corrections: Corrections,
    d_corrections: SMatrix<f64, 9, { Corrections::SIZE }>,
}

/// How far two states are from what the readings say, in the first's frame, and the derivatives of that.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Residual {
    /// Of rotation, velocity and position.
    pub error: SVector<f64, 9>,
    /// By the first state.
    pub d_from: Matrix9,
    /// By the second state.
    pub d_to: Matrix9,
    /// By the acceleration of gravity.
    pub d_gravity: SMatrix<f64, 9, 3>,
    /// By [`Corrections::to_vector`].
    pub d_corrections: SMatrix<f64, 9, { Corrections::SIZE }>,
}

/// Carries errors, one in each column, over a step in which the specific force is `force`.
fn propagate<const N: usize>(errors: &mut SMatrix<f64, 9, N>, force: &Vector3<f64>, seconds: f64) {
    for mut error in errors.column_iter_mut() {
        let gained = error.fixed_rows::<3>(0).cross(force) * seconds;
        let moved = (error.fixed_rows::<3>(3) + gained * 0.5) * seconds;
        (0..3).for_each(|axis| {
            (error[3 + axis], error[6 + axis]) = (error[3 + axis] + gained[axis], error[6 + axis] + moved[axis])
        });
    }
}

impl Preintegration {
    /// Between two times of the camera's clock. `None` unless `to` is later and the series covers the span.
    pub fn new(series: &Series, [from, to]: [f64; 2], corrections: &Corrections, noise: &Noise) -> Option<Self> {
        let knots = series.knots(from + corrections.clock_offset, to + corrections.clock_offset)?;
        let mut change = State {
            world_from_imu: UnitQuaternion::identity(),
            velocity: Vector3::zeros(),
            position: Vector3::zeros(),
        };
        let (mut covariance, mut d_corrections) = (Matrix9::zeros(), SMatrix::zeros());
        for pair in knots.windows(2) {
            let (seconds, middle) = (pair[1].0 - pair[0].0, 0.5 * (pair[0].0 + pair[1].0));
            let ([first_rate, first_force], [last_rate, last_force]) =
                (corrections.apply(&pair[0].1), corrections.apply(&pair[1].1));
            let coning = first_rate.cross(&last_rate) * (seconds / 12.0);
            let half = UnitQuaternion::from_scaled_axis(((first_rate + last_rate) * 0.5 + coning) * (0.5 * seconds));
            let (halfway, last) = (change.world_from_imu * half, change.world_from_imu * half * half);
            let (first_force, last_force) = (change.world_from_imu * first_force, last * last_force);
            let force = (first_force + last_force) * 0.5;
            change.position += (change.velocity + (first_force / 3.0 + last_force / 6.0) * seconds) * seconds;
            (change.velocity, change.world_from_imu) = (change.velocity + force * seconds, last);

            // What an error of each reading does during this step.
            let (turned, mut by_reading) =
                (halfway.to_rotation_matrix().into_inner() * seconds, SMatrix::<f64, 9, 6>::zeros());
            by_reading.fixed_view_mut::<3, 3>(0, 0).copy_from(&turned);
            propagate(&mut by_reading, &force, 0.5 * seconds);
            by_reading.fixed_view_mut::<3, 3>(3, 3).copy_from(&turned);
            by_reading.fixed_view_mut::<3, 3>(6, 3).copy_from(&(turned * (0.5 * seconds)));
            let slope = series.at(middle + SLOPE_SPAN).zip(series.at(middle - SLOPE_SPAN));
            let slope =
                slope.map_or((pair[1].1 - pair[0].1) / seconds, |(late, early)| (late - early) / (2.0 * SLOPE_SPAN));
            propagate(&mut d_corrections, &force, seconds);
            add_derivatives(&mut d_corrections, &by_reading, &((pair[0].1 + pair[1].1) * 0.5), &slope);

            propagate(&mut covariance, &force, seconds);
            covariance.transpose_mut();
            propagate(&mut covariance, &force, seconds);
            let [turn, push] =
                [noise.gyroscope_density, noise.accelerometer_density].map(|density| density * density * seconds);
            for (row, column, variance) in [
                (0, 0, turn),
                (3, 3, push),
                (3, 6, push * seconds / 2.0),
                (6, 3, push * seconds / 2.0),
                (6, 6, push * seconds * seconds / 3.0),
            ] {
                (0..3).for_each(|axis| covariance[(row + axis, column + axis)] += variance);
            }
        }
        change.world_from_imu.renormalize();
        Some(Self { seconds: to - from, change, covariance, corrections: *corrections, d_corrections })
    }

    /// The length of its span.
    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    /// Of [`Residual::error`].
    pub fn covariance(&self) -> &Matrix9 {
        &self.covariance
    }

    /// The state at the end, to first order in how far `corrections` are from those that it was made with.
    pub fn predict(&self, from: &State, gravity: &Vector3<f64>, corrections: &Corrections) -> State {
        let shift = self.d_corrections * (corrections.to_vector() - self.corrections.to_vector());
        let turn = UnitQuaternion::from_scaled_axis(shift.fixed_rows::<3>(0)) * self.change.world_from_imu;
        let gained = from.world_from_imu * (self.change.velocity + shift.fixed_rows::<3>(3));
        let moved = from.world_from_imu * (self.change.position + shift.fixed_rows::<3>(6));
        State {
            world_from_imu: from.world_from_imu * turn,
            velocity: from.velocity + gravity * self.seconds + gained,
            position: from.position + (from.velocity + gravity * (0.5 * self.seconds)) * self.seconds + moved,
        }
    }

    /// `to` minus the [prediction](Self::predict). The derivatives take the error of rotation to be small.
    pub fn residual(&self, from: &State, to: &State, gravity: &Vector3<f64>, corrections: &Corrections) -> Residual {
        let (predicted, seconds) = (self.predict(from, gravity, corrections), self.seconds);
        let imu_from_world = from.world_from_imu.inverse().to_rotation_matrix().into_inner();
        let turn = (to.world_from_imu * predicted.world_from_imu.inverse()).scaled_axis();
        let errors = [turn, to.velocity - predicted.velocity, to.position - predicted.position];
        let gained = to.velocity - from.velocity - gravity * seconds;
        let moved = to.position - from.position - (from.velocity + gravity * (0.5 * seconds)) * seconds;

        let (mut d_to, mut d_gravity) = (Matrix9::zeros(), SMatrix::<f64, 9, 3>::zeros());
        (0..3).for_each(|part| d_to.fixed_view_mut::<3, 3>(3 * part, 3 * part).copy_from(&imu_from_world));
        let mut d_from = -d_to;
        d_from.fixed_view_mut::<3, 3>(3, 0).copy_from(&(imu_from_world * gained.cross_matrix()));
        d_from.fixed_view_mut::<3, 3>(6, 0).copy_from(&(imu_from_world * moved.cross_matrix()));
        d_from.fixed_view_mut::<3, 3>(6, 3).copy_from(&(imu_from_world * -seconds));
        d_gravity.fixed_rows_mut::<3>(3).copy_from(&(imu_from_world * -seconds));
        d_gravity.fixed_rows_mut::<3>(6).copy_from(&(imu_from_world * (-0.5 * seconds * seconds)));
        let error = (imu_from_world * Matrix3::from_columns(&errors)).reshape_generic(nalgebra::Const, nalgebra::Const);
        Residual { error, d_from, d_to, d_gravity, d_corrections: -self.d_corrections }
    }
}

/// Adds what each correction does in one step, given the mean reading and its rate of change.
fn add_derivatives(
    sum: &mut SMatrix<f64, 9, { Corrections::SIZE }>,
    by_reading: &SMatrix<f64, 9, 6>,
    reading: &SVector<f64, 6>,
    slope: &SVector<f64, 6>,
) {
    for (row, effect) in by_reading.column_iter().enumerate() {
        let sensor = row / 3;
        sum.column_mut(row).axpy(-1.0, &effect, 1.0);
        (0..3).for_each(|from| {
            sum.column_mut(6 + 9 * sensor + 3 * from + row % 3).axpy(reading[3 * sensor + from], &effect, 1.0)
        });
        sum.column_mut(24).axpy(slope[row], &effect, 1.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_motion::{DOWN, recorded, state};
    use p2u_geometry::Random;

    const SPAN: [f64; 2] = [1.0013, 1.7021];

    fn summed(series: &Series, corrections: &Corrections) -> Preintegration {
        Preintegration::new(series, SPAN, corrections, &Noise::default()).unwrap()
    }

    fn error(sum: &Preintegration, corrections: &Corrections) -> SVector<f64, 9> {
        sum.residual(&state(SPAN[0]), &state(SPAN[1]), &DOWN, corrections).error
    }

    #[test]
    fn exact_readings_give_the_true_motion() {
        let none = Corrections::default();
        assert!(error(&summed(&recorded(2.0, |_| {}), &none), &none).amax() < 1e-4);
    }

    #[test]
    fn derivatives_match_differences() {
        let (series, none, step) = (recorded(2.0, |_| {}), Corrections::default(), 1e-5);
        let (sum, ends) = (summed(&series, &none), SPAN.map(state));
        let found = sum.residual(&ends[0], &ends[1], &DOWN, &none);
        let check = |error: SVector<f64, 9>, expected: SVector<f64, 9>| {
            assert!(((error - found.error) / step - expected).norm() < 3e-3 * expected.norm(), "{expected}");
        };
        for index in 0..Corrections::SIZE {
            let other = Corrections::from_vector(&SVector::from_fn(|row, _| step * f64::from(row == index)));
            check(error(&summed(&series, &other), &other), found.d_corrections.column(index).into());
            check(error(&sum, &other), found.d_corrections.column(index).into());
        }
        for index in 0..9 {
            let part = |part: usize| Vector3::ith(index % 3, step * f64::from(index / 3 == part));
            let [from, to] = ends.map(|end| State {
                world_from_imu: UnitQuaternion::from_scaled_axis(part(0)) * end.world_from_imu,
                velocity: end.velocity + part(1),
                position: end.position + part(2),
            });
            check(sum.residual(&from, &ends[1], &DOWN, &none).error, found.d_from.column(index).into());
            check(sum.residual(&ends[0], &to, &DOWN, &none).error, found.d_to.column(index).into());
            let gravity = DOWN + Vector3::ith(index % 3, step);
            check(sum.residual(&ends[0], &ends[1], &gravity, &none).error, found.d_gravity.column(index % 3).into());
        }
    }

    #[test]
    fn the_covariance_is_that_of_noisy_readings() {
        let (mut random, noise, none, runs) = (Random::new(1), Noise::default(), Corrections::default(), 300);
        let mut scatter = Matrix9::zeros();
        for _ in 0..runs {
            let series = recorded(2.0, |sample| {
                let mut white = |density: f64| Vector3::from_fn(|_, _| random.normal() * density * 200f64.sqrt());
                sample.angular_velocity += white(noise.gyroscope_density);
                sample.specific_force += white(noise.accelerometer_density);
            });
            let sum = summed(&series, &none);
            let white = sum.covariance().cholesky().unwrap().l().solve_lower_triangular(&error(&sum, &none)).unwrap();
            scatter += white * white.transpose() / f64::from(runs);
        }
        assert!((scatter - Matrix9::identity()).amax() < 0.25, "{scatter}");
    }
}
