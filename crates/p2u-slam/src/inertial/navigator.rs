//! The tracker's side of the IMU: it says where to look, and carries the pose while the images cannot.

use super::belief::{Belief, Imu, Motion};
use super::chain::LONGEST_BRIDGE;
use super::filter::{Filter, with_turn};
use super::smoother::Node;
use crate::camera_model::Viewpoint;
use crate::gap::seconds;
use crate::kinematics::Kinematics;
use crate::localisation::LocalMap;
use crate::{Estimate, FrameResult, SlamError, Status};
use nalgebra::Matrix6;
use p2u_geometry::Se3;
use p2u_imu::{Noise, Sample, Series};
use p2u_map::{Atlas, MapId, Placement, RelativePose};
use p2u_rig::FrameState;
use p2u_uncertainty::transform_pose_covariance;

/// A correction of the map that turns it by more radians or scales it by a larger share voids the velocity.
const LARGEST_CORRECTION: f64 = 0.03;

/// A tracked pose of the first camera, which follows its keyframe.
pub(super) struct Fix {
    pub(super) time: f64,
    pose: RelativePose,
    /// In the keyframe's unit of length.
    covariance: Matrix6<f64>,
}

impl Fix {
    pub(super) fn in_map(&self, atlas: &Atlas, map: MapId) -> Option<Node> {
        let at = atlas.placement(self.pose.keyframe()).filter(|at| at.map == map)?;
        let covariance = transform_pose_covariance(at.depth, &self.covariance);
        Some(Node { time: self.time, camera_from_world: at.absolute(&self.pose), covariance })
    }
}

/// What the backend has not been told yet.
#[derive(Default)]
pub(crate) struct Readings {
    pub(super) samples: Vec<Sample>,
    pub(super) fixes: Vec<Fix>,
}

pub(crate) struct Navigator {
    noise: Noise,
    series: Series,
    belief: Option<Belief>,
    /// At the latest frame, and the keyframe whose map it is in. Only a level and metric map has one.
    filter: Option<(Filter, Placement)>,
    /// The time of the latest pose from the images.
    last_fix: f64,
    /// The timestamps and poses of the frames since then.
    reckoned: Vec<(i64, RelativePose)>,
}

impl Navigator {
    pub(crate) fn new(imu: &Imu) -> Self {
        let (series, reckoned) = Default::default();
        Self { noise: imu.working_noise(), series, belief: None, filter: None, last_fix: f64::MIN, reckoned }
    }

    pub(crate) fn push(&mut self, sample: Sample, untold: &mut Readings) -> Result<(), SlamError> {
        if !self.series.push(sample) {
            return Err(SlamError::ImuSample(sample.time));
        }
        untold.samples.push(sample);
        Ok(())
    }

    /// Takes the backend's latest belief.
    pub(crate) fn believe(&mut self, belief: Option<Belief>) {
        let same = |old: &Belief, new: &Belief| old.corrections == new.corrections;
        match (belief, &mut self.filter) {
            (Some(new), Some((filter, _))) if !self.belief.is_some_and(|old| same(&old, &new)) => filter.adopt(new),
            (None, filter) => *filter = None,
            _ => {}
        }
        self.belief = belief;
    }

    /// Follows a keyframe that stood at `before` and stands at `after`.
    pub(crate) fn follow(&mut self, before: &Placement, after: &Placement) {
        let turn = before.camera_from_world.rotation().angle_to(&after.camera_from_world.rotation());
        let is_small =
            before.map == after.map && turn.max((after.depth / before.depth).ln().abs()) < LARGEST_CORRECTION;
        self.filter.take_if(|_| !is_small);
        if let Some((filter, reference)) = &mut self.filter {
            filter.move_to(&after.absolute(&before.relative(&filter.camera_from_world())));
            *reference = *after;
        }
    }

    /// Moves on to a new frame.
    pub(crate) fn advance(&mut self, timestamp: i64) {
        let time = seconds(timestamp);
        let advanced = |(filter, reference): (Filter, Placement)| {
            Some((filter.advanced(&self.series, &self.noise, time)?, reference))
        };
        self.filter = self.filter.take().filter(|_| time - self.last_fix <= LONGEST_BRIDGE).and_then(advanced);
        self.series.forget_before(time + self.belief.map_or(f64::MIN, |belief| belief.corrections.clock_offset) - 1.0);
    }

    /// The first camera's viewpoint in that frame, by the readings.
    pub(crate) fn expected(&self) -> Option<Viewpoint> {
        let (filter, _) = self.settled()?;
        let pose = filter.camera_from_world();
        let moving = Kinematics::moving(-(pose.rotation() * filter.state.velocity));
        Some(with_turn(moving, &self.series, &filter.belief, filter.time)?.viewpoint(pose, FrameState::default()))
    }

    /// Weighs the pose that the images gave the latest frame, and makes `result` that of both.
    pub(crate) fn fuse(
        &mut self,
        result: &mut FrameResult,
        LocalMap { reference, gauge, .. }: &LocalMap,
        untold: &mut Readings,
    ) {
        let Some(estimate) = &mut result.estimate else { return };
        let (time, camera_from_world) = (seconds(result.timestamp), estimate.world_from_camera.inverse());
        let covariance = transform_pose_covariance(reference.depth.recip(), &estimate.covariance);
        untold.fixes.push(Fix { time, pose: reference.relative(&camera_from_world), covariance });
        (self.last_fix, self.reckoned) = (time, Vec::new());

        let node = Node { time, camera_from_world, covariance: estimate.covariance };
        let updated = self
            .filter
            .take()
            .filter(|(_, old)| old.map == reference.map)
            .and_then(|(filter, _)| filter.updated(&node));
        let is_placed = gauge.scale_sigma.and(gauge.tilt_sigma).is_some();
        self.filter = updated
            .or_else(|| Some(Filter::new(&node, self.belief?)))
            .filter(|_| is_placed)
            .map(|filter| (filter, *reference));
        if let Some((filter, _)) = self.settled() {
            estimate.world_from_camera = filter.camera_from_world().inverse();
            result.motion = Some(Motion::new(filter.state.velocity, &filter.belief.corrections.bias));
        }
    }

    /// Gives the latest frame, which the images gave no pose, that of the readings if they have one.
    pub(crate) fn bridge(&mut self, result: &mut FrameResult) {
        let Some((filter, reference)) = self.settled() else { return };
        let (pose, covariance) = (filter.camera_from_world(), filter.pose_covariance());
        result.estimate =
            Some(Estimate { map: reference.map, world_from_camera: pose.inverse(), covariance, inliers: 0 });
        (result.status, result.motion) =
            (Status::Bridged, Some(Motion::new(filter.state.velocity, &filter.belief.corrections.bias)));
        self.reckoned.push((result.timestamp, reference.relative(&pose)));
    }

    /// The first camera's poses since the images last gave one, if they reach to the latest frame.
    pub(crate) fn reckoned(&self) -> Vec<(i64, RelativePose)> {
        self.settled().map_or_else(Vec::new, |_| self.reckoned.clone())
    }

    /// The time of the newest sample by the camera's clock, and `world_from_camera` then.
    pub(crate) fn predict(&self) -> Option<(i64, Se3)> {
        let (filter, _) = self.settled()?;
        let time = self.series.samples().last()?.time - filter.belief.corrections.clock_offset;
        let ahead = if time > filter.time { &filter.advanced(&self.series, &self.noise, time)? } else { filter };
        (ahead.time - self.last_fix <= LONGEST_BRIDGE)
            .then(|| ((ahead.time * 1e9) as i64, ahead.camera_from_world().inverse()))
    }

    /// A filter that was settled at its last pose from the images stays of use while it reckons.
    fn settled(&self) -> Option<&(Filter, Placement)> {
        self.filter.as_ref().filter(|(filter, _)| filter.is_settled() || !self.reckoned.is_empty())
    }
}
