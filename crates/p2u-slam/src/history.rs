//! What is kept of every frame, so that the finished map can give it a better pose, or a first one.

use crate::frame::Shot;
use crate::local_map::LocalMap;
use crate::sighting::Fit;
use crate::statistics::thinned;
use crate::{Estimate, FrameResult, Reason, Status};
use nalgebra::Matrix6;
use p2u_ba::Ray;
use p2u_features::Features;
use p2u_geometry::Se3;
use p2u_map::{MapId, PointId, RelativePose};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

/// With their descriptors these take under 20 kB.
const KEPT_KEYPOINTS: usize = 360;
/// The images of the latest frames without a pose are kept too, up to this many pixels in all.
const KEPT_PIXELS: usize = 48 << 20;

pub(crate) enum Evidence {
    /// `depth` is its keyframe's unit of length at the time.
    Tracked {
        pose: RelativePose,
        depth: f64,
        seen: Box<[(PointId, Ray)]>,
    },
    Image(Arc<Shot>),
    /// What is left of an image that was too old to keep.
    Keypoints(Features),
    Nothing,
}

pub(crate) struct Record {
    pub(crate) result: FrameResult,
    pub(crate) evidence: Evidence,
}

#[derive(Default)]
pub(crate) struct History {
    pub(crate) records: Vec<Record>,
    /// The records that hold an image, oldest first.
    with_image: VecDeque<usize>,
}

/// `None` if the evidence leaves part of the pose open.
pub(crate) fn estimate(
    map: MapId,
    camera_from_world: &Se3,
    information: &Matrix6<f64>,
    inliers: usize,
) -> Option<Estimate> {
    // A left error of `camera_from_world` is minus a right error of its inverse, so the covariance is the same.
    let covariance = information.cholesky()?.inverse();
    Some(Estimate { map, world_from_camera: camera_from_world.inverse(), covariance, inliers })
}

impl Record {
    pub(crate) fn solved(&mut self, status: Status, local: &LocalMap, fit: &Fit) {
        let Some(estimate) = estimate(local.reference.map, &fit.camera_from_world, &fit.information, fit.inliers.len())
        else {
            return;
        };
        (self.result.status, self.result.estimate) = (status, Some(estimate));
        if status == Status::Tracked {
            (self.result.reason, self.result.as_tracked) = (None, Some(estimate.world_from_camera));
        }
        let seen = fit.inliers.iter().map(|sighting| (local.landmarks[sighting.landmark].id, sighting.measurement.ray));
        self.evidence = Evidence::Tracked {
            pose: local.reference.relative(&fit.camera_from_world),
            depth: local.reference.depth,
            seen: seen.collect(),
        };
    }

    fn forget_image(&mut self) {
        if let Evidence::Image(shot) = &self.evidence {
            let (all, mut kept) = (shot.features(), Features::default());
            kept.keypoints = thinned(&all.keypoints, KEPT_KEYPOINTS).copied().collect();
            kept.descriptors = thinned(&all.descriptors, KEPT_KEYPOINTS).copied().collect();
            self.evidence = Evidence::Keypoints(kept);
        }
    }

    /// Keeps only the pose, if there is one.
    pub(crate) fn forget_evidence(&mut self) {
        match &mut self.evidence {
            Evidence::Tracked { seen, .. } => *seen = Box::default(),
            other => *other = Evidence::Nothing,
        }
    }
}

impl History {
    pub(crate) fn open(&mut self, timestamp: i64, status: Status, tracking_time: Duration) {
        let (reason, mapping_time) = (Some(Reason::Searching), Duration::ZERO);
        let result = FrameResult {
            timestamp,
            status,
            reason,
            estimate: None,
            as_tracked: None,
            keyframe: false,
            tracking_time,
            mapping_time,
        };
        self.records.push(Record { result, evidence: Evidence::Nothing });
    }

    pub(crate) fn untracked(&mut self, shot: &Arc<Shot>, reason: Reason) {
        let Record { result, evidence } = &mut self.records[shot.index];
        (result.reason, result.estimate, result.as_tracked) = (Some(reason), None, None);
        if result.status == Status::Tracked {
            result.status = Status::Lost;
        }
        if reason == Reason::TooFewFeatures {
            return *evidence = Evidence::Nothing;
        }
        *evidence = Evidence::Image(shot.clone());
        if !self.with_image.contains(&shot.index) {
            self.with_image.push_back(shot.index);
        }
        if self.with_image.len() * shot.pyramid.image().len() > KEPT_PIXELS
            && let Some(oldest) = self.with_image.pop_front()
        {
            self.records[oldest].forget_image();
        }
    }
}
