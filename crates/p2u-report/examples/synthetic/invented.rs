//! A made-up run through a hall. No SLAM is involved: it exists to exercise the viewer.

use p2u_report::{Frame, Keyframe, Loop, Point, Pose, Reason, Run, Sample, Stage, Status, TrackedPoint, Truth};
use std::f64::consts::TAU;
use std::time::Duration;

const FRAME_NANOSECONDS: i64 = 50_000_000;
const IMAGE_SIDE: u32 = 256;

/// Repeatable noise from -1 to 1, independent for each index and stream.
fn noise(index: usize, stream: u64) -> f64 {
    let mixed = (0..3)
        .fold(index as u64 + (stream << 40) + 1, |bits, _| (bits ^ (bits >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    (mixed >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

fn timestamp(index: usize) -> i64 {
    1_700_000_000_000_000_000 + index as i64 * FRAME_NANOSECONDS
}

/// Three laps, looking ahead. As in a real map, y points down.
fn pose(progress: f64) -> Pose {
    let angle = 3.0 * TAU * progress;
    let radius = 1.0 + 0.22 * (angle * 4.0 / 3.0).sin();
    let half_yaw = -angle / 2.0;
    let height = 0.3 * (angle * 2.0 / 3.0).sin();
    [5.5 * radius * angle.cos(), height, 2.8 * radius * angle.sin(), 0.0, half_yaw.sin(), 0.0, half_yaw.cos()]
}

/// On a wall, the floor or a pillar; one in a hundred is far away.
fn point(index: usize, map: u32) -> Point {
    let (a, b) = (noise(index, 1), noise(index, 2));
    let side = noise(index, 3).signum();
    let position = match index % 10 {
        _ if index.is_multiple_of(101) => [3000.0 * a, -500.0 * b.abs(), 3000.0 * side],
        0..=3 => [9.0 * a, 1.5 * b, 5.0 * side],
        4 | 5 => [9.0 * side, 1.5 * b, 5.0 * a],
        6..=8 => [9.0 * a, 1.5, 5.0 * b],
        _ => [2.0 * side + 0.4 * (a * TAU).cos(), 1.5 * b, 0.4 * (a * TAU).sin()],
    };
    let position = position.map(|value| value as f32);
    // Least certain along the line of sight from the middle of the hall.
    let stretch = 4e-6 * (1.2 + noise(index, 4) as f32);
    let entry =
        |row: usize, column: usize| stretch * position[row] * position[column] + f32::from(row == column) * 2e-5;
    let covariance = Some([0, 1, 2].map(|row| [0, 1, 2].map(|column| entry(row, column))));
    Point { position, covariance, gray: (140.0 + 110.0 * (9.0 * a).sin() * (5.0 * b).cos()) as u8, map }
}

fn png(shade: impl Fn(f32, f32) -> u8) -> Vec<u8> {
    let pixels: Vec<u8> = (0..IMAGE_SIDE * IMAGE_SIDE)
        .map(|index| shade((index % IMAGE_SIDE) as f32, (index / IMAGE_SIDE) as f32))
        .collect();
    let mut file = Vec::new();
    let writer = png::Encoder::new(&mut file, IMAGE_SIDE, IMAGE_SIDE).write_header();
    writer.and_then(|mut writer| writer.write_image_data(&pixels)).expect("the pixels fit the header");
    file
}

/// A chequerboard in a fisheye's circle, with marks on its corners.
fn sample(index: usize) -> Sample {
    let middle = IMAGE_SIDE as f32 / 2.0;
    let inside = |x: f32, y: f32| (x - middle).hypot(y - middle) < middle - 4.0;
    let square = 12 + index as u32 % 7;
    let image =
        png(|x, y| if inside(x, y) { 60 + 70 * ((x as u32 / square + y as u32 / square) % 2) as u8 } else { 5 });
    let mut sample = Sample::new(timestamp(index), [IMAGE_SIDE; 2], image);
    sample.caption = format!("{}.png", sample.timestamp);
    sample.mask = Some(png(|x, y| 255 * u8::from(inside(x, y))));
    let corners = (0..24 * 24).map(|corner| [corner % 24, corner / 24].map(|line| (line * square) as f32 - 0.5));
    sample.keypoints = corners.filter(|&[x, y]| inside(x, y)).collect();
    let track = |&pixel: &[f32; 2]| {
        let [x, y] = pixel.map(|value| value / middle - 1.0);
        TrackedPoint { pixel, covariance: [[0.03 + 0.3 * x * x, 0.3 * x * y], [0.3 * x * y, 0.03 + 0.3 * y * y]] }
    };
    sample.tracked = sample.keypoints.iter().step_by(3).map(track).collect();
    sample
}

/// A run with ground truth, in which tracking breaks between one map and the next.
pub(crate) fn run(frames: usize, points: usize, maps: usize) -> Run {
    let mut run = Run::new("An invented hall");
    let map_of = |index: usize| (index * maps / frames) as u32;
    let milliseconds = |time: f64| Duration::from_secs_f64(time / 1e3);
    let mut truth = Vec::new();
    for index in 0..frames {
        let progress = index as f64 / frames as f64;
        let mut frame = Frame::new(timestamp(index), if index < 8 { Status::Recovered } else { Status::Tracked });
        frame.decode_time = milliseconds(0.8 + 0.1 * noise(index, 5));
        frame.tracking_time = milliseconds(2.4 + (40.0 * progress).sin() + 0.5 * noise(index, 6));
        if map_of(index) != map_of((index + 30).min(frames - 1)) {
            (frame.status, frame.reason) = (Status::Lost, Some(Reason::TooFewFeatures));
            run.frames.push(frame);
            continue;
        }
        let (pose, map) = (pose(progress), map_of(index));
        (frame.pose, frame.map) = (Some(pose), map);
        frame.inliers = (260.0 + 90.0 * (23.0 * progress).sin() + 25.0 * noise(index, 7)) as usize;
        frame.keyframe = index.is_multiple_of(5);
        if frame.keyframe {
            frame.mapping_time = milliseconds(9.0 + 4.0 * noise(index, 8));
            run.scene.keyframes.push(Keyframe { timestamp: frame.timestamp, pose, map });
        }
        if map == 0 {
            let (east, north) = (0.06 * (11.0 * progress).sin(), 0.04 * (29.0 * progress).cos());
            frame.position_error = Some(east.hypot(north));
            truth.push((frame.timestamp, [pose[0] + east, pose[1], pose[2] + north]));
        }
        run.frames.push(frame);
    }
    let squared: f64 = run.frames.iter().filter_map(|frame| frame.position_error).map(|error| error * error).sum();
    let ate = (squared / truth.len() as f64).sqrt();
    run.truth = Some(Truth::new("invented", truth, 1.0, ate));
    run.scene.points = (0..points).map(|index| point(index, (index * maps / points) as u32)).collect();
    let revisit = |index| Loop {
        timestamp: timestamp(index),
        matched_timestamp: timestamp(index - frames / 3),
        merge: false,
        inliers: 80 + index % 50,
    };
    run.scene.loops = if maps == 1 { [frames * 2 / 5, frames * 4 / 5].map(revisit).into() } else { Vec::new() };
    let stage = |name: &str, time: fn(&Frame) -> Duration| {
        let times = run.frames.iter().map(time).filter(|time| !time.is_zero());
        Stage { name: name.into(), calls: times.clone().count(), total: times.sum() }
    };
    run.stages = vec![
        stage("decoding", |frame| frame.decode_time),
        stage("tracking", |frame| frame.tracking_time),
        stage("mapping", |frame| frame.mapping_time),
    ];
    run.samples = (1..=4).map(|rank| sample(rank * frames / 5 + rank)).collect();
    run.verdict = Some(if maps == 1 { p2u_report::Grade::Good } else { p2u_report::Grade::Doubtful });
    run.reasons.extend((maps > 1).then(|| "Only some of the frames are in the main map.".into()));
    (run.camera, run.reprojection_error) = (vec![("Lens".into(), "invented".into())], Some(0.21));
    run.facts.push(("Input".into(), "none: every figure on this page is made up".into()));
    run
}
