//! A stabiliser turns each frame against the body. The samples are turned alike, as if the IMU were fixed to the image.

use nalgebra::{UnitQuaternion, Vector3};

use crate::imu_sample::ImuSample;

/// A rotation for each frame, by its time in seconds.
pub(super) type Attitudes = Vec<(f64, UnitQuaternion<f64>)>;

/// The delays that are tried, in steps of a quarter of a millisecond.
const DELAYS: std::ops::RangeInclusive<i32> = -80..=240;
const DELAY_STEP: f64 = 2.5e-4;
const MOST_FRAMES_COMPARED: usize = 300;
/// The gyroscope must explain all but this share of the camera's own turns, or all but so many radians a frame.
const MOST_MISFIT: (f64, f64) = (0.3, 5e-4);

/// The body's attitude at each sample, by its gyroscope alone.
struct Body(Attitudes);

impl Body {
    fn new(samples: &[ImuSample]) -> Self {
        let (mut attitude, mut before) = (UnitQuaternion::identity(), None::<&ImuSample>);
        let attitudes = samples.iter().map(|sample| {
            if let Some(before) = before.replace(sample) {
                let seconds = (sample.timestamp - before.timestamp) as f64 / 1e9;
                let turn = (before.angular_velocity + sample.angular_velocity) * (0.5 * seconds);
                attitude *= UnitQuaternion::from_scaled_axis(turn);
                attitude.renormalize_fast();
            }
            (sample.timestamp as f64 / 1e9, attitude)
        });
        Self(attitudes.collect())
    }

    fn at(&self, time: f64) -> Option<UnitQuaternion<f64>> {
        let next = self.0.partition_point(|&(own, _)| own <= time);
        let ((start, before), (end, after)) = (self.0[next.checked_sub(1)?], *self.0.get(next)?);
        Some(before * UnitQuaternion::from_scaled_axis(turn(&before, &after) * ((time - start) / (end - start))))
    }
}

fn turn(from: &UnitQuaternion<f64>, to: &UnitQuaternion<f64>) -> Vector3<f64> {
    (from.inverse() * to).scaled_axis()
}

/// The seconds from a frame's stamp to the samples' time of its middle row, for which the camera gives its attitude.
///
/// `None` if the gyroscope and those attitudes disagree.
pub(super) fn delay(samples: &[ImuSample], world_from_body: &Attitudes) -> Option<f64> {
    let body = Body::new(samples);
    let reach = f64::from(*DELAYS.end()) * DELAY_STEP;
    let is_covered = |pair: &&[(f64, _)]| body.at(pair[0].0 - reach).and(body.at(pair[1].0 + reach)).is_some();
    let stride = 1 + world_from_body.len() / MOST_FRAMES_COMPARED;
    let pairs: Vec<_> = world_from_body.windows(2).step_by(stride).filter(is_covered).collect();
    let rms = |squares: f64| (squares / pairs.len() as f64).sqrt();
    let misfit = |delay: f64| {
        let error = |pair: &&[(f64, UnitQuaternion<f64>)]| {
            let measured = turn(&body.at(pair[0].0 + delay)?, &body.at(pair[1].0 + delay)?);
            Some((measured - turn(&pair[0].1, &pair[1].1)).norm_squared())
        };
        (rms(pairs.iter().filter_map(error).sum()), delay)
    };
    let (least, delay) = DELAYS.map(|step| misfit(f64::from(step) * DELAY_STEP)).min_by(|a, b| a.0.total_cmp(&b.0))?;
    let motion = rms(pairs.iter().map(|pair| turn(&pair[0].1, &pair[1].1).norm_squared()).sum());
    (least < (MOST_MISFIT.0 * motion).max(MOST_MISFIT.1)).then_some(delay)
}

/// The body shakes between two frames, but the image moves smoothly, so it is the image's attitude that is interpolated.
pub(super) fn as_the_image_moves(samples: &[ImuSample], body_from_image: &Attitudes) -> Vec<ImuSample> {
    let body = Body::new(samples);
    let image: Attitudes =
        body_from_image.iter().filter_map(|&(time, own)| Some((time, body.at(time)? * own))).collect();
    let turned = samples.iter().zip(&body.0).filter_map(|(sample, &(time, world_from_body))| {
        let (world_from_image, rate) = smoothly(&image, time)?;
        let force = world_from_image.inverse() * world_from_body * sample.specific_force;
        Some(ImuSample::new(sample.timestamp, rate, force))
    });
    turned.collect()
}

/// The attitude and the angular velocity on a cubic through the frames, which goes straight on for two more at each end.
fn smoothly(frames: &Attitudes, time: f64) -> Option<(UnitQuaternion<f64>, Vector3<f64>)> {
    let last = frames.len().checked_sub(2)?;
    let at = frames.partition_point(|&(own, _)| own <= time).saturating_sub(1).min(last);
    let rate_at = |at: usize| {
        let (before, after) = (frames[at.saturating_sub(1)], frames[(at + 1).min(last + 1)]);
        turn(&before.1, &after.1) / (after.0 - before.0)
    };
    let ((start, origin), (end, target)) = (frames[at], frames[at + 1]);
    let share = Some((time - start) / (end - start)).filter(|share| (-2.0..=3.0).contains(share))?;
    let (whole, first, second) = (turn(&origin, &target), rate_at(at) * (end - start), rate_at(at + 1) * (end - start));
    let (square, cube) = (3.0 * whole - 2.0 * first - second, first + second - 2.0 * whole);
    let within = share.clamp(0.0, 1.0);
    let slope = first + (2.0 * square + 3.0 * within * cube) * within;
    let angle = (first + (square + within * cube) * within) * within + slope * (share - within);
    Some((origin * UnitQuaternion::from_scaled_axis(angle), slope / (end - start)))
}
