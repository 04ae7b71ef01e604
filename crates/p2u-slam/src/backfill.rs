//! Frames that had no pose when they came are looked for in the map that the run went on to build.

use crate::history::{Evidence, Record};
use crate::local_map::LocalMap;
use crate::mapping::Mapper;
use crate::sensor::Sensor;
use crate::sighting::{Fit, Reach, locate_by_descriptors, locate_by_patches};
use crate::{Options, Status};
use p2u_geometry::Se3;
use p2u_map::PointId;

/// Keypoints alone are held to a higher standard, since no patch confirms them.
const LEAST_KEYPOINT_INLIERS: usize = 25;
/// A pose that keeps this share of its neighbour's inliers needs no descriptors to check it.
const HEALTHY_SHARE: f64 = 0.8;

/// Walks from frames with a pose into the gaps that follow them, looking in the map around the last pose found.
pub(crate) fn backfill<'a>(records: impl Iterator<Item = &'a mut Record>, mapper: &Mapper, sensor: &Sensor) {
    let atlas = &mapper.atlas;
    let (mut neighbour, mut local): (Option<&Evidence>, Option<LocalMap>) = (None, None);
    for record in records {
        if let (Evidence::Untracked { .. }, Some(Evidence::Tracked { pose, seen })) = (&record.evidence, neighbour)
            && let Some(placement) = atlas.placement(pose.keyframe())
            && let observers = atlas.observers(seen.iter().filter_map(|&(id, _): &(PointId, _)| atlas.survivor(id)))
            && let Some(&(reference, _)) = observers.first()
        {
            let known = local.take().filter(|local| local.reference.keyframe == reference);
            let local =
                local.insert(known.unwrap_or_else(|| LocalMap::new(atlas, reference, &observers, &[], mapper.noise)));
            let healthy = (HEALTHY_SHARE * seen.len() as f64) as usize;
            if let Some(fit) =
                locate(&record.evidence, local, &placement.absolute(pose), healthy, sensor, &mapper.options)
            {
                record.solved(Status::Recovered, local, &fit);
            }
        }
        if matches!(record.evidence, Evidence::Tracked { .. }) {
            neighbour = Some(&record.evidence);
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
