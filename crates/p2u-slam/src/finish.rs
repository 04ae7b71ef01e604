//! The end of a run: adjust every map, then let every frame have the pose that the finished map gives it.

use crate::backend::Backend;
use crate::backfill::Backfill;
use crate::calibration::{Calibrator, Occasion};
use crate::final_poses::{follow_keyframes, motions, share_motions, solve_again, spread_from_keyframes};
use crate::fusion::fuse;
use crate::history::{History, Record};
use crate::inertial::{Alignment, nodes_of};
use crate::mapping::{MappedCamera, Mapper};
use crate::robust::{LOSS_WIDTH, robust};
use crate::sensor::{Sensor, usable_pixels};
use crate::steadying::steady;
use crate::verdict::Findings;
use crate::{CameraEstimate, Concern, FrameResult, Outcome, Verdict, audit};
use nalgebra::Vector3;
use p2u_ba::Loss;
use p2u_geometry::align_points;
use p2u_map::{Atlas, KeyframeId, MapId, Placement};
use p2u_rig::RigCamera;
use std::cmp::Reverse;
use std::time::Instant;

/// The keyframes that the run began with, and where they stood.
pub(crate) type LoadedKeyframes = Vec<Placement>;

/// `sensors` are those of each camera.
pub(crate) fn finish(backend: Backend, history: History, sensors: &[&Sensor], loaded: &LoadedKeyframes) -> Outcome {
    let History { cameras: mut records, mut inflations, .. } = history;
    let (clock, records) = (&mut Instant::now(), &mut records);
    let Backend { mut mapper, mut loop_closer, mut calibrators, .. } = backend;
    loop_closer.collect(&mut mapper, true, clock);
    mapper.forget_recent();
    for (records, MappedCamera { model, .. }) in records.iter_mut().zip(&mapper.cameras) {
        Backfill { atlas: &mapper.atlas, options: &mapper.options, model }.fill_gaps(records);
    }
    mapper.stages.lap("backfill", clock);
    align_imu(&mut mapper, records, loaded, Alignment::Whole, clock);

    // A rolling shutter ties the map to the frames' velocities, and those to the map, so both are solved twice.
    for _ in 0..2 {
        share_motions(&followed(records, &mapper), &mut mapper);
        for (calibrator, sensor) in calibrators.iter_mut().zip(sensors) {
            if mapper.options.refine_lens {
                calibrator.update(&mut mapper, sensor, Occasion::Final);
                mapper.stages.lap("lens_refinement", clock);
            }
        }
        adjust_maps(&mut mapper, loaded, clock);
        let motions = motions(&followed(records, &mapper));
        if !mapper.options.refine_frames {
            break;
        }
        let cameras = records.iter_mut().zip(&mapper.cameras);
        inflations = cameras.map(|(records, camera)| solve_again(records, &motions, &mapper, &camera.model)).collect();
        mapper.stages.lap("final_poses", clock);
        if !mapper.cameras.iter().any(|camera| camera.model.is_rolling()) {
            break;
        }
    }
    align_imu(&mut mapper, records, loaded, Alignment::Last, clock);
    let mut frames = followed(records, &mapper);
    let maps = maps_of(&frames, &mapper.atlas, loaded);
    if let Some(inertial) = &mapper.inertial {
        maps.iter().for_each(|&map| inertial.smooth_frames(&mut frames, map, mapper.atlas.gauge(map)));
        mapper.stages.lap("imu", clock);
    }
    spread_from_keyframes(&mut frames, &mapper.atlas, mapper.first_keyframe, &inflations[0]);
    frames.iter().for_each(|frame| mapper.stages.add("tracking", frame.tracking_time));

    let (loops, main) = (loop_closer.loops(&mapper.atlas), maps.first().copied());
    let in_main = main.map_or_else(Vec::new, |map| mapper.atlas.keyframes_of(map));
    let drift = if loaded.is_empty() { audit::drift(&mapper, &in_main) } else { None };
    let findings = Findings {
        disagreement: drift.as_ref().map(|drift| drift.share),
        ..examine(&mapper, &mut calibrators, sensors, main)
    };
    let in_depths = |(id, error): (KeyframeId, f64)| (id, error / mapper.atlas[id].depth);
    let drift = in_main.into_iter().zip(drift.into_iter().flat_map(|drift| drift.errors)).map(in_depths).collect();
    mapper.stages.lap("verdict", clock);
    let keyframes = (mapper.atlas.keyframes_made() - loaded.len()) / mapper.cameras.len();
    let estimate = |MappedCamera { model, .. }: &MappedCamera| CameraEstimate {
        camera: RigCamera::clone(&model.camera),
        crop_spread: model.crop_spread,
        keyframes,
    };
    let (cameras, pixel_size): (Vec<_>, _) = (mapper.cameras.iter().map(estimate).collect(), sensors[0].pixel_size());
    let verdict = Verdict::new(&frames, main, &loops, &findings);
    let jitters = verdict.concerns.iter().any(|concern| matches!(concern, Concern::Jitter(_)));
    if let Some(map) = main.filter(|_| jitters && mapper.options.refine_frames && mapper.inertial.is_none()) {
        steady(&mut frames, map);
    }
    Outcome {
        better_start: calibrators.first().and_then(|first| first.better_start(&cameras[0], sensors[0], verdict.grade)),
        verdict,
        reprojection_error: findings.reprojection_error.map(|error| error * f64::from(pixel_size)),
        maps,
        loops,
        residual_noise: frames
            .iter()
            .any(|frame| frame.keyframe)
            .then_some((mapper.model(0).noise * pixel_size).into()),
        refined_camera: Some(cameras[0].camera.lens.clone()).filter(|lens| *lens != sensors[0].camera),
        camera: cameras[0].clone(),
        cameras,
        imu: mapper.inertial.and_then(|inertial| Some(inertial.belief?.estimate())),
        stages: mapper.stages,
        drift,
        atlas: mapper.atlas,
        frames,
    }
}

/// Takes every record to where its keyframe stands now, and gives the frames that they come to together.
fn followed(records: &mut [Vec<Record>], mapper: &Mapper) -> Vec<FrameResult> {
    records.iter_mut().for_each(|records| follow_keyframes(records, &mapper.atlas));
    let parts = |index: usize| {
        records.iter().zip(&mapper.cameras).map(move |(own, camera)| (&own[index].result, &camera.model))
    };
    (0..records[0].len()).filter_map(|index| fuse(parts(index))).collect()
}

/// The maps that hold frames: loaded ones first, then by their number of frames.
fn maps_of(frames: &[FrameResult], atlas: &Atlas, loaded: &LoadedKeyframes) -> Vec<MapId> {
    let frames_in =
        |map: MapId| frames.iter().filter(|frame| frame.estimate.is_some_and(|estimate| estimate.map == map)).count();
    let was_loaded =
        |map: MapId| loaded.iter().any(|then| atlas.placement(then.keyframe).is_some_and(|now| now.map == map));
    let mut maps: Vec<MapId> = atlas.maps().into_iter().filter(|&map| frames_in(map) > 0).collect();
    maps.sort_by_cached_key(|&map| Reverse((was_loaded(map), frames_in(map))));
    maps
}

/// The main map comes last, so that what is believed of the IMU rests on that.
fn align_imu(
    mapper: &mut Mapper,
    records: &mut [Vec<Record>],
    loaded: &LoadedKeyframes,
    occasion: Alignment,
    clock: &mut Instant,
) {
    let Some(mut inertial) = mapper.inertial.take() else { return };
    let frames = followed(records, mapper);
    for map in maps_of(&frames, &mapper.atlas, loaded).into_iter().rev() {
        inertial.align_map(
            &mut mapper.atlas,
            map,
            &nodes_of(&frames, map),
            mapper.baseline_sigmas.get(&map).copied(),
            occasion,
        );
    }
    mapper.inertial = Some(inertial);
    mapper.stages.lap("imu", clock);
}

fn examine(mapper: &Mapper, calibrators: &mut [Calibrator], sensors: &[&Sensor], main: Option<MapId>) -> Findings {
    let keyframes = main.map_or_else(Vec::new, |map| mapper.atlas.keyframes_of(map));
    let scale_sigma = main.and_then(|map| mapper.atlas.gauge(map).scale_sigma);
    let wants_metres = main.is_some() && (mapper.inertial.is_some() || mapper.cameras.len() > 1);
    let mut findings = Findings {
        reprojection_error: audit::reprojection_error(&mapper.atlas, &keyframes)
            .map(|error| error / f64::from(sensors[0].pixel_size())),
        scale_doubt: wants_metres.then_some(scale_sigma.unwrap_or(f64::INFINITY)),
        imu: mapper.inertial.as_ref().and_then(|inertial| inertial.concern),
        stands_still: keyframes.len() == mapper.cameras.len() && keyframes.len() > 1,
        ..Findings::default()
    };
    if !calibrators.is_empty() {
        findings.weakest_bridge = audit::weakest_bridge(&mapper.atlas, &keyframes).filter(|_| scale_sigma.is_none());
    }
    let worse = |a: Option<f64>, b: Option<f64>| a.into_iter().chain(b).reduce(f64::max);
    for ((calibrator, sensor), camera) in calibrators.iter_mut().zip(sensors).zip(&mapper.cameras) {
        findings.focal_doubt =
            worse(findings.focal_doubt, audit::focal_doubt(&camera.model.camera).filter(|_| calibrator.is_guessed()));
        if !mapper.options.refine_lens {
            let fitted = calibrator.fit(mapper, sensor, Occasion::Final);
            let error = fitted
                .map(|fitted| audit::lens_distance(&sensor.camera, &fitted.camera.lens, &usable_pixels(&sensor.mask)));
            findings.lens_error = worse(findings.lens_error, error);
        }
    }
    findings
}

/// Adjusts each map that this run has added to.
fn adjust_maps(mapper: &mut Mapper, loaded: &LoadedKeyframes, clock: &mut Instant) {
    let last_loaded = loaded.last().map(|then| then.keyframe);
    for map in mapper.atlas.maps() {
        if mapper.atlas.keyframes_of(map).last().copied() > last_loaded {
            let mut options = robust(4, 1);
            // The map is near its optimum, so a loss may let go of what hardly fits, such as points on a slow walker.
            (options.loss, options.tolerance) = (Loss::Cauchy(LOSS_WIDTH), 1e-4);
            mapper.adjust_finally(map, &options);
            restore_frame(&mut mapper.atlas, map, loaded);
            mapper.stages.lap("global_ba", clock);
        }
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
        atlas.edit().move_map(map, map, &similarity);
    }
}
