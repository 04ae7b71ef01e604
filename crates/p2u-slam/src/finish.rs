//! The end of a run: adjust every map, then let every frame have the pose that the finished map gives it.

use crate::backfill::Backfill;
use crate::history::{Evidence, History, Record, estimate};
use crate::lens_refinement::{LensChange, refine_lens};
use crate::mapping::Mapper;
use crate::sensor::Sensor;
use crate::sighting::{LEAST_INLIERS, PointWeights, is_precise, robust, solve_pose};
use crate::stages::timed;
use crate::{Estimate, Options, Outcome, Reason, Status};
use nalgebra::Vector3;
use p2u_ba::Ray;
use p2u_geometry::{Se3, align_points};
use p2u_map::{Atlas, KeyframeId, MapId, Placement, PointId};
use p2u_uncertainty::transform_pose_covariance;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::time::Instant;

/// The keyframes that the run began with, and where they stood.
pub(crate) type LoadedKeyframes = Vec<Placement>;

pub(crate) fn finish(mut mapper: Mapper, mut history: History, sensor: &Sensor, loaded: &LoadedKeyframes) -> Outcome {
    let clock = &mut Instant::now();
    mapper.collect_global_adjustment(true, clock);
    mapper.recent.clear();
    let (atlas, options) = (&mapper.atlas, &mapper.options);
    let backfill = Backfill { atlas, sensor, options, noise: mapper.noise };
    // A loaded map keeps its geometry, and this run's rays must agree with it.
    let may_refine = options.refine_lens && loaded.is_empty();
    let (((), backfill_time), (lens, lens_time)) = rayon::join(
        || timed(|| backfill.fill_gaps(&mut history.records)),
        || timed(|| may_refine.then(|| refine_lens(atlas, &sensor.camera)).flatten()),
    );
    mapper.stages.add("backfill", backfill_time);
    mapper.stages.add("lens_refinement", lens_time);
    *clock = Instant::now();
    if let Some(lens) = &lens {
        mapper.atlas.recalibrate(mapper.camera, lens.refined.clone(), |ray| lens.correct(ray));
    }
    let last_loaded = loaded.last().map(|then| then.keyframe);
    for map in mapper.atlas.maps() {
        if mapper.atlas.keyframes_of(map).last().copied() > last_loaded {
            let mut options = robust(8, 2);
            options.tolerance = 1e-4;
            mapper.adjust_globally(map, &options);
            restore_frame(&mut mapper.atlas, map, loaded);
            mapper.stages.lap("global_ba", clock);
        }
    }
    history
        .records
        .par_iter_mut()
        .for_each(|record| solve_again(record, &mapper.atlas, lens.as_ref(), &mapper.options));
    mapper.stages.lap("final_poses", clock);

    let frames: Vec<_> = history.records.into_iter().map(|record| record.result).collect();
    frames.iter().for_each(|frame| mapper.stages.add("tracking", frame.tracking_time));
    let frames_in =
        |map: MapId| frames.iter().filter(|frame| frame.estimate.is_some_and(|estimate| estimate.map == map)).count();
    let was_loaded =
        |map: MapId| loaded.iter().any(|then| mapper.atlas.placement(then.keyframe).is_some_and(|now| now.map == map));
    let mut maps: Vec<MapId> = mapper.atlas.maps().into_iter().filter(|&map| frames_in(map) > 0).collect();
    maps.sort_by_cached_key(|&map| Reverse((was_loaded(map), frames_in(map))));
    let loops = mapper.closures.iter().map(|closure| closure.report(&mapper.atlas)).collect();
    Outcome {
        maps,
        loops,
        stages: mapper.stages,
        residual_noise: frames.iter().any(|frame| frame.keyframe).then_some(mapper.noise.into()),
        refined_camera: lens.map(|lens| lens.refined),
        atlas: mapper.atlas,
        frames,
    }
}

/// Takes out any rigid motion and scaling that optimisation gave a loaded map.
fn restore_frame(atlas: &mut Atlas, map: MapId, loaded: &LoadedKeyframes) {
    // Keyframes that a merge brought here from another loaded map stood in that map's frame.
    let mut own: Vec<KeyframeId> = atlas.keyframes_of(map).into_iter().take(1).collect();
    for (id, keyframe) in atlas.keyframes() {
        own.extend(keyframe.parent().filter(|parent| own.binary_search(parent).is_ok()).map(|_| id));
    }
    // Centres on a line would leave the roll open, so each keyframe also has two marks beside it.
    let marks = |at: &Placement| {
        [Vector3::zeros(), Vector3::x(), Vector3::y()]
            .map(|side| at.camera_from_world.inverse() * (side * 0.05 * at.depth))
    };
    let kept = loaded.iter().filter(|then| own.binary_search(&then.keyframe).is_ok());
    let pairs = kept.filter_map(|then| Some(marks(&atlas.placement(then.keyframe)?).into_iter().zip(marks(then))));
    let (now, then): (Vec<_>, Vec<_>) = pairs.flatten().unzip();
    if let Some(similarity) = align_points(&now, &then, true) {
        atlas.move_map(map, map, &similarity);
    }
}

fn solve_again(record: &mut Record, atlas: &Atlas, lens: Option<&LensChange>, options: &Options) {
    let (evidence, result) = (std::mem::replace(&mut record.evidence, Evidence::Nothing), &mut record.result);
    let (Evidence::Tracked { pose, depth, mut seen }, Some(first)) = (evidence, result.estimate) else { return };
    let Some(reference) = atlas.placement(pose.keyframe()) else {
        (result.status, result.reason) = (Status::Lost, Some(Reason::MapDiscarded));
        return (result.estimate, result.as_tracked) = (None, None);
    };
    if let Some(lens) = lens {
        seen.iter_mut().for_each(|(_, ray)| *ray = lens.correct(ray));
    }
    let carried = reference.absolute(&pose);
    let covariance = transform_pose_covariance(reference.depth / depth, &first.covariance);
    let fallback = Estimate { map: reference.map, world_from_camera: carried.inverse(), covariance, ..first };
    result.as_tracked = result.as_tracked.and(Some(fallback.world_from_camera));
    let precise = |solved: &Estimate| is_precise(&solved.covariance, reference.depth);
    result.estimate = solve(atlas, reference.map, &seen, &carried, options).filter(precise).or(Some(fallback));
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
