//! Puts a run into the plain terms of the report and the live view.

use super::Finished;
use super::truth::Score;
use p2u_calib::Calibration;
use p2u_report::{Frame, Keyframe, Loop, Point, Reason, Run, Sample, Scene, Stage, Status};
use p2u_slam::{Atlas, FrameResult, MapId};
use std::path::Path;
use std::time::Duration;

/// The number by which the user knows a map.
type Numbering<'a> = &'a dyn Fn(MapId) -> usize;

pub(super) fn run(finished: &Finished, samples: Vec<Sample>, score: Option<&Score>) -> Run {
    let Finished { name, calibration: Calibration { camera, .. }, options, outcome, journal, .. } = finished;
    let maps = finished.maps();
    let number = |map| maps.iter().position(|&known| known == map).unwrap_or(maps.len());
    let mut run = Run::new(Path::new(name).file_name().map_or(name.into(), |last| last.to_string_lossy()));
    let facts = [
        ("Input", name.clone()),
        ("Camera", format!("{}, {}x{}", camera.model_name(), camera.width(), camera.height())),
        ("Settings", toml::to_string(options).unwrap_or_default().trim().replace('\n', ", ")),
        ("Scheduler", if finished.settings.live { "live" } else { "offline" }.into()),
        ("Version", format!("p2u {}", env!("CARGO_PKG_VERSION"))),
    ];
    run.facts = facts.map(|(label, text)| (label.to_owned(), text)).into();
    let errors = score.map_or(&[][..], |score| &score.errors);
    for (result, (decode_time, _)) in outcome.frames.iter().zip(journal.times()) {
        let mut frame = frame(result, decode_time, &number);
        let scored = errors.binary_search_by_key(&result.timestamp, |&(timestamp, _)| timestamp);
        frame.position_error = scored.ok().map(|at| errors[at].1);
        run.frames.push(frame);
    }
    run.scene = scene(&outcome.atlas, &outcome.loops, &number);
    run.stages = stages(finished);
    run.image_size = Some([camera.width(), camera.height()]);
    run.residual_noise = outcome.residual_noise;
    run.samples = samples;
    run.truth = score.map(|score| score.for_report.clone());
    run.skipped = journal.skips().map(ToString::to_string).collect();
    run.notices.clone_from(&journal.notices);
    run.failure.clone_from(&journal.failure);
    run
}

pub(super) fn stages(finished: &Finished) -> Vec<Stage> {
    let times = || finished.journal.times().map(|(decode_time, _)| decode_time);
    let decoding = Stage { name: "decoding".into(), calls: times().count(), total: times().sum() };
    let others = finished.outcome.stages.iter();
    let others = others.map(|(name, time)| Stage { name: name.into(), calls: time.calls, total: time.total });
    [decoding].into_iter().chain(others).collect()
}

pub(crate) fn frame(result: &FrameResult, decode_time: Duration, number: Numbering) -> Frame {
    let status = match result.status {
        p2u_slam::Status::Tracked => Status::Tracked,
        p2u_slam::Status::Recovered => Status::Recovered,
        p2u_slam::Status::Initialising => Status::Initialising,
        _ => Status::Lost,
    };
    let mut frame = Frame::new(result.timestamp, status);
    (frame.reason, frame.keyframe) = (result.reason.and_then(reason), result.keyframe);
    (frame.decode_time, frame.tracking_time) = (decode_time, result.tracking_time);
    frame.mapping_time = result.mapping_time;
    if let Some(estimate) = &result.estimate {
        frame.pose = Some(estimate.world_from_camera.to_array());
        (frame.map, frame.inliers) = (number(estimate.map) as u32, estimate.inliers);
    }
    frame
}

fn reason(reason: p2u_slam::Reason) -> Option<Reason> {
    use p2u_slam::Reason as Given;
    Some(match reason {
        Given::TooFewFeatures => Reason::TooFewFeatures,
        Given::FirstView => Reason::FirstView,
        Given::TooFewMatches => Reason::TooFewMatches,
        Given::Still => Reason::Still,
        Given::PureRotation => Reason::PureRotation,
        Given::TooLittleParallax => Reason::TooLittleParallax,
        Given::Ambiguous => Reason::Ambiguous,
        Given::NoConsistentMotion => Reason::NoConsistentMotion,
        Given::PlaceUnknown => Reason::PlaceUnknown,
        Given::Searching => Reason::Searching,
        Given::MapDiscarded => Reason::MapDiscarded,
        _ => return None,
    })
}

pub(crate) fn scene(atlas: &Atlas, loops: &[p2u_slam::Loop], number: Numbering) -> Scene {
    let point = |point: &p2u_map::Point| {
        Some(Point {
            position: point.position.cast().into(),
            covariance: atlas.covariance_of(point).map(|covariance| covariance.cast().into()),
            gray: point.gray(),
            map: number(atlas.map_of(point)?) as u32,
        })
    };
    let keyframe = |keyframe: &p2u_map::Keyframe| Keyframe {
        timestamp: keyframe.timestamp,
        pose: keyframe.camera_from_world.inverse().to_array(),
        map: number(keyframe.map()) as u32,
    };
    let edge = |&p2u_slam::Loop { timestamp, matched_timestamp, merge, inliers, .. }| Loop {
        timestamp,
        matched_timestamp,
        merge,
        inliers,
    };
    let mut scene = Scene::default();
    scene.points = atlas.points().filter_map(|(_, found)| point(found)).collect();
    scene.keyframes = atlas.keyframes().map(|(_, found)| keyframe(found)).collect();
    scene.loops = loops.iter().map(edge).collect();
    scene
}
