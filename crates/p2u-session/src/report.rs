//! Puts a run into the plain terms of the report and the live view.

use crate::camera::CameraSummary;
use crate::export::Survey;
use crate::finished::Finished;
use crate::truth::Score;
use crate::verdict::Verdict;
use p2u_report::{Frame, Grade, Keyframe, Loop, Point, Reason, Run, Sample, Scene, Stage, Status};
use p2u_slam::{Atlas, FrameResult, MapId};
use std::path::Path;
use std::time::Duration;

/// The number by which the user knows a map.
type Numbering<'a> = &'a dyn Fn(MapId) -> usize;

pub(crate) fn run(
    finished: &Finished,
    verdict: &Verdict,
    camera: &CameraSummary,
    samples: Vec<Sample>,
    score: Option<&Score>,
) -> Run {
    let Finished { name, settings, outcome, journal, .. } = finished;
    let maps = finished.maps();
    let number = |map| maps.iter().position(|&known| known == map).unwrap_or(maps.len());
    let mut run = Run::new(Path::new(name).file_name().map_or(name.into(), |last| last.to_string_lossy()));
    let facts = [
        ("Input", name.clone()),
        ("Settings", toml::to_string(&settings.options).unwrap_or_default().trim().replace('\n', ", ")),
        ("Scheduler", if settings.live { "live" } else { "offline" }.into()),
        ("Version", format!("p2u {}", env!("CARGO_PKG_VERSION"))),
    ];
    run.facts = facts.map(|(label, text)| (label.to_owned(), text)).into();
    let placed = finished.placements.of(0).into_iter().flat_map(|placement| placement.rows());
    run.facts.extend(placed.map(|(label, text)| (label.to_owned(), text)));
    let errors = score.map_or(&[][..], |score| &score.errors);
    let drift = drift_shares(outcome);
    for (result, (decode_time, _)) in outcome.frames.iter().zip(journal.times()) {
        let mut frame = frame(result, decode_time, &number);
        let scored = errors.binary_search_by_key(&result.timestamp, |&(timestamp, _)| timestamp);
        frame.position_error = scored.ok().map(|at| errors[at].1);
        let nearest = drift.get(drift.partition_point(|&(time, _)| time < result.timestamp)).or(drift.last());
        frame.expected_error = nearest.filter(|_| frame.pose.is_some() && frame.map == 0).map(|&(_, share)| share);
        run.frames.push(frame);
    }
    run.scene = scene(&outcome.atlas, &outcome.loops, &number);
    run.stages = stages(finished);
    run.verdict = Some(match verdict.grade {
        p2u_slam::Grade::Good => Grade::Good,
        p2u_slam::Grade::Doubtful => Grade::Doubtful,
        _ => Grade::Failed,
    });
    run.reasons.clone_from(&verdict.reasons);
    (run.camera, run.reprojection_error) = (camera.rows(), outcome.reprojection_error);
    run.samples = samples;
    run.truth = score.map(|score| score.for_report.clone());
    run.skipped = journal.skips().map(ToString::to_string).collect();
    run.notices.clone_from(&journal.notices);
    run.failure.clone_from(&journal.failure);
    run
}

/// Each keyframe's timestamp, and its expected error as a share of the path's extent.
fn drift_shares(outcome: &p2u_slam::Outcome) -> Vec<(i64, f64)> {
    let centres = || outcome.drift().map(|(keyframe, _)| keyframe.centre());
    let corners = centres().reduce(|a, b| a.inf(&b)).zip(centres().reduce(|a, b| a.sup(&b)));
    let extent = corners.map_or(1.0, |(low, high)| (high - low).norm());
    outcome.drift().map(|(keyframe, error)| (keyframe.timestamp, error / extent)).collect()
}

pub(crate) fn stages(finished: &Finished) -> Vec<Stage> {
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
        p2u_slam::Status::Bridged => Status::Bridged,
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

/// For the points of [`scene`], in their order.
pub(crate) fn colours(atlas: &Atlas, survey: &Survey) -> Vec<[u8; 3]> {
    let shown = atlas.points().filter(|(_, point)| survey.has_colours() && atlas.map_of(point).is_some());
    shown.map(|(id, point)| survey.colour(id, point)).collect()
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
    for map in atlas.maps() {
        scene.metric_maps.extend(atlas.gauge(map).scale_sigma.map(|_| number(map) as u32));
        scene.level_maps.extend(atlas.gauge(map).tilt_sigma.map(|_| number(map) as u32));
    }
    scene.loops = loops.iter().map(edge).collect();
    scene
}
