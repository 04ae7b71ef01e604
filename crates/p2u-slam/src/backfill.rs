//! Frames that had no pose when they came are looked for in the map that the run went on to build.

use crate::camera_model::{CameraModel, Viewpoint};
use crate::frame::ActiveFrame;
use crate::gap::{is_gap, usual_interval};
use crate::history::{Evidence, Record};
use crate::localisation::{
    Fit, LEAST_POSE_INLIERS, LocalMap, Search, extent, keeps_up, locate_by_descriptors, locate_by_patches,
};
use crate::resampling::Inflation;
use crate::{Options, Status};
use p2u_map::Atlas;

/// Keypoints alone are held to a higher standard, since no patch confirms them.
const LEAST_KEYPOINT_INLIERS: usize = 2 * LEAST_POSE_INLIERS;

pub(crate) struct Backfill<'a> {
    pub(crate) atlas: &'a Atlas,
    pub(crate) options: &'a Options,
    pub(crate) model: &'a CameraModel,
}

impl Backfill<'_> {
    pub(crate) fn fill_gaps(&self, records: &mut [Record]) {
        let Some(interval) = usual_interval(records.iter().map(|record| record.result.timestamp)) else { return };
        self.walk(records.iter_mut().rev(), interval);
        self.walk(records.iter_mut(), interval);
    }

    /// Walks from frames with a pose into the gaps that follow them, looking in the map around the last pose found.
    fn walk<'r>(&self, records: impl Iterator<Item = &'r mut Record>, interval: f64) {
        let atlas = self.atlas;
        let (mut neighbour, mut local): (Option<&Evidence>, Option<LocalMap>) = (None, None);
        let (mut neighbour_time, mut inflation) = (0, Inflation::default());
        for record in records {
            let is_near = !is_gap(record.result.timestamp.abs_diff(neighbour_time), interval);
            let worth_a_search = match record.evidence {
                Evidence::Image(_) => true,
                Evidence::Keypoints(_) => is_near,
                _ => false,
            };
            if worth_a_search
                && let Some(Evidence::Tracked { pose, state, seen, .. }) = neighbour
                && let Some(placement) = atlas.placement(pose.keyframe())
                && let observers = atlas.observers(seen.iter().filter_map(|&(id, _)| atlas.survivor(id)))
                && let Some(&(reference, _)) = observers.first()
            {
                let known = local.take().filter(|local| local.reference.keyframe == reference);
                let local =
                    local.insert(known.unwrap_or_else(|| LocalMap::new(atlas, reference, &observers, &[], self.model)));
                let fit = match &record.evidence {
                    Evidence::Image(frame) => self
                        .locate_image(frame, local, &Viewpoint::new(placement.absolute(pose), *state), seen.len())
                        .filter(|fit| is_near || extent(frame, local, fit, self.options.seed).is_some()),
                    Evidence::Keypoints(features) => locate_by_descriptors(features, local, self.options)
                        .filter(|fit| fit.inliers.len() >= LEAST_KEYPOINT_INLIERS),
                    _ => None,
                };
                if let Some(fit) = fit {
                    record.solved(Status::Recovered, local, &fit, &mut inflation);
                }
            }
            if matches!(record.evidence, Evidence::Tracked { .. }) {
                (neighbour, neighbour_time) = (Some(&record.evidence), record.result.timestamp);
            }
        }
    }

    fn locate_image(
        &self,
        frame: &ActiveFrame,
        local: &LocalMap,
        guess: &Viewpoint,
        neighbour_inliers: usize,
    ) -> Option<Fit> {
        let from = |guess: &Viewpoint| {
            locate_by_patches(frame, local, guess, Search::CoarseToFine, self.options).filter(Fit::is_believable)
        };
        let matched = || locate_by_descriptors(frame.features(), local, self.options);
        from(guess).filter(|fit| keeps_up(fit, neighbour_inliers)).or_else(|| from(&matched()?.viewpoint))
    }
}
