//! Frames that had no pose when they came are looked for in the map that the run went on to build.

use crate::history::{Evidence, Record};
use crate::local_map::LocalMap;
use crate::mapping::{Mapper, PATIENCE};
use crate::places::extent;
use crate::sensor::Sensor;
use crate::sighting::{Fit, Reach, locate_by_descriptors, locate_by_patches};
use crate::{Options, Status};
use p2u_geometry::Se3;

/// Keypoints alone are held to a higher standard, since no patch confirms them.
const LEAST_KEYPOINT_INLIERS: usize = 25;
/// A pose that keeps this share of its neighbour's inliers needs no descriptors to check it.
const HEALTHY_SHARE: f64 = 0.8;

/// Walks from frames with a pose into the gaps that follow them, looking in the map around the last pose found.
pub(crate) fn backfill<'a>(records: impl Iterator<Item = &'a mut Record>, mapper: &Mapper, sensor: &Sensor) {
    let atlas = &mapper.atlas;
    let (mut neighbour, mut local): (Option<&Evidence>, Option<LocalMap>) = (None, None);
    let mut gap_since = None;
    for record in records {
        let gap = record.result.timestamp.abs_diff(*gap_since.get_or_insert(record.result.timestamp));
        if let (Evidence::Untracked { shot, .. }, Some(Evidence::Tracked { pose, seen, .. })) =
            (&record.evidence, neighbour)
            && (gap < PATIENCE || shot.is_some())
            && let Some(placement) = atlas.placement(pose.keyframe())
            && let observers = atlas.observers(seen.iter().filter_map(|&(id, _)| atlas.survivor(id)))
            && let Some(&(reference, _)) = observers.first()
        {
            let known = local.take().filter(|local| local.reference.keyframe == reference);
            let local =
                local.insert(known.unwrap_or_else(|| LocalMap::new(atlas, reference, &observers, &[], mapper.noise)));
            let healthy = (HEALTHY_SHARE * seen.len() as f64) as usize;
            let fit = locate(&record.evidence, local, &placement.absolute(pose), healthy, sensor, &mapper.options);
            // Far from its neighbour, a frame could show a place that only looks the same.
            let is_proven =
                |fit: &Fit| shot.as_ref().is_some_and(|shot| extent(shot, local, fit, mapper.options.seed).is_some());
            if let Some(fit) = fit.filter(|fit| gap < PATIENCE || is_proven(fit)) {
                record.solved(Status::Recovered, local, &fit);
            }
        }
        if matches!(record.evidence, Evidence::Tracked { .. }) {
            (neighbour, gap_since) = (Some(&record.evidence), None);
        }
    }
}

fn locate(
    evidence: &Evidence,
    local: &LocalMap,
    guess: &Se3,
    healthy: usize,
    sensor: &Sensor,
    options: &Options,
) -> Option<Fit> {
    match evidence {
        Evidence::Untracked { shot: Some(shot), .. } => {
            let from =
                |guess: &Se3| locate_by_patches(shot, local, guess, Reach::Wide, options).filter(Fit::is_believable);
            let matched = || locate_by_descriptors(shot.features(), &shot.sensor, local, options);
            from(guess).filter(|fit| fit.inliers.len() >= healthy).or_else(|| from(&matched()?.camera_from_world))
        }
        Evidence::Untracked { features, .. } => locate_by_descriptors(features, sensor, local, options)
            .filter(|fit| fit.inliers.len() >= LEAST_KEYPOINT_INLIERS),
        _ => None,
    }
}
