//! A first guess of how an IMU and a camera's trajectory belong together, in closed form.

use nalgebra::{Matrix3, Matrix3x4, Matrix4, UnitQuaternion, Vector3, Vector4};
use p2u_geometry::Se3;

use crate::{Corrections, GRAVITY, Noise, Preintegration, Series};

/// How far from the given clock offset the true one is looked for, and in what steps, in seconds.
const CLOCK_RANGE: f64 = 0.3;
const CLOCK_STEP: f64 = 0.005;
/// The pairs of neighbouring poses whose turns are compared.
const MOST_TURNS: usize = 200;
/// A given mount or clock stands unless another leaves less than this share of its squared error.
const CLEARLY_BETTER: f64 = 0.5;
/// A given mount within this many radians of the best one is only imprecise.
const SAME_MOUNT: f64 = 0.1;
/// The seconds between the poses whose second differences show the acceleration above the camera's noise.
const ACCELERATION_SPAN: f64 = 0.4;

/// What the turns of a camera and a gyroscope say of each other.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TurnAlignment {
    /// The rotation of the mount.
    pub camera_from_imu: UnitQuaternion<f64>,
    /// With the gyroscope's bias and the clock offset.
    pub corrections: Corrections,
    /// The root mean square of the difference between the two rates of turn, in radians a second.
    pub misfit: f64,
    /// The same of the camera's own rate about its mean.
    pub variation: f64,
}

/// Finds the clock offset, the gyroscope's bias and the mount's rotation from times with `world_from_camera`.
///
/// What is given stands unless the turns clearly contradict it. `None` if the samples cover too few of the poses.
pub fn align_turns(
    series: &Series,
    poses: &[(f64, Se3)],
    camera_from_imu: Option<UnitQuaternion<f64>>,
    clock_offset: f64,
) -> Option<TurnAlignment> {
    let is_covered =
        |time: f64| [-CLOCK_RANGE, CLOCK_RANGE].iter().all(|by| series.at(time + clock_offset + by).is_some());
    let pairs = poses.windows(2).filter(|pair| pair[1].0 - pair[0].0 < 0.6 && is_covered(pair[0].0));
    let rate = |pair: &[(f64, Se3)]| {
        let turn = pair[0].1.rotation().inverse() * pair[1].1.rotation();
        (pair[0].0, pair[1].0, turn.scaled_axis() / (pair[1].0 - pair[0].0))
    };
    let turns: Vec<_> = pairs.step_by(poses.len().div_ceil(MOST_TURNS).max(1)).map(rate).collect();
    let fit = |offset: f64, mount: Option<UnitQuaternion<f64>>| {
        let both =
            |&(from, to, seen): &(f64, f64, Vector3<f64>)| Some((seen, series.mean(from + offset, to + offset)?.xyz()));
        fit_rates(&turns.iter().filter_map(both).collect::<Vec<_>>(), mount, offset)
    };
    let steps = (CLOCK_RANGE / CLOCK_STEP) as i32;
    let all = (-steps..=steps).filter_map(|step| fit(clock_offset + f64::from(step) * CLOCK_STEP, None));
    let best = all.min_by(|a, b| a.misfit.total_cmp(&b.misfit))?;
    let stands = |given: &TurnAlignment| best.misfit.powi(2) > CLEARLY_BETTER * given.misfit.powi(2);
    let offset = fit(clock_offset, None).filter(stands).map_or(best.corrections.clock_offset, |_| clock_offset);
    let is_near = |given: &TurnAlignment| given.camera_from_imu.angle_to(&best.camera_from_imu) < SAME_MOUNT;
    fit(offset, camera_from_imu).filter(|given| stands(given) || is_near(given)).or(Some(best))
}

/// From pairs of the camera's rate and the gyroscope's, after Kabsch.
fn fit_rates(
    rates: &[(Vector3<f64>, Vector3<f64>)],
    mount: Option<UnitQuaternion<f64>>,
    clock_offset: f64,
) -> Option<TurnAlignment> {
    let count = Some(rates.len() as f64).filter(|&count| count >= 8.0)?;
    let (seen_mean, felt_mean) = rates.iter().fold((Vector3::zeros(), Vector3::zeros()), |sums, (seen, felt)| {
        (sums.0 + seen / count, sums.1 + felt / count)
    });
    let centred = || rates.iter().map(|(seen, felt)| (seen - seen_mean, felt - felt_mean));
    let svd =
        centred().map(|(seen, felt)| seen * felt.transpose()).sum::<Matrix3<f64>>().try_svd(true, true, 1e-12, 100)?;
    let (left, right) = (svd.u?, svd.v_t?);
    let proper = left * Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (left * right).determinant())) * right;
    let camera_from_imu = mount
        .unwrap_or_else(|| UnitQuaternion::from_rotation_matrix(&nalgebra::Rotation3::from_matrix_unchecked(proper)));
    let mut corrections = Corrections { clock_offset, ..Corrections::default() };
    corrections.bias.fixed_rows_mut::<3>(0).copy_from(&(felt_mean - camera_from_imu.inverse() * seen_mean));
    let misfit =
        centred().map(|(seen, felt)| (seen - camera_from_imu * felt).norm_squared() / count).sum::<f64>().sqrt();
    let variation = centred().map(|(seen, _)| seen.norm_squared() / count).sum::<f64>().sqrt();
    Some(TurnAlignment { camera_from_imu, corrections, misfit, variation })
}

/// The metres in a unit of the poses, and the acceleration of gravity in their axes.
///
/// The scale is noise, and may be negative, where the camera has not accelerated. `None` for too short a trajectory.
pub fn align_accelerations(
    series: &Series,
    poses: &[(f64, Se3)],
    camera_from_imu: &Se3,
    corrections: &Corrections,
) -> Option<(f64, Vector3<f64>)> {
    let mut spaced = poses.to_vec();
    spaced.dedup_by(|later, kept| later.0 - kept.0 < ACCELERATION_SPAN);
    let (mut normal, mut right, mut count) = (Matrix4::zeros(), Vector4::zeros(), 0);
    for three in spaced.windows(3) {
        // The velocity of the IMU at both ends of a span is its mean, in the poses' units, plus a part in metres.
        let span = |[(from, first), (to, last)]: [(f64, Se3); 2]| {
            let sum = Preintegration::new(series, [from, to], corrections, &Noise::default())?;
            let world_from_imu = first.rotation() * camera_from_imu.rotation();
            let start = crate::State { world_from_imu, velocity: Vector3::zeros(), position: Vector3::zeros() };
            let end = sum.predict(&start, &Vector3::zeros(), corrections);
            let lever =
                last.rotation() * camera_from_imu.translation() - first.rotation() * camera_from_imu.translation();
            let at_start = (lever - end.position) / (to - from);
            Some(((last.translation() - first.translation()) / (to - from), at_start, at_start + end.velocity))
        };
        let Some((before, after)) = span([three[0], three[1]]).zip(span([three[1], three[2]])) else { continue };
        let (half, mut row) = (0.5 * (three[2].0 - three[0].0), Matrix3x4::zeros());
        row.set_column(0, &((after.0 - before.0) / half));
        row.fixed_columns_mut::<3>(1).copy_from(&-Matrix3::identity());
        (normal, right, count) =
            (normal + row.tr_mul(&row), right + row.tr_mul(&((before.2 - after.1) / half)), count + 1);
    }
    normal.m11 += 1e-12;
    let solution = normal.cholesky().filter(|_| count >= 2)?.solve(&right);
    Some((solution.x, solution.fixed_rows::<3>(1).try_normalize(0.0)? * GRAVITY))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_motion::{DOWN, recorded, state};
    use nalgebra::Vector6;

    #[test]
    fn clock_mount_bias_scale_and_gravity_are_found_from_nothing_and_against_a_wrong_mount() {
        let (mount, bias) = (Se3::exp(&Vector6::new(0.4, -2.0, 1.0, 0.05, 0.0, -0.1)), Vector3::new(0.02, -0.01, 0.03));
        let series = recorded(6.0, |sample| {
            (sample.time, sample.angular_velocity) = (sample.time + 0.085, sample.angular_velocity + bias)
        });
        let pose = |time: f64| {
            let camera = Se3::new(state(time).world_from_imu, state(time).position) * mount.inverse();
            (time, Se3::new(camera.rotation(), camera.translation() / 2.5))
        };
        let poses: Vec<_> = (0..110).map(|frame| pose(f64::from(frame) / 20.0)).collect();
        for given in [None, Some(UnitQuaternion::identity())] {
            let turns = align_turns(&series, &poses, given, 0.0).unwrap();
            assert!((turns.corrections.clock_offset - 0.085).abs() < 1e-9 && turns.misfit < 0.01 * turns.variation);
            assert!(
                turns.camera_from_imu.angle_to(&mount.rotation()) < 1e-3
                    && (turns.corrections.bias.xyz() - bias).norm() < 1e-3
            );
            let (scale, gravity) = align_accelerations(&series, &poses, &mount, &turns.corrections).unwrap();
            assert!((scale - 2.5).abs() < 0.01 && (gravity - DOWN).norm() < 0.01);
        }
    }
}
