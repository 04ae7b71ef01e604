//! Finds samples in the wrong units. Turned back by a sound gyroscope, a second's forces average to gravity.

use nalgebra::{UnitQuaternion, Vector3};

use crate::imu_sample::{ImuSample, STANDARD_GRAVITY};

const WINDOW_NANOSECONDS: i64 = 1_000_000_000;
const MOST_WINDOWS: usize = 200;
/// How far from gravity the average may be, as a share of it.
const TOLERANCE: f64 = 0.25;
/// In rad/s. No common gyroscope measures more than 2000°/s.
const FASTEST_RATE: f64 = 36.0;

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let at = (values.len().saturating_sub(1) as f64 * share) as usize;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(at, f64::total_cmp).1 }
}

/// The length of the mean force in each of some windows, with the rates multiplied by `scale`.
fn mean_forces(samples: &[ImuSample], scale: f64) -> Vec<f64> {
    let window = |sample: &ImuSample| (sample.timestamp - samples[0].timestamp) / WINDOW_NANOSECONDS;
    let windows: Vec<_> = samples.chunk_by(|a, b| window(a) == window(b)).filter(|window| window.len() > 1).collect();
    let mean = |window: &&[ImuSample]| {
        let (mut attitude, mut sum) = (UnitQuaternion::identity(), Vector3::zeros());
        for pair in window.windows(2) {
            let seconds = (pair[1].timestamp - pair[0].timestamp) as f64 / 1e9;
            attitude *= UnitQuaternion::from_scaled_axis(pair[0].angular_velocity * (scale * seconds));
            sum += attitude * pair[1].specific_force;
        }
        sum.norm() / (window.len() - 1) as f64
    };
    windows.iter().step_by(1 + windows.len() / MOST_WINDOWS).map(mean).collect()
}

/// Puts right what can only be one mistake, and says what it did. The error is why the samples are of no use.
pub(super) fn mend(samples: &mut [ImuSample]) -> Result<Vec<&'static str>, String> {
    let lengths = |samples: &[ImuSample], of: fn(&ImuSample) -> f64| Vec::from_iter(samples.iter().map(of));
    let [rate, force]: [fn(&ImuSample) -> f64; 2] =
        [|sample| sample.angular_velocity.norm(), |sample| sample.specific_force.norm()];
    let is_near = |value: f64, wanted: f64| (value / wanted - 1.0).abs() < TOLERANCE;
    let mut notices = Vec::new();

    let is_steady_gravity =
        |of| [0.25, 0.75].iter().all(|&share| is_near(quantile(lengths(samples, of), share), STANDARD_GRAVITY));
    let could_be_g = [0.25, 0.75].iter().all(|&share| is_near(quantile(lengths(samples, force), share), 1.0));
    if is_steady_gravity(rate) && !could_be_g && quantile(lengths(samples, force), 0.5) < 0.5 * STANDARD_GRAVITY {
        samples.iter_mut().for_each(|sample| std::mem::swap(&mut sample.angular_velocity, &mut sample.specific_force));
        notices.push("the accelerations come before the angular velocities, and are read so");
    }
    for (of, sensor) in [(rate, "gyroscope"), (force, "accelerometer")] {
        if quantile(lengths(samples, of), 1.0) == 0.0 {
            return Err(format!("the {sensor} reads zero throughout"));
        }
    }

    let [in_radians, in_degrees] = [1.0, 1f64.to_radians()].map(|scale| mean_forces(samples, scale));
    let gravity = quantile(in_radians.clone(), 0.5).max(quantile(in_degrees.clone(), 0.5));
    let unit = [STANDARD_GRAVITY, 1.0].into_iter().find(|&unit| is_near(gravity, unit)).ok_or_else(|| {
        let cause = if gravity < 1.0 { "gravity seems to have been taken out" } else { "its unit is unknown" };
        format!("the accelerometer reads {gravity:.2} on average, where gravity is 9.81 m/s²: {cause}")
    })?;
    if unit == 1.0 {
        samples.iter_mut().for_each(|sample| sample.specific_force *= STANDARD_GRAVITY);
        notices.push("the accelerations are in g, and are converted to m/s²");
    }
    let misfit = |means: Vec<f64>| quantile(means.iter().map(|mean| (mean / unit - 1.0).abs()).collect(), 0.75);
    let (as_radians, as_degrees) = (misfit(in_radians), misfit(in_degrees));
    // Turns about the vertical leave gravity where it is, and only their speed gives them away.
    if as_radians > (3.0 * as_degrees).max(0.1) || quantile(lengths(samples, rate), 0.98) > FASTEST_RATE {
        samples.iter_mut().for_each(|sample| sample.angular_velocity *= 1f64.to_radians());
        notices.push("the angular velocities are in degrees a second, and are converted to radians");
    }
    match quantile(lengths(samples, rate), 0.9) {
        fastest if fastest > FASTEST_RATE => Err("the gyroscope's unit is neither radians nor degrees a second".into()),
        _ => Ok(notices),
    }
}
