//! Frames that had no pose when they came are looked for in the map that the run went on to build.

use crate::frame::Shot;
use crate::gap::is_gap;
use crate::history::{Evidence, Record};
use crate::local_map::LocalMap;
use crate::places::extent;
use crate::sensor::Sensor;
use crate::sighting::{Fit, Reach, locate_by_descriptors, locate_by_patches};
use crate::statistics::median;
use crate::{Options, Status};
use p2u_geometry::Se3;
use p2u_map::Atlas;

/// Keypoints alone are held to a higher standard, since no patch confirms them.
const LEAST_KEYPOINT_INLIERS: usize = 25;
/// A pose that keeps this share of its neighbour's inliers needs no descriptors to check it.
const HEALTHY_SHARE: f64 = 0.8;

pub(crate) struct Backfill<'a> {
    pub(crate) atlas: &'a Atlas,
    pub(crate) sensor: &'a Sensor,
    pub(crate) options: &'a Options,
    pub(crate) noise: f32,
}

impl Backfill<'_> {
    pub(crate) fn fill_gaps(&self, records: &mut [Record]) {
        let intervals =
            records.windows(2).map(|pair| pair[1].result.timestamp.abs_diff(pair[0].result.timestamp) as f64);
        let Some(interval) = median(intervals) else { return };
        self.walk(records.iter_mut().rev(), interval);
        self.walk(records.iter_mut(), interval);
    }

    /// Walks from frames with a pose into the gaps that follow them, looking in the map around the last pose found.
    fn walk<'r>(&self, records: impl Iterator<Item = &'r mut Record>, interval: f64) {
        let atlas = self.atlas;
        let (mut neighbour, mut local): (Option<&Evidence>, Option<LocalMap>) = (None, None);
        let mut neighbour_time = 0;
        for record in records {
            let is_near = !is_gap(record.result.timestamp.abs_diff(neighbour_time), interval);
            let worth_a_search = match record.evidence {
                Evidence::Image(_) => true,
                Evidence::Keypoints(_) => is_near,
                _ => false,
            };
            if worth_a_search
                && let Some(Evidence::Tracked { pose, seen, .. }) = neighbour
                && let Some(placement) = atlas.placement(pose.keyframe())
                && let observers = atlas.observers(seen.iter().filter_map(|&(id, _)| atlas.survivor(id)))
                && let Some(&(reference, _)) = observers.first()
            {
                let known = local.take().filter(|local| local.reference.keyframe == reference);
                let local =
                    local.insert(known.unwrap_or_else(|| LocalMap::new(atlas, reference, &observers, &[], self.noise)));
                let fit = match &record.evidence {
                    Evidence::Image(shot) => self
                        .locate_image(shot, local, &placement.absolute(pose), seen.len())
                        .filter(|fit| is_near || extent(shot, local, fit, self.options.seed).is_some()),
                    Evidence::Keypoints(features) => locate_by_descriptors(features, self.sensor, local, self.options)
                        .filter(|fit| fit.inliers.len() >= LEAST_KEYPOINT_INLIERS),
                    _ => None,
                };
                if let Some(fit) = fit {
                    record.solved(Status::Recovered, local, &fit);
                }
            }
            if matches!(record.evidence, Evidence::Tracked { .. }) {
                (neighbour, neighbour_time) = (Some(&record.evidence), record.result.timestamp);
            }
        }
    }

    fn locate_image(&self, shot: &Shot, local: &LocalMap, guess: &Se3, neighbour_inliers: usize) -> Option<Fit> {
        let healthy = (HEALTHY_SHARE * neighbour_inliers as f64) as usize;
        let from =
            |guess: &Se3| locate_by_patches(shot, local, guess, Reach::Wide, self.options).filter(Fit::is_believable);
        let matched = || locate_by_descriptors(shot.features(), &shot.sensor, local, self.options);
        from(guess).filter(|fit| fit.inliers.len() >= healthy).or_else(|| from(&matched()?.camera_from_world))
    }
}
