//! A run as the viewer reads it: JSON whose long lists are little-endian typed arrays in base64.
//! `viewer/data.js` is the other half.

use crate::{Frame, Grade, Keyframe, Point, Pose, Reason, Run, Sample, Scene, Status, Truth, diagnose};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::time::Duration;

// Together these keep a page of 30,000 frames under 20 MB.
const MOST_POINTS: usize = 500_000;
const MOST_ELLIPSOIDS: usize = 30_000;
const MOST_TRUE_POSITIONS: usize = 30_000;
const MOST_SAMPLE_BYTES: usize = 3_000_000;
const MOST_MESSAGES: usize = 200;
const MOST_MESSAGE_CHARACTERS: usize = 1000;

/// At most `most` items, evenly spread from the first to the last.
fn spread<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    let kept = items.len().min(most) as u64;
    (0..kept).map(move |index| &items[(index * (items.len() as u64 - 1) / (kept - 1).max(1)) as usize])
}

fn column<const N: usize>(values: impl Iterator<Item = [u8; N]>) -> Value {
    STANDARD.encode(values.collect::<Vec<_>>().as_flattened()).into()
}

fn floats(values: impl Iterator<Item = f32>) -> Value {
    column(values.map(f32::to_le_bytes))
}

fn seconds(timestamp: i64) -> f64 {
    timestamp as f64 / 1e9
}

fn times(timestamps: impl Iterator<Item = i64>) -> Value {
    column(timestamps.map(|timestamp| seconds(timestamp).to_le_bytes()))
}

/// Unlike `json!`, this moves the values, which can be megabytes long.
pub(crate) fn object<const N: usize>(fields: [(&str, Value); N]) -> Value {
    Value::Object(fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
}

pub(crate) fn data_url(media_type: &str, bytes: &[u8]) -> String {
    format!("data:{media_type};base64,{}", STANDARD.encode(bytes))
}

fn drawable(pose: Pose) -> Option<[f32; 7]> {
    Some(pose.map(|value| value as f32)).filter(|pose| pose.iter().all(|value| value.is_finite()))
}

pub(crate) fn run(run: &Run) -> Value {
    let findings = diagnose(run).into_iter().map(
        |found| json!({ "cause": found.cause.to_string(), "evidence": found.evidence, "advice": found.cause.advice() }),
    );
    let stages = (run.stages.iter())
        .map(|stage| json!({ "name": stage.name, "calls": stage.calls, "seconds": stage.total.as_secs_f64() }));
    object([
        ("name", json!(run.name)),
        ("facts", json!(run.facts)),
        ("failure", json!(run.failure)),
        ("findings", findings.collect()),
        ("verdict", run.verdict.map(grade_name).into()),
        ("reasons", json!(run.reasons)),
        ("camera", json!(run.camera)),
        ("sensors", json!(run.sensors)),
        ("figures", json!(run.figures)),
        ("reprojectionError", json!(run.reprojection_error)),
        ("stages", stages.collect()),
        ("skipped", messages(&run.skipped)),
        ("notices", messages(&run.notices)),
        ("frames", frames(&run.frames)),
        ("scene", scene(&run.scene, &run.frames)),
        ("samples", samples(&run.samples)),
        ("truth", run.truth.as_ref().map(truth).into()),
    ])
}

fn grade_name(grade: Grade) -> &'static str {
    match grade {
        Grade::Good => "good",
        Grade::Doubtful => "doubtful",
        Grade::Failed => "failed",
    }
}

fn messages(all: &[String]) -> Value {
    let shorten = |text: &String| match text.char_indices().nth(MOST_MESSAGE_CHARACTERS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.clone(),
    };
    json!({ "total": all.len(), "first": all.iter().take(MOST_MESSAGES).map(shorten).collect::<Vec<_>>() })
}

pub(crate) fn frames(frames: &[Frame]) -> Value {
    let bytes = |field: fn(&Frame) -> u8| column(frames.iter().map(|frame| [field(frame)]));
    let integers = |field: fn(&Frame) -> u32| column(frames.iter().map(|frame| field(frame).to_le_bytes()));
    let milliseconds =
        |field: fn(&Frame) -> Duration| floats(frames.iter().map(|frame| field(frame).as_secs_f32() * 1e3));
    object([
        ("time", times(frames.iter().map(|frame| frame.timestamp))),
        ("status", bytes(|frame| status_code(frame.status))),
        ("reason", bytes(|frame| frame.reason.map_or(0, reason_code))),
        ("keyframe", bytes(|frame| frame.keyframe.into())),
        ("map", integers(|frame| frame.map)),
        ("inliers", integers(|frame| frame.inliers.try_into().unwrap_or(u32::MAX))),
        ("pose", floats(frames.iter().flat_map(|frame| frame.pose.and_then(drawable).unwrap_or([f32::NAN; 7])))),
        ("decode", milliseconds(|frame| frame.decode_time)),
        ("tracking", milliseconds(|frame| frame.tracking_time)),
        ("mapping", milliseconds(|frame| frame.mapping_time)),
        ("drift", floats(frames.iter().map(|frame| frame.expected_error.map_or(f32::NAN, |share| share as f32)))),
        ("error", floats(frames.iter().map(|frame| frame.position_error.map_or(f32::NAN, |error| error as f32)))),
    ])
}

/// An index into the viewer's `STATUSES`, which go from best to worst.
fn status_code(status: Status) -> u8 {
    match status {
        Status::Tracked => 0,
        Status::Recovered => 1,
        Status::Bridged => 2,
        Status::Initialising => 3,
        Status::Lost => 4,
    }
}

/// An index into the viewer's `REASONS`.
fn reason_code(reason: Reason) -> u8 {
    match reason {
        Reason::TooFewFeatures => 1,
        Reason::FirstView => 2,
        Reason::TooFewMatches => 3,
        Reason::Still => 4,
        Reason::PureRotation => 5,
        Reason::TooLittleParallax => 6,
        Reason::Ambiguous => 7,
        Reason::NoConsistentMotion => 8,
        Reason::PlaceUnknown => 9,
        Reason::Searching => 10,
        Reason::MapDiscarded => 11,
    }
}

#[derive(Default)]
struct MapContents<'a> {
    all_points: usize,
    points: Vec<&'a Point>,
    colours: Vec<[u8; 3]>,
    ellipsoids: Vec<[f32; 9]>,
    keyframes: Vec<(i64, [f32; 7])>,
}

/// The poses of `frames` stand in for a loop's keyframes where those were culled.
pub(crate) fn scene(scene: &Scene, frames: &[Frame]) -> Value {
    let mut maps: BTreeMap<u32, MapContents> = BTreeMap::new();
    for point in &scene.points {
        maps.entry(point.map).or_default().all_points += 1;
    }
    let finite = |point: &&Point| point.position.iter().all(|value| value.is_finite());
    let mut colours = spread(&scene.colours, MOST_POINTS).filter(|_| scene.colours.len() == scene.points.len());
    for (point, colour) in
        spread(&scene.points, MOST_POINTS).map(|point| (point, colours.next())).filter(|(point, _)| finite(point))
    {
        let map = maps.entry(point.map).or_default();
        map.points.push(point);
        map.colours.extend(colour);
    }
    for point in spread(&scene.points, MOST_ELLIPSOIDS).filter(finite) {
        maps.entry(point.map).or_default().ellipsoids.extend(ellipsoid(point));
    }
    for keyframe in &scene.keyframes {
        let pose = drawable(keyframe.pose).map(|pose| (keyframe.timestamp, pose));
        maps.entry(keyframe.map).or_default().keyframes.extend(pose);
    }
    object([
        ("maps", maps.into_iter().map(|(id, contents)| map(id, contents, scene)).collect()),
        ("loops", loops(scene, frames)),
    ])
}

fn map(id: u32, mut contents: MapContents, scene: &Scene) -> Value {
    contents.keyframes.sort_by_key(|keyframe| keyframe.0);
    object([
        ("id", id.into()),
        ("metric", scene.metric_maps.contains(&id).into()),
        ("level", scene.level_maps.contains(&id).into()),
        ("allPoints", contents.all_points.into()),
        ("positions", floats(contents.points.iter().flat_map(|point| point.position))),
        ("shades", column(contents.points.iter().map(|point| [point.gray, sigma_code(point)]))),
        ("colours", column(contents.colours.into_iter())),
        ("ellipsoids", floats(contents.ellipsoids.into_iter().flatten())),
        ("keyframeTimes", times(contents.keyframes.iter().map(|keyframe| keyframe.0))),
        ("keyframePoses", floats(contents.keyframes.iter().flat_map(|keyframe| keyframe.1))),
    ])
}

/// The centre, then the covariance's upper triangle.
fn ellipsoid(point: &Point) -> Option<[f32; 9]> {
    let ([x, y, z], [[xx, xy, xz], [_, yy, yz], [_, _, zz]]) = (point.position, point.covariance?);
    let values = [x, y, z, xx, xy, xz, yy, yz, zz];
    (values.iter().all(|value| value.is_finite()) && xx + yy + zz > 0.0).then_some(values)
}

/// `128 + 4 log₂ σ` for σ the root of the covariance's trace, or 0 where that is unknown.
fn sigma_code(point: &Point) -> u8 {
    ellipsoid(point).map_or(0, |values| (128.5 + 2.0 * (values[3] + values[6] + values[8]).log2()).max(1.0) as u8)
}

fn loops(scene: &Scene, frames: &[Frame]) -> Value {
    let posed = (frames.iter())
        .filter_map(|frame| Some(Keyframe { timestamp: frame.timestamp, pose: frame.pose?, map: frame.map }));
    let mut places: Vec<Keyframe> = scene.keyframes.iter().copied().chain(posed).collect();
    places.retain(|place| drawable(place.pose).is_some());
    places.sort_by_key(|place| place.timestamp);
    let nearest = |timestamp: i64| {
        let after = places.partition_point(|place| place.timestamp < timestamp);
        let place = places
            .iter()
            .skip(after.saturating_sub(1))
            .take(2)
            .min_by_key(|place| place.timestamp.abs_diff(timestamp))?;
        Some(json!({ "map": place.map, "position": place.pose[..3] }))
    };
    let edges = scene.loops.iter().map(|edge| {
        json!({
            "time": seconds(edge.timestamp),
            "matchedTime": seconds(edge.matched_timestamp),
            "merge": edge.merge,
            "inliers": edge.inliers,
            "from": nearest(edge.timestamp),
            "to": nearest(edge.matched_timestamp),
        })
    });
    edges.collect()
}

/// As many as fit, evenly spread.
fn samples(all: &[Sample]) -> Value {
    let bytes = |sample: &Sample| {
        let marks = size_of_val(&sample.keypoints[..]) + size_of_val(&sample.tracked[..]);
        sample.image.len() + sample.mask.as_ref().map_or(0, Vec::len) + marks
    };
    let fitting =
        (1..=all.len()).take_while(|&count| spread(all, count).map(bytes).sum::<usize>() <= MOST_SAMPLE_BYTES);
    spread(all, fitting.count()).map(sample).collect()
}

pub(crate) fn sample(sample: &Sample) -> Value {
    let image_url =
        |bytes: &[u8]| data_url(if bytes.starts_with(b"\x89PNG") { "image/png" } else { "image/jpeg" }, bytes);
    let tracked = sample.tracked.iter().flat_map(|point| {
        let ([u, v], [[uu, uv], [_, vv]]) = (point.pixel, point.covariance);
        [u, v, uu, uv, vv]
    });
    object([
        ("time", seconds(sample.timestamp).into()),
        ("caption", json!(sample.caption)),
        ("size", json!(sample.size)),
        ("image", image_url(&sample.image).into()),
        ("mask", sample.mask.as_deref().map(image_url).into()),
        ("keypoints", floats(sample.keypoints.iter().flatten().copied())),
        ("tracked", floats(tracked)),
    ])
}

fn truth(truth: &Truth) -> Value {
    let kept = || {
        spread(&truth.positions, MOST_TRUE_POSITIONS)
            .filter(|(_, position)| position.iter().all(|value| value.is_finite()))
    };
    object([
        ("source", json!(truth.source)),
        ("metresPerUnit", json!(truth.metres_per_unit)),
        ("ate", json!(truth.ate)),
        ("times", times(kept().map(|entry| entry.0))),
        ("positions", floats(kept().flat_map(|entry| entry.1.map(|value| value as f32)))),
    ])
}
