//! Every frame's pose in the finished map, solved again from its own measurements.

use crate::camera_model::{CameraModel, Viewpoint};
use crate::gap::{is_gap, usual_interval};
use crate::history::{Evidence, Record, estimate};
use crate::kinematics::Kinematics;
use crate::localisation::{Detection, Fit, LEAST_POSE_INLIERS, Match, is_precise};
use crate::mapping::Mapper;
use crate::resampling::{FAR_AWAY, Inflation};
use crate::{Estimate, FrameResult, Reason, Status};
use p2u_map::{Atlas, PointId};
use p2u_rig::Measurement;
use p2u_uncertainty::transform_pose_covariance;
use rayon::prelude::*;

/// Gives each frame the pose that following its keyframe has taken it to, and takes it from those whose map is gone.
pub(crate) fn follow_keyframes(records: &mut [Record], atlas: &Atlas) {
    for Record { result, evidence } in records {
        let (Evidence::Tracked { pose, solved, state, depth, .. }, Some(before)) = (&mut *evidence, result.estimate)
        else {
            continue;
        };
        let Some(reference) = atlas.placement(pose.keyframe()) else {
            (result.status, result.reason) = (Status::Lost, Some(Reason::MapDiscarded));
            (result.estimate, result.as_tracked, *evidence) = (None, None, Evidence::Nothing);
            continue;
        };
        let scale = reference.depth / std::mem::replace(depth, reference.depth);
        let (world_from_camera, covariance) =
            (reference.absolute(solved).inverse(), transform_pose_covariance(scale, &before.covariance));
        result.estimate = Some(Estimate { map: reference.map, world_from_camera, covariance, ..before });
        result.as_tracked = result.as_tracked.map(|_| reference.absolute(pose).inverse());
        *state = state.scaled(scale);
    }
}

/// Each frame's motion, from the unbroken run of poses that it is part of.
pub(crate) fn motions(frames: &[FrameResult]) -> Vec<Option<Kinematics>> {
    let interval = usual_interval(frames.iter().map(|frame| frame.timestamp)).unwrap_or(0.0);
    let map = |frame: &FrameResult| frame.estimate.map(|estimate| estimate.map);
    let is_unbroken =
        |a: &FrameResult, b: &FrameResult| map(a) == map(b) && !is_gap(a.timestamp.abs_diff(b.timestamp), interval);
    let of_run = |run: &[FrameResult]| {
        let pose = |frame: &FrameResult| Some((frame.timestamp, frame.estimate?.world_from_camera.inverse()));
        let poses: Vec<_> = run.iter().filter_map(pose).collect();
        (0..run.len()).map(move |index| poses.get(index).and_then(|_| Kinematics::at(&poses, index)))
    };
    frames.chunk_by(is_unbroken).flat_map(of_run).collect()
}

/// Gives each keyframe of this run the motion of its frame.
pub(crate) fn share_motions(frames: &[FrameResult], mapper: &mut Mapper) {
    let own = mapper
        .atlas
        .keyframes()
        .filter(|(id, _)| id.index() >= mapper.first_keyframe)
        .map(|(id, keyframe)| (id, keyframe.timestamp));
    let (own, motions): (Vec<_>, _) = (own.collect(), motions(frames));
    for (id, timestamp) in own {
        if let Some(motion) =
            frames.binary_search_by_key(&timestamp, |frame| frame.timestamp).ok().and_then(|index| motions[index])
        {
            mapper.set_motion(id, motion);
        }
    }
}

/// Solves one camera's records, which must have followed their keyframes, under the rig's `motions`. A frame that
/// cannot be solved precisely keeps the pose that it has.
pub(crate) fn solve_again(
    records: &mut [Record],
    motions: &[Option<Kinematics>],
    mapper: &Mapper,
    model: &CameraModel,
) -> Inflation {
    let solve_one = |(Record { result, evidence }, motion): (&mut Record, &Option<Kinematics>)| {
        let Evidence::Tracked { solved, state, seen, .. } = evidence else { return None };
        let reference = mapper.atlas.placement(solved.keyframe())?;
        let pose = reference.absolute(solved);
        let guess = match motion.filter(|_| model.is_rolling() || state.delay + model.camera.clock_offset != 0.0) {
            Some(motion) => mapper.motion_of(model.number, result.timestamp, motion).viewpoint(pose, *state),
            None => Viewpoint::new(pose, *state),
        };
        let fit = solve(mapper, model, seen, &guess)?;
        let found = estimate(reference.map, &fit).filter(|found| is_precise(&found.covariance, reference.depth))?;
        (result.estimate, *solved, *state) =
            (Some(found), reference.relative(&fit.viewpoint.camera_from_world), fit.viewpoint.state);
        Some(fit.difference)
    };
    let differences: Vec<_> = records.par_iter_mut().zip(motions).map(solve_one).collect();
    let mut inflation = Inflation::default();
    for (record, difference) in records.iter_mut().zip(differences) {
        if let Some((estimate, difference)) = record.result.estimate.as_mut().zip(difference) {
            estimate.covariance *= inflation.next(difference);
        }
    }
    inflation
}

fn solve(mapper: &Mapper, model: &CameraModel, seen: &[(PointId, Measurement)], guess: &Viewpoint) -> Option<Fit> {
    let (atlas, imager) = (&mapper.atlas, model.camera.imager(&guess.state));
    let (mut points, mut matches) = (Vec::with_capacity(seen.len()), Vec::with_capacity(seen.len()));
    for &(id, measurement) in seen {
        if let Some(point) = atlas.survivor(id).map(|id| &atlas[id])
            && let Some(ray) = imager.ray(&measurement, (guess.camera_from_world * point.position).norm())
        {
            matches.push(Match { landmark: points.len(), detection: Detection { measurement, ray } });
            points.push((point.position, point.uncertainty));
        }
    }
    // These matches have passed the consensus already.
    let fit =
        Fit::solve_after(|_, _| None, |landmark| points[landmark], matches, guess, model, mapper.options.uncertainty);
    fit.filter(|fit| fit.inliers.len() >= LEAST_POSE_INLIERS)
}

/// Makes each frame's covariance, which is that of one step, relative to the nearest keyframe from index `first` on.
pub(crate) fn spread_from_keyframes(frames: &mut [FrameResult], atlas: &Atlas, first: usize, inflation: &Inflation) {
    let own = atlas.keyframes().filter(|(id, _)| id.index() >= first);
    let mut keyframes: Vec<_> =
        own.map(|(_, keyframe)| keyframe).filter(|it| atlas.place_in_rig(it.camera()) == 0).collect();
    keyframes.sort_by_key(|keyframe| keyframe.timestamp);
    let interval = usual_interval(frames.iter().map(|frame| frame.timestamp)).unwrap_or(0.0);
    for FrameResult { timestamp, estimate, .. } in frames.iter_mut().filter(|frame| frame.status != Status::Bridged) {
        let Some(estimate) = estimate else { continue };
        let after = keyframes.partition_point(|keyframe| keyframe.timestamp < *timestamp);
        let away = keyframes.iter().skip(after.saturating_sub(1)).take(2).map(|keyframe| {
            let turn = (keyframe.camera_from_world * estimate.world_from_camera).rotation().angle();
            (keyframe.timestamp.abs_diff(*timestamp), turn)
        });
        estimate.covariance *= inflation.growth(away.min_by_key(|away| away.0).unwrap_or(FAR_AWAY), interval);
    }
}
