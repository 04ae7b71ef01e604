//! The tracker: from the last frame and a local map to this frame's pose.

mod keyframe_rule;
mod motion;
mod trail;

pub(crate) use keyframe_rule::Need;
pub(crate) use trail::KeyframeMotion;

use crate::Options;
use crate::camera_model::{CameraModel, Viewpoint};
use crate::frame::ActiveFrame;
use crate::localisation::{
    FIRM_INLIERS, Fit, LocalMap, LocalMaps, Search, extent, keeps_up, locate_by_descriptors, locate_by_patches,
};
use keyframe_rule::KeyframeRule;
use motion::LastFrame;
use p2u_geometry::Se3;
use p2u_map::{MapId, Placement};
use std::cmp::Reverse;
use std::sync::Arc;
use trail::Trail;

/// A weak pose must explain this share of the keypoint matches with the last frame that the best motion does.
const LEAST_AGREEMENT: f64 = 0.7;

/// Two cameras of a rig see the same pose if they agree within this many radians, and this share of the scene's depth.
const SAME_POSE: f64 = 0.04;

pub(crate) struct Tracker {
    locals: LocalMaps,
    /// Of each camera that was tracked in the last frame, the one with most inliers first.
    last: Vec<LastFrame>,
    last_tracked: Tracked,
    trail: Trail,
    rule: KeyframeRule,
    /// The time of the first frame that failed since the last one.
    pub(crate) lost_since: Option<i64>,
}

/// An image that has its pose. A list of them is of one frame, and has the one with most inliers first.
#[derive(Clone)]
pub(crate) struct Tracked {
    pub(crate) frame: Arc<ActiveFrame>,
    pub(crate) local: Arc<LocalMap>,
    pub(crate) fit: Arc<Fit>,
    /// The search that it took.
    pub(crate) search: Search,
}

impl Tracker {
    /// Starts from an image that was located by other means.
    pub(crate) fn new(first: &Tracked, locals: LocalMaps) -> Self {
        let (last, mut trail) =
            (vec![LastFrame::new(first.frame.clone(), &first.local, &first.fit, None)], Trail::default());
        trail.add(first.frame.timestamp, &Se3::identity());
        Self { locals, last, last_tracked: first.clone(), trail, rule: KeyframeRule::default(), lost_since: None }
    }

    /// Of each camera.
    pub(crate) fn models(&self) -> impl Iterator<Item = &CameraModel> {
        self.locals.iter().map(|local| &local.model)
    }

    pub(crate) fn map(&self) -> MapId {
        self.locals[0].reference.map
    }

    /// The latest frame that has a pose.
    pub(crate) fn last(&self) -> &Tracked {
        &self.last_tracked
    }

    /// The first camera that finds itself shows the others where to look. An IMU may have `expected` the rig somewhere.
    pub(crate) fn track(
        &mut self,
        images: &[Arc<ActiveFrame>],
        expected: Option<&Viewpoint>,
        options: &Options,
    ) -> Vec<Tracked> {
        self.lost_since.get_or_insert(images[0].timestamp);
        let Some(lead) = self.last.iter().find_map(|last| self.lead(last, images, expected, options)) else {
            return Vec::new();
        };
        let others = images.iter().filter(|image| image.camera != lead.frame.camera);
        let mut tracked: Vec<Tracked> = others.filter_map(|image| self.beside(&lead, image, options)).collect();
        tracked.push(lead);
        tracked.sort_by_key(|tracked| Reverse(tracked.fit.inliers.len()));

        let remember = |Tracked { frame, local, fit, .. }: &Tracked| {
            LastFrame::new(frame.clone(), local, fit, self.last.iter().find(|last| last.camera() == frame.camera))
        };
        let last: Vec<LastFrame> = tracked.iter().map(remember).collect();
        self.trail.add(images[0].timestamp, &last[0].rig_step(&self.last[0], &self.locals));
        (self.last, self.last_tracked, self.lost_since) = (last, tracked[0].clone(), None);
        tracked
    }

    /// How soon the map needs a keyframe.
    pub(crate) fn need(&mut self, tracked: &Tracked) -> Need {
        self.rule.judge(&tracked.fit, &tracked.local, &tracked.frame.sensor)
    }

    /// Returns the motions of earlier keyframes that have become known since the last.
    pub(crate) fn make_keyframe(&mut self, tracked: &Tracked) -> Vec<KeyframeMotion> {
        self.rule = KeyframeRule::default();
        self.trail.keyframe_made(tracked.frame.timestamp, tracked.fit.depth)
    }

    /// Takes new local maps, in which a keyframe that stood at `before` stands at `after`.
    pub(crate) fn move_to(&mut self, locals: LocalMaps, before: &Placement, after: &Placement) {
        self.locals = locals;
        self.last.iter_mut().for_each(|last| last.follow_keyframe(before, after));
        self.trail.rescale(after.depth / before.depth);
    }

    fn lead(
        &self,
        last: &LastFrame,
        images: &[Arc<ActiveFrame>],
        expected: Option<&Viewpoint>,
        options: &Options,
    ) -> Option<Tracked> {
        let (frame, local) = (images.iter().find(|image| image.camera == last.camera())?, &self.locals[last.camera()]);
        let expected = expected.map(|rig| rig.carried(&local.model.camera.camera_from_rig));
        let is_proven = |fit: &Fit| !last.has_gap_until(frame) || extent(frame, local, fit, options.seed).is_some();
        let (fit, search) = Self::locate(last, frame, local, expected.as_ref(), options)
            .filter(|(fit, _)| fit.is_believable() && is_proven(fit))?;
        Some(Tracked { frame: frame.clone(), local: local.clone(), fit: Arc::new(fit), search })
    }

    fn beside(&self, lead: &Tracked, frame: &Arc<ActiveFrame>, options: &Options) -> Option<Tracked> {
        let local = &self.locals[frame.camera];
        let guess = lead.fit.viewpoint.carried(&local.model.mount_from(&lead.local.model));
        let before = self.last.iter().find(|last| last.camera() == frame.camera).map_or(0, LastFrame::inliers);
        let attempt = |search: Search| {
            let fit = locate_by_patches(frame, local, &guess, search, options).filter(Fit::is_believable)?;
            let surprise = fit.viewpoint.camera_from_world * guess.camera_from_world.inverse();
            let agrees = surprise.rotation().angle().max(surprise.translation().norm() / fit.depth) < SAME_POSE;
            agrees.then(|| Tracked { frame: frame.clone(), local: local.clone(), fit: Arc::new(fit), search })
        };
        attempt(Search::Fine).filter(|tracked| keeps_up(&tracked.fit, before)).or_else(|| attempt(Search::CoarseToFine))
    }

    /// Tries ever more costly means until one gives a sound pose.
    fn locate(
        last: &LastFrame,
        frame: &ActiveFrame,
        local: &LocalMap,
        expected: Option<&Viewpoint>,
        options: &Options,
    ) -> Option<(Fit, Search)> {
        let is_sound = |fit: &Option<Fit>| fit.as_ref().is_some_and(|fit| keeps_up(fit, last.inliers()));
        let by_patches = |guess, search| locate_by_patches(frame, local, &guess, search, options);

        let guess = last.follow_into(frame, &local.model, expected);
        let mut best = by_patches(guess, Search::Fine);
        if is_sound(&best) {
            return best.map(|fit| (fit, Search::Fine));
        }
        let guess = best.as_ref().filter(|fit| fit.is_believable()).map_or(guess, |fit| fit.viewpoint);
        best = Fit::better(best, by_patches(guess, Search::CoarseToFine));
        if !is_sound(&best) {
            let matched = locate_by_descriptors(frame.features(), local, options);
            tracing::debug!(
                frame = frame.index,
                by_patches = best.as_ref().map(|fit| fit.inliers.len()),
                by_descriptors = matched.as_ref().map(|fit| fit.inliers.len()),
                "weak"
            );
            best = Fit::better(
                best,
                matched.and_then(|fit| {
                    by_patches(last.arriving_at(fit.viewpoint.camera_from_world, frame, expected), Search::CoarseToFine)
                }),
            );
            // A few points in one corner may agree on a pose that the rest of the image contradicts.
            if let Some(fit) = best.as_ref().filter(|fit| fit.is_believable() && fit.inliers.len() < 2 * FIRM_INLIERS) {
                let agreement = last.agreement(frame, &fit.viewpoint, &local.model, options.seed);
                tracing::debug!(frame = frame.index, inliers = fit.inliers.len(), agreement, "second opinion");
                best = best.filter(|_| agreement > LEAST_AGREEMENT);
            }
        }
        best.map(|fit| (fit, Search::CoarseToFine))
    }
}
