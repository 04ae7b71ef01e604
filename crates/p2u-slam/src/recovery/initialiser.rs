//! Waiting for two views that are far enough apart to start a map.

use super::first_view::FirstView;
use crate::Reason;
use crate::camera_model::CameraModel;
use crate::frame::ActiveFrame;
use crate::localisation::FIRM_INLIERS;
use crate::statistics::median;
use p2u_geometry::{Se3, TwoViewOptions, reconstruct_two_views};
use std::sync::Arc;

/// A map starts with a few more points than a firm pose needs.
pub(super) const LEAST_FIRST_POINTS: usize = FIRM_INLIERS * 5 / 4;
/// A plane that lies wholly ahead stays ambiguous for good, so after this many frames the likelier motion is taken.
const AMBIGUOUS_FRAMES: usize = 8;
/// A camera that waits is looked at again after this many nanoseconds, or once its keypoints may have moved a spacing.
const LONGEST_REST: u64 = 175_000_000;

/// A first view that has lasted this many nanoseconds may be of a distant scene...
const LONG_WAIT: u64 = 2_000_000_000;
/// ...of which only this share is near enough to show parallax.
const DISTANT_SCENE_SHARE: f64 = 0.15;

#[derive(Default)]
pub(super) struct Initialiser {
    first: Option<FirstView>,
    /// The frames for which two motions fitted equally well.
    ambiguous: usize,
    /// Why the last attempt gave no map.
    failure: Option<Reason>,
}

/// Two views and their motion, scaled so that the median point is one unit away.
pub(super) struct Start {
    pub(super) first: Arc<ActiveFrame>,
    pub(super) second_from_first: Se3,
}

impl Initialiser {
    /// The last attempt's reason, if it is safe to take it for this frame's and spare the keypoints.
    pub(super) fn resting(&self, frame: &ActiveFrame) -> Option<Reason> {
        let (elapsed, spacings) = self.first.as_ref()?.change_until(frame);
        let waits = |reason: &Reason| matches!(reason, Reason::Still | Reason::PureRotation);
        self.failure.filter(|reason| waits(reason) && elapsed < LONGEST_REST && spacings < 1.0)
    }

    pub(super) fn offer(&mut self, frame: &Arc<ActiveFrame>, model: &CameraModel, seed: u64) -> Result<Start, Reason> {
        let start = self.attempt(frame, model, seed);
        self.failure = start.as_ref().err().copied();
        self.ambiguous += usize::from(self.failure == Some(Reason::Ambiguous));
        start
    }

    fn attempt(&mut self, frame: &Arc<ActiveFrame>, model: &CameraModel, seed: u64) -> Result<Start, Reason> {
        let followed = self
            .first
            .as_mut()
            .and_then(|first| Some((first.follow_into(frame, &model.at_rest())?, first.frame.clone())));
        let Some((pairs, first)) = followed else {
            self.ambiguous = 0;
            let replaced = self.first.replace(FirstView::new(frame.clone()));
            return Err(if replaced.is_some() { Reason::TooFewMatches } else { Reason::FirstView });
        };
        let mut options = TwoViewOptions::default();
        (options.seed, options.min_points) = (seed, LEAST_FIRST_POINTS);
        options.prefer_less_rotation = self.ambiguous >= AMBIGUOUS_FRAMES;
        if frame.timestamp.abs_diff(first.timestamp) > LONG_WAIT {
            (options.parallax_share, options.min_parallax) = (DISTANT_SCENE_SHARE, options.min_parallax / 2.0);
        }
        let views = reconstruct_two_views(&pairs, &options)?;
        let depth =
            median(views.points_in_first.iter().flatten().map(|point| point.norm())).ok_or(Reason::TooFewMatches)?;
        let motion = views.second_from_first;
        tracing::debug!(
            first = first.index,
            second = frame.index,
            matches = pairs.len(),
            points = views.points_in_first.iter().flatten().count(),
            views.parallax,
            views.planar,
            turn = motion.rotation().angle(),
            "two views"
        );
        Ok(Start { first, second_from_first: Se3::new(motion.rotation(), motion.translation() / depth) })
    }
}
