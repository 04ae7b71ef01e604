//! The end of a run: adjust every map, then let every frame have the pose that the finished map gives it.

use crate::history::{Evidence, History, Record, estimate};
use crate::local_map::LocalMap;
use crate::mapping::Mapper;
use crate::sensor::Sensor;
use crate::sighting::{Fit, PointWeights, Reach, locate_by_descriptors, locate_by_patches, robust, solve_pose};
use crate::{Estimate, Options, Outcome, Status, tune};
use nalgebra::Vector3;
use p2u_ba::Ray;
use p2u_geometry::{Se3, align_points};
use p2u_map::{Atlas, KeyframeId, MapId, PointId};
use rayon::prelude::*;
use std::cmp::Reverse;
use std::time::Instant;

/// Under this many surviving inliers, a frame keeps its pose relative to its keyframe.
const LEAST_INLIERS: usize = 12;
/// Keypoints alone are held to a higher standard, since no patch confirms them.
const LEAST_KEYPOINT_INLIERS: usize = 25;

/// The keyframes that the run began with, and where they stood.
pub(crate) type LoadedKeyframes = Vec<(KeyframeId, Vector3<f64>)>;

pub(crate) fn finish(mut mapper: Mapper, mut history: History, sensor: &Sensor, loaded: &LoadedKeyframes) -> Outcome {
    let clock = &mut Instant::now();
    mapper.collect_global_adjustment(true, clock);
    mapper.recent.clear();
    let first_new = loaded.last().map(|&(id, _)| id);
    for map in mapper.atlas.maps() {
        if mapper.atlas.keyframes_of(map).last().copied() > first_new {
            let mut options = robust(tune!("GITER", 5) as usize, 2);
            options.tolerance = tune!("GTOL", 1e-4);
            mapper.adjust_globally(map, &options);
            restore_frame(&mut mapper.atlas, map, loaded);
            mapper.stages.lap("global_ba", clock);
        }
    }
    history.records.par_iter_mut().for_each(|record| solve_again(record, &mapper.atlas, &mapper.options));
    let records = &mut history.records;
    recover_frames(records.iter_mut().rev(), &mapper, sensor);
    recover_frames(records.iter_mut(), &mapper, sensor);
    mapper.stages.lap("final_poses", clock);

    let frames: Vec<_> = history.records.into_iter().map(|record| record.result).collect();
    frames.iter().for_each(|frame| mapper.stages.add("tracking", frame.tracking_time));
    let frames_in =
        |map: MapId| frames.iter().filter(|frame| frame.estimate.is_some_and(|estimate| estimate.map == map)).count();
    let was_loaded =
        |map: MapId| loaded.iter().any(|&(id, _)| mapper.atlas.placement(id).is_some_and(|at| at.map == map));
    let mut maps: Vec<MapId> = mapper.atlas.maps().into_iter().filter(|&map| frames_in(map) > 0).collect();
    maps.sort_by_cached_key(|&map| Reverse((was_loaded(map), frames_in(map))));
    let loops = mapper.closures.iter().map(|closure| closure.report(&mapper.atlas)).collect();
    Outcome { frames, maps, loops, stages: mapper.stages, residual_noise: mapper.noise.into(), atlas: mapper.atlas }
}

/// Takes out any rigid motion and scaling that optimisation gave a loaded map.
fn restore_frame(atlas: &mut Atlas, map: MapId, loaded: &LoadedKeyframes) {
    // Keyframes that a merge brought here from another loaded map stood in that map's frame.
    let mut own: Vec<KeyframeId> = atlas.keyframes_of(map).into_iter().take(1).collect();
    for (id, keyframe) in atlas.keyframes() {
        own.extend(keyframe.parent().filter(|parent| own.binary_search(parent).is_ok()).map(|_| id));
    }
    let kept = loaded.iter().filter(|(id, _)| own.binary_search(id).is_ok());
    let (now, then): (Vec<_>, Vec<_>) = kept.map(|&(id, centre)| (atlas[id].centre(), centre)).unzip();
    if let Some(similarity) = align_points(&now, &then, true) {
        atlas.move_map(map, map, &similarity);
    }
}

fn solve_again(record: &mut Record, atlas: &Atlas, options: &Options) {
    let (Evidence::Tracked { pose, seen }, Some(first)) = (&record.evidence, record.result.estimate) else { return };
    let Some(reference) = atlas.placement(pose.keyframe()) else {
        (record.result.status, record.result.reason) = (Status::Lost, Some(crate::Reason::MapDiscarded));
        return (record.result.estimate, record.result.as_tracked) = (None, None);
    };
    let carried = reference.absolute(pose);
    let as_tracked = Estimate { map: reference.map, world_from_camera: carried.inverse(), ..first };
    record.result.as_tracked = Some(as_tracked.world_from_camera);
    record.result.estimate = solve(atlas, reference.map, seen, &carried, options).or(Some(as_tracked));
}

fn solve(atlas: &Atlas, map: MapId, seen: &[(PointId, Ray)], guess: &Se3, options: &Options) -> Option<Estimate> {
    let weights = PointWeights::new(guess, options.uncertainty);
    let weighted = |(id, ray): &(PointId, Ray)| {
        let point = &atlas[atlas.survivor(*id)?];
        Some((point.position, weights.weigh(ray, &point.position, &point.uncertainty)))
    };
    let sightings: Vec<_> = seen.iter().filter_map(weighted).collect();
    let fit = solve_pose(guess, &sightings).filter(|fit| fit.inlier_count >= LEAST_INLIERS)?;
    estimate(map, &fit.camera_from_world, &fit.information, fit.inlier_count)
}

/// Walks from frames with a pose into the gaps beside them, looking in the map around the last pose found.
fn recover_frames<'a>(records: impl Iterator<Item = &'a mut Record>, mapper: &Mapper, sensor: &Sensor) {
    let Mapper { atlas, options, noise, .. } = mapper;
    let (mut seen, mut last_pose): (Vec<PointId>, Option<Se3>) = (Vec::new(), None);
    let mut local: Option<LocalMap> = None;
    for record in records {
        match (&record.evidence, record.result.estimate) {
            (Evidence::Tracked { seen: inliers, .. }, Some(estimate)) => {
                seen.clear();
                seen.extend(inliers.iter().map(|&(id, _)| id));
                last_pose = Some(estimate.world_from_camera.inverse());
                local = None;
            }
            (Evidence::Untracked { features, shot }, None) => {
                let observers = atlas.observers(seen.iter().filter_map(|&id| atlas.survivor(id)));
                let Some(&(reference, _)) = observers.first() else { continue };
                let around = local.take().filter(|local| local.reference.keyframe == reference);
                let around =
                    local.insert(around.unwrap_or_else(|| LocalMap::new(atlas, reference, &observers, &[], *noise)));
                let fit = match shot {
                    Some(shot) => {
                        let from = |guess: Se3| {
                            locate_by_patches(shot, around, &guess, Reach::Wide, options).filter(Fit::is_believable)
                        };
                        let strong = last_pose.and_then(from).filter(|fit| fit.inliers.len() * 10 >= seen.len() * 8);
                        strong.or_else(|| {
                            from(
                                locate_by_descriptors(shot.features(), &shot.sensor, around, options)?
                                    .camera_from_world,
                            )
                        })
                    }
                    None => locate_by_descriptors(features, sensor, around, options)
                        .filter(|fit| fit.inliers.len() >= LEAST_KEYPOINT_INLIERS),
                };
                let Some(fit) = fit else { continue };
                record.result.estimate =
                    estimate(around.reference.map, &fit.camera_from_world, &fit.information, fit.inliers.len());
                if record.result.estimate.is_some() {
                    record.result.status = Status::Recovered;
                }
                seen = fit.inliers.iter().map(|sighting| around.landmarks[sighting.landmark].id).collect();
                last_pose = Some(fit.camera_from_world);
            }
            _ => {}
        }
    }
}
