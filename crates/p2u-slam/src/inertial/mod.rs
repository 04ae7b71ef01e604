//! The IMU. The images make the map; the IMU is aligned with it, makes it level and metric, and from then on is part
//! of tracking and of every adjustment.

mod alignment;
mod belief;
mod chain;
mod factor;
mod filter;
mod navigator;
mod path;
mod smoother;

pub(crate) use belief::Belief;
pub use belief::{Imu, ImuEstimate, Motion};
pub(crate) use chain::Chain;
pub(crate) use navigator::{Navigator, Readings};
pub(crate) use smoother::Node;

use crate::gap::seconds;
use crate::kinematics::Kinematics;
use crate::{Concern, FrameResult};
use alignment::{Known, align, down};
use chain::Expectation;
use factor::Start;
use nalgebra::{UnitQuaternion, Vector3};
use navigator::Fix;
use p2u_geometry::{Se3, Sim3};
use p2u_imu::Series;
use p2u_map::{Atlas, CameraId, Gauge, KeyframeId, MapId};
use std::collections::VecDeque;

/// The seconds of trajectory that the first alignment needs, and the most that a later one takes.
const WINDOW: (f64, f64) = (1.5, 30.0);
/// The window grows by this share before the next alignment.
const GROWTH: f64 = 0.4;
/// The standard deviations at which a map is made level, in radians, and metric, as a share.
const LEVEL_FROM: f64 = 0.05;
pub(crate) const METRIC_FROM: f64 = 0.1;
/// While it is tracked, a map is moved only if that divides one of those by this.
const WORTH_A_JUMP: f64 = 2.0;
/// An adjustment weighs again the readings that the belief came from, so it doubts the belief this many times more.
const BELIEF_DOUBT: f64 = 3.0;
/// The distance to an ordinary scene, in metres.
pub(crate) const USUAL_DEPTH: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Alignment {
    /// With the latest poses, while the map is tracked.
    Running,
    /// With all poses, for the final adjustment.
    Whole,
    /// With the final poses, which are good enough to show the errors of the IMU's axes.
    Last,
}

/// The backend's side of the IMU.
pub(crate) struct Inertial {
    given: Imu,
    series: Series,
    /// `None` until the readings have been seen to fit the images.
    pub(crate) belief: Option<Belief>,
    /// What the latest alignment has against the IMU.
    pub(crate) concern: Option<Concern>,
    fixes: VecDeque<Fix>,
    /// The map of the latest alignment, and the time of the next.
    due: Option<(MapId, f64)>,
    inflation: f64,
    /// Keyframes before this index were loaded. The readings are not theirs, and their maps stay where they are.
    first_keyframe: usize,
}

impl Inertial {
    pub(crate) fn new(given: Imu, atlas: &Atlas) -> Self {
        Self {
            given,
            series: Series::default(),
            belief: None,
            concern: Some(Concern::ImuUnused),
            fixes: VecDeque::new(),
            due: None,
            inflation: smoother::POSE_INFLATION,
            first_keyframe: atlas.keyframes_made(),
        }
    }

    pub(crate) fn take(&mut self, Readings { samples, fixes }: Readings) {
        let refused = samples.into_iter().filter(|&sample| !self.series.push(sample)).count();
        debug_assert_eq!(refused, 0, "the navigator has checked the samples");
        self.fixes.extend(fixes);
        let now = self.fixes.back().map_or(0.0, |fix| fix.time);
        self.fixes.drain(..self.fixes.partition_point(|fix| fix.time < now - WINDOW.1));
    }

    /// Aligns the IMU with the latest poses in `map`, if that is due. Returns whether it has moved the map.
    pub(crate) fn consider(&mut self, atlas: &mut Atlas, map: MapId, baseline_sigma: Option<f64>) -> bool {
        let Some(now) = self.fixes.back().map(|fix| fix.time) else { return false };
        if self.due.is_some_and(|due| due.0 == map && now < due.1) {
            return false;
        }
        let nodes: Vec<Node> = self.fixes.iter().filter_map(|fix| fix.in_map(atlas, map)).collect();
        let Some(span) = nodes.first().map(|first| now - first.time).filter(|&span| span >= WINDOW.0) else {
            return false;
        };
        self.due = Some((map, now + GROWTH * span));
        self.align_map(atlas, map, &nodes, baseline_sigma, Alignment::Running)
    }

    /// Calibrates the IMU by these poses of `map`, and makes that level and metric as far as they show how.
    /// `baseline_sigma` is what a rig knows of its scale. Returns whether the map was moved.
    pub(crate) fn align_map(
        &mut self,
        atlas: &mut Atlas,
        map: MapId,
        nodes: &[Node],
        baseline_sigma: Option<f64>,
        occasion: Alignment,
    ) -> bool {
        let Some(&origin) = atlas.keyframes_of(map).first() else { return false };
        let (before, is_loaded, mut gauge) = (atlas.gauge(map), origin.index() < self.first_keyframe, Gauge::default());
        gauge.scale_sigma = baseline_sigma;
        let known = Known { gauge: if is_loaded { before } else { gauge }, scale: USUAL_DEPTH / atlas[origin].depth };
        let is_final = occasion != Alignment::Running;
        let aligned = align(&self.given, &self.series, nodes, known, occasion == Alignment::Last);
        self.concern = aligned.as_ref().map_or_else(
            |&concern| Some(concern),
            |aligned| aligned.wrong_mount.map(|angle| Concern::WrongMount(angle.to_degrees())),
        );
        let Ok(alignment::Aligned { smoothed, inflation, .. }) = aligned else {
            // Too short a stretch says nothing against what a longer one has shown.
            self.belief = self.belief.filter(|_| self.concern == Some(Concern::ImuUnused));
            if is_final && !is_loaded {
                atlas.edit().set_gauge(map, gauge);
            }
            return false;
        };
        gauge.tilt_sigma = Some(smoothed.tilt_sigma).filter(|&sigma| sigma < LEVEL_FROM);
        gauge.scale_sigma = Some(smoothed.scale_sigma).filter(|&sigma| sigma < METRIC_FROM).or(baseline_sigma);
        if gauge.tilt_sigma.is_some() {
            (self.belief, self.inflation) = (Some(Belief { axes_sigma: 0.0, ..smoothed.found.belief }), inflation);
        }
        let gains =
            |new: Option<f64>, old: Option<f64>| new.is_some_and(|new| old.is_none_or(|old| WORTH_A_JUMP * new < old));
        if is_loaded
            || !(is_final || gains(gauge.tilt_sigma, before.tilt_sigma) || gains(gauge.scale_sigma, before.scale_sigma))
        {
            return false;
        }
        let upside_down = || UnitQuaternion::from_scaled_axis(Vector3::x() * std::f64::consts::PI);
        let level = UnitQuaternion::rotation_between(&smoothed.found.gravity, &down()).unwrap_or_else(upside_down);
        let rotation = gauge.tilt_sigma.map_or(UnitQuaternion::identity(), |_| level);
        let scale = if smoothed.scale_sigma < METRIC_FROM { smoothed.found.scale } else { 1.0 };
        tracing::info!(scale, gauge.scale_sigma, gauge.tilt_sigma, "the IMU moves the map");
        atlas.edit().move_map(map, map, &Sim3::new(rotation, Vector3::zeros(), scale));
        atlas.edit().set_gauge(map, gauge);
        true
    }

    /// Links those of an adjustment's `keyframes` that `camera` took in this run: all, or those of the last seconds and
    /// the one before. `None` until the map is level and metric.
    pub(crate) fn chain(
        &self,
        atlas: &Atlas,
        camera: CameraId,
        keyframes: &[KeyframeId],
        last_seconds: f64,
    ) -> Option<Chain> {
        let (start, expected) = self.held(atlas.gauge(atlas[*keyframes.first()?].map()))?;
        let own = keyframes
            .iter()
            .zip(0..)
            .filter(|(id, _)| id.index() >= self.first_keyframe && atlas[**id].camera() == camera);
        let mut poses: Vec<(f64, u32, Se3)> =
            own.map(|(&id, row)| (seconds(atlas[id].timestamp), row, atlas[id].camera_from_world)).collect();
        poses.sort_by(|a, b| a.0.total_cmp(&b.0));
        let from = poses.last()?.0 - last_seconds;
        let first = poses.partition_point(|pose| pose.0 < from).saturating_sub(1);
        Chain::new((&self.series, &self.given.working_noise()), &poses[first..], start, &expected)
    }

    /// Gives the frames of `map` the poses and motions that fit the readings too, and bridges the gaps between them.
    pub(crate) fn smooth_frames(&self, frames: &mut [FrameResult], map: MapId, gauge: Gauge) {
        if let Some((start, mut expected)) = self.held(gauge) {
            (expected.scale_sigma, expected.tilt_sigma) = (0.0, 0.0);
            path::smooth_frames(
                frames,
                map,
                (&self.series, &self.given.working_noise()),
                self.inflation,
                start,
                &expected,
            );
        }
    }

    /// The first camera's `motion` at a moment, with the gyroscope's turn.
    pub(crate) fn sharpen(&self, motion: Kinematics, timestamp: i64) -> Kinematics {
        self.belief
            .and_then(|belief| filter::with_turn(motion, &self.series, &belief, seconds(timestamp)))
            .unwrap_or(motion)
    }

    fn held(&self, gauge: Gauge) -> Option<(Start, Expectation)> {
        let (belief, scale_sigma, tilt_sigma) = (self.belief?, gauge.scale_sigma?, gauge.tilt_sigma?);
        let doubted = Belief {
            mount_covariance: belief.mount_covariance * BELIEF_DOUBT.powi(2),
            clock_sigma: belief.clock_sigma * BELIEF_DOUBT,
            bias_sigma: belief.bias_sigma * BELIEF_DOUBT,
            ..belief
        };
        let expected = Expectation { belief: doubted, scale_sigma, tilt_sigma: tilt_sigma * BELIEF_DOUBT };
        Some((Start { belief, scale: 1.0, gravity: down() }, expected))
    }
}

/// The poses that the images gave in `map`.
pub(crate) fn nodes_of(frames: &[FrameResult], map: MapId) -> Vec<Node> {
    frames.iter().filter_map(|frame| path::node_of(frame, map)).collect()
}
