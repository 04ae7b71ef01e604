//! What is kept of every frame, so that the finished map can give it a better pose, or a first one.

use crate::frame::ActiveFrame;
use crate::localisation::{Fit, LocalMap};
use crate::resampling::{FAR_AWAY, Inflation, MOST_STEPS};
use crate::statistics::thinned;
use crate::tracking::Tracked;
use crate::{Estimate, FrameResult, Reason, Status};
use p2u_features::Features;
use p2u_map::{MapId, PointId, RelativePose};
use p2u_rig::{FrameState, Measurement};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

/// With their descriptors these take under 20 kB.
const KEPT_KEYPOINTS: usize = 360;
/// The images of the latest frames without a pose are kept too, up to this many pixels in all.
const KEPT_PIXELS: usize = 48 << 20;
/// A new map that is lost within this many frames was a false start.
const PROBATION_FRAMES: usize = 12;
/// A live run may last for hours, so only this many of its latest frames can be solved again at the end.
const LIVE_FRAMES: usize = 1200;

#[expect(clippy::large_enum_variant, reason = "nearly every frame is tracked")]
pub(crate) enum Evidence {
    /// `pose` is as it was first found, and `solved` the best so far. `depth` is its keyframe's unit of length when
    /// `state` and the estimate were made.
    Tracked {
        pose: RelativePose,
        solved: RelativePose,
        state: FrameState,
        depth: f64,
        seen: Box<[(PointId, Measurement)]>,
    },
    Image(Arc<ActiveFrame>),
    /// What is left of an image that was too old to keep.
    Keypoints(Features),
    Nothing,
}

pub(crate) struct Record {
    pub(crate) result: FrameResult,
    pub(crate) evidence: Evidence,
}

pub(crate) struct History {
    /// For each camera, a record of every frame. The first camera's also hold what belongs to the frame as a whole.
    pub(crate) cameras: Vec<Vec<Record>>,
    pub(crate) inflations: Vec<Inflation>,
    /// The cameras and frames whose records hold an image, oldest first.
    with_image: VecDeque<(usize, usize)>,
    /// All frames of a map that is too new to trust.
    probation: Vec<Arc<ActiveFrame>>,
    live: bool,
}

/// `None` if the evidence leaves part of the pose open.
pub(crate) fn estimate(map: MapId, fit: &Fit) -> Option<Estimate> {
    // A left error of `camera_from_world` is minus a right error of its inverse, so the covariance is the same.
    let (covariance, inliers) = (fit.information.cholesky()?.inverse(), fit.inliers.len());
    Some(Estimate { map, world_from_camera: fit.viewpoint.camera_from_world.inverse(), covariance, inliers })
}

impl Record {
    pub(crate) fn solved(&mut self, status: Status, local: &LocalMap, fit: &Fit, inflation: &mut Inflation) {
        let Some(mut estimate) = estimate(local.reference.map, fit) else { return };
        estimate.covariance *= inflation.next(fit.difference);
        (self.result.status, self.result.estimate) = (status, Some(estimate));
        if status == Status::Tracked {
            (self.result.reason, self.result.as_tracked) = (None, Some(estimate.world_from_camera));
        }
        let seen =
            fit.inliers.iter().map(|matched| (local.landmarks[matched.landmark].id, matched.detection.measurement));
        let pose = local.reference.relative(&fit.viewpoint.camera_from_world);
        self.evidence = Evidence::Tracked {
            pose,
            solved: pose,
            state: fit.viewpoint.state,
            depth: local.reference.depth,
            seen: seen.collect(),
        };
    }

    fn forget_image(&mut self) {
        if let Evidence::Image(frame) = &self.evidence {
            let (all, mut kept) = (frame.features(), Features::default());
            kept.keypoints = thinned(&all.keypoints, KEPT_KEYPOINTS).copied().collect();
            kept.descriptors = thinned(&all.descriptors, KEPT_KEYPOINTS).copied().collect();
            self.evidence = Evidence::Keypoints(kept);
        }
    }

    /// Keeps only the pose, if there is one.
    fn forget_evidence(&mut self) {
        match &mut self.evidence {
            Evidence::Tracked { seen, .. } => *seen = Box::default(),
            other => *other = Evidence::Nothing,
        }
    }
}

impl History {
    pub(crate) fn new(cameras: usize, live: bool) -> Self {
        let (cameras, inflations) = (0..cameras).map(|_| (Vec::new(), Inflation::default())).unzip();
        Self { cameras, inflations, with_image: VecDeque::new(), probation: Vec::new(), live }
    }

    /// Where a frame's times and its being a keyframe are noted.
    pub(crate) fn whole(&mut self, frame: usize) -> &mut FrameResult {
        &mut self.cameras[0][frame].result
    }

    pub(crate) fn open(&mut self, timestamp: i64, status: Status, tracking_time: Duration) {
        if let Some(old) = self.cameras[0].len().checked_sub(LIVE_FRAMES).filter(|_| self.live) {
            self.cameras.iter_mut().for_each(|records| records[old].forget_evidence());
        }
        let (reason, mapping_time) = (Some(Reason::Searching), Duration::ZERO);
        let result = FrameResult {
            timestamp,
            status,
            reason,
            estimate: None,
            as_tracked: None,
            motion: None,
            previous_pose: None,
            keyframe: false,
            tracking_time,
            mapping_time,
        };
        self.cameras.iter_mut().for_each(|records| records.push(Record { result, evidence: Evidence::Nothing }));
    }

    pub(crate) fn tracked(&mut self, tracked: &[Tracked]) {
        for Tracked { frame, local, fit, .. } in tracked {
            self.cameras[frame.camera][frame.index].solved(
                Status::Tracked,
                local,
                fit,
                &mut self.inflations[frame.camera],
            );
        }
        match self.probation.len() {
            1..PROBATION_FRAMES => self.probation.push(tracked[0].frame.clone()),
            _ => self.pass_probation(),
        }
    }

    /// Records a frame that the backend found a place for, and the frames that it made keyframes of to that end.
    pub(crate) fn located(&mut self, tracked: &Tracked, keyframes: &[usize], starts_map: bool) {
        if starts_map || keyframes.is_empty() {
            self.pass_probation();
        }
        self.tracked(std::slice::from_ref(tracked));
        keyframes.iter().for_each(|&frame| self.whole(frame).keyframe = true);
        self.probation.extend(starts_map.then(|| tracked.frame.clone()));
    }

    /// The nanoseconds and the turn from the latest keyframe to the latest frame.
    pub(crate) fn since_keyframe(&self) -> (u64, f64) {
        let recent = || self.cameras[0].iter().rev().take(MOST_STEPS).map(|record| &record.result);
        let ends = recent().next().zip(recent().find(|result| result.keyframe));
        let away = |(now, then): (&FrameResult, &FrameResult)| {
            let turn =
                (then.estimate?.world_from_camera.inverse() * now.estimate?.world_from_camera).rotation().angle();
            Some((now.timestamp.abs_diff(then.timestamp), turn))
        };
        ends.and_then(away).unwrap_or(FAR_AWAY)
    }

    pub(crate) fn is_on_probation(&self) -> bool {
        !self.probation.is_empty()
    }

    pub(crate) fn pass_probation(&mut self) {
        self.probation.clear();
    }

    /// A map that is left while on probation is discarded, so its frames need another place.
    pub(crate) fn fail_probation(&mut self) {
        std::mem::take(&mut self.probation).iter().for_each(|frame| self.untracked(frame, Reason::MapDiscarded));
    }

    pub(crate) fn untracked(&mut self, frame: &Arc<ActiveFrame>, reason: Reason) {
        let Record { result, evidence } = &mut self.cameras[frame.camera][frame.index];
        (result.reason, result.estimate, result.as_tracked) = (Some(reason), None, None);
        if result.status == Status::Tracked {
            result.status = Status::Lost;
        }
        if reason == Reason::TooFewFeatures {
            return *evidence = Evidence::Nothing;
        }
        *evidence = Evidence::Image(frame.clone());
        if !self.with_image.contains(&(frame.camera, frame.index)) {
            self.with_image.push_back((frame.camera, frame.index));
        }
        if self.with_image.len() * frame.pyramid.image().len() > KEPT_PIXELS
            && let Some((camera, oldest)) = self.with_image.pop_front()
        {
            self.cameras[camera][oldest].forget_image();
        }
    }
}
