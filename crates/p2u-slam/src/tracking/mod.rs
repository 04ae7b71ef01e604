//! The tracker: from the last frame and a local map to this frame's pose.

mod keyframe_rule;
mod motion;

pub(crate) use keyframe_rule::{KeyframeRule, Need};

use crate::Options;
use crate::frame::Shot;
use crate::local_map::LocalMap;
use crate::places::extent;
use crate::sighting::{Fit, Reach, locate_by_descriptors, locate_by_patches};
use motion::LastFrame;
use p2u_map::Placement;
use std::sync::Arc;

/// A frame that keeps this share of the last one's inliers needs no second opinion.
const HEALTHY_SHARE: f64 = 0.7;
const HEALTHY_INLIERS: usize = 40;

pub(crate) struct Tracker {
    pub(crate) local: Arc<LocalMap>,
    last: LastFrame,
    /// The time of the first frame that failed since the last one.
    pub(crate) lost_since: Option<i64>,
}

pub(crate) struct Tracked {
    pub(crate) fit: Fit,
    /// The reach that it took.
    pub(crate) reach: Reach,
}

impl Tracker {
    /// Starts from a frame that the mapper located.
    pub(crate) fn new(shot: Arc<Shot>, local: Arc<LocalMap>, fit: &Fit) -> Self {
        Self { last: LastFrame::new(shot, &local, fit, None), local, lost_since: None }
    }

    pub(crate) fn track(&mut self, shot: &Arc<Shot>, options: &Options) -> Option<Tracked> {
        self.lost_since.get_or_insert(shot.timestamp);
        let is_proven =
            |fit: &Fit| !self.last.has_gap_until(shot) || extent(shot, &self.local, fit, options.seed).is_some();
        let tracked = self.locate(shot, options).filter(|Tracked { fit, .. }| fit.is_believable() && is_proven(fit))?;
        self.lost_since = None;
        self.last = LastFrame::new(shot.clone(), &self.local, &tracked.fit, Some(&self.last));
        Some(tracked)
    }

    /// Tries ever more costly means until one gives a healthy pose.
    fn locate(&self, shot: &Shot, options: &Options) -> Option<Tracked> {
        let enough = ((self.last.inliers() as f64 * HEALTHY_SHARE) as usize).max(HEALTHY_INLIERS);
        let healthy =
            |fit: &Option<Fit>| fit.as_ref().is_some_and(|fit| fit.is_believable() && fit.inliers.len() >= enough);
        let by_patches = |guess, reach| locate_by_patches(shot, &self.local, &guess, reach, options);

        let guess = self.last.follow_into(shot);
        let mut best = by_patches(guess, Reach::Near);
        if healthy(&best) {
            return best.map(|fit| Tracked { fit, reach: Reach::Near });
        }
        let guess = best.as_ref().filter(|fit| fit.is_believable()).map_or(guess, |fit| fit.camera_from_world);
        best = Fit::better(best, by_patches(guess, Reach::Wide));
        if !healthy(&best) {
            let matched = locate_by_descriptors(shot.features(), &shot.sensor, &self.local, options);
            tracing::debug!(
                frame = shot.index,
                by_patches = best.as_ref().map(|fit| fit.inliers.len()),
                by_descriptors = matched.as_ref().map(|fit| fit.inliers.len()),
                "weak"
            );
            best = Fit::better(best, matched.and_then(|fit| by_patches(fit.camera_from_world, Reach::Wide)));
        }
        best.map(|fit| Tracked { fit, reach: Reach::Wide })
    }

    /// Takes a new local map, in which a keyframe that stood at `before` stands at `after`.
    pub(crate) fn move_to(&mut self, local: Arc<LocalMap>, before: &Placement, after: &Placement) {
        self.local = local;
        self.last.follow_keyframe(before, after);
    }
}
