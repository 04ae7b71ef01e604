//! From a trajectory and readings to a calibrated IMU, or to the reason why the two do not belong together.

use super::belief::{Belief, Imu};
use super::chain::Expectation;
use super::factor::Start;
use super::smoother::{Node, POSE_INFLATION, Smoothed, smooth};
use crate::Concern;
use nalgebra::Vector3;
use p2u_geometry::Se3;
use p2u_imu::{GRAVITY, Series, align_accelerations, align_turns};
use p2u_map::Gauge;

/// The seconds between the poses that are used. Closer frames share most of their errors, and serve only where there
/// would be too few poses.
const NODE_SPACING: (f64, f64) = (0.12, 0.24);
const FEW_NODES: f64 = 20.0;
/// A gyroscope belongs to the camera unless its rate differs by this share of the camera's, and by this many rad/s.
const MOST_TURN_MISFIT: (f64, f64) = (0.5, 0.05);
/// No working accelerometer has a larger bias, in m/s².
const MOST_BIAS: f64 = 1.5;
/// The factor by which the poses' variances may exceed what they claim before the IMU is blamed.
const MOST_INFLATION: f64 = 3000.0;
/// The standard deviation of the scale and direction of a consumer IMU's axes.
const AXES_SPREAD: f64 = 0.005;
/// A guess of the scale may be off by this many times itself, and one of gravity by this many radians.
const UNKNOWN_GAUGE: (f64, f64) = (10.0, 1.0);

pub(super) fn down() -> Vector3<f64> {
    Vector3::z() * -GRAVITY
}

/// What is known of a map apart from the IMU.
#[derive(Clone, Copy)]
pub(super) struct Known {
    pub(super) gauge: Gauge,
    /// The metres in its unit, at a guess.
    pub(super) scale: f64,
}

pub(super) struct Aligned {
    pub(super) smoothed: Smoothed,
    /// What the poses' covariances had to be multiplied by.
    pub(super) inflation: f64,
    /// The angle between the given mount and the one that the turns show, if they contradict it.
    pub(super) wrong_mount: Option<f64>,
}

/// With `thorough`, the errors of the IMU's axes are estimated too.
pub(super) fn align(
    imu: &Imu,
    series: &Series,
    nodes: &[Node],
    known: Known,
    thorough: bool,
) -> Result<Aligned, Concern> {
    let mut nodes = nodes.to_vec();
    let span = nodes.first().zip(nodes.last()).map_or(0.0, |(first, last)| last.time - first.time);
    let spacing = (span / FEW_NODES).clamp(NODE_SPACING.0, NODE_SPACING.1);
    nodes.dedup_by(|later, kept| later.time - kept.time < spacing);
    let poses: Vec<(f64, Se3)> = nodes.iter().map(|node| (node.time, node.camera_from_world.inverse())).collect();

    let given = imu.camera_from_imu.map(|mount| mount.rotation());
    let turns = align_turns(series, &poses, given, imu.clock_offset).ok_or(Concern::ImuUnused)?;
    if turns.misfit > (MOST_TURN_MISFIT.0 * turns.variation).max(MOST_TURN_MISFIT.1) {
        return Err(Concern::GyroscopeMisfit);
    }
    let wrong_mount =
        given.filter(|given| *given != turns.camera_from_imu).map(|given| given.angle_to(&turns.camera_from_imu));
    let mount = imu.camera_from_imu.filter(|_| wrong_mount.is_none());
    let guessed = Se3::new(turns.camera_from_imu, Vector3::zeros());
    let prior = Belief::prior(mount.unwrap_or(guessed), mount.is_some(), turns.corrections.clock_offset);
    let belief =
        Belief { corrections: turns.corrections, axes_sigma: if thorough { AXES_SPREAD } else { 0.0 }, ..prior };

    let (scale, gravity) =
        align_accelerations(series, &poses, &belief.camera_from_imu, &belief.corrections).ok_or(Concern::ImuUnused)?;
    let Gauge { scale_sigma, tilt_sigma, .. } = known.gauge;
    let scale =
        if scale_sigma.is_some() { 1.0 } else { Some(scale).filter(|&scale| scale > 0.0).unwrap_or(known.scale) };
    let mut start = Start { belief, scale, gravity: tilt_sigma.map_or(gravity, |_| down()) };
    let expected = Expectation {
        belief: prior,
        scale_sigma: scale_sigma.unwrap_or(UNKNOWN_GAUGE.0),
        tilt_sigma: tilt_sigma.unwrap_or(UNKNOWN_GAUGE.1),
    };

    // Each round sums the readings again under better corrections, and weighs the poses by how they fitted.
    let (noise, mut inflation, mut rounds) = (imu.working_noise(), POSE_INFLATION, if thorough { 4 } else { 2 });
    loop {
        let smoothed = smooth((series, &noise), (&nodes, inflation), start, &expected).ok_or(Concern::ImuUnused)?;
        let Smoothed { found, scale_sigma, tilt_sigma, misfit, .. } = smoothed;
        tracing::debug!(nodes = nodes.len(), found.scale, scale_sigma, tilt_sigma, misfit, inflation, clock = found.belief.corrections.clock_offset, bias = ?found.belief.corrections.bias.as_slice(), "aligned the IMU");
        rounds -= 1;
        if rounds == 0 {
            let is_sound = inflation * misfit < MOST_INFLATION
                && found.belief.corrections.bias.fixed_rows::<3>(3).norm() < MOST_BIAS;
            return if is_sound {
                Ok(Aligned { smoothed, inflation, wrong_mount })
            } else {
                Err(Concern::AccelerometerMisfit)
            };
        }
        inflation *= misfit.max(1.0);
        start.belief = found.belief;
        // What was known of the gauge stays the middle of its prior.
        start.gravity = known.gauge.tilt_sigma.map_or(found.gravity, |_| start.gravity);
        start.scale = if known.gauge.scale_sigma.is_none() && scale_sigma < 1.0 { found.scale } else { start.scale };
    }
}
