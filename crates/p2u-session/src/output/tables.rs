//! The CSV files of a run.

use crate::finished::Finished;
use crate::journal::{Entry, milliseconds};
use crate::names::MOTION;
use crate::source::Label;
use p2u_io::{csv_field, format_seconds};
use p2u_slam::{FrameResult, Outcome};

type Table = fn(&Finished) -> String;
pub(super) const TABLES: [(&str, Table); 4] =
    [("frames.csv", frames), ("loops.csv", loops), ("covariance.csv", covariance), ("drift.csv", drift)];
/// Only for a run with an IMU.
pub(super) const MOTION_TABLE: (&str, Table) = (MOTION, motion);

/// The number of a frame's map, as in the name of its trajectory file.
fn map_number(outcome: &Outcome, result: &FrameResult) -> String {
    let number = result.estimate.and_then(|estimate| outcome.maps.iter().position(|&map| map == estimate.map));
    number.map(|number| number.to_string()).unwrap_or_default()
}

fn frames(finished: &Finished) -> String {
    let mut text = String::from(
        "index,timestamp,name,status,reason,inliers,map,keyframe,decoding_ms,tracking_ms,mapping_ms,latency_ms\n",
    );
    let identity =
        |label: &Label| format!("{},{},{}", label.index, format_seconds(label.timestamp), csv_field(&label.name));
    let mut results = finished.outcome.frames.iter();
    for entry in &finished.journal.entries {
        text += &match entry {
            Entry::Processed { label, decode_time, latency } => {
                let Some(result) = results.next() else { break };
                let reason = result.reason.map(|reason| reason.to_string()).unwrap_or_default();
                let times = [Some(*decode_time), Some(result.tracking_time), Some(result.mapping_time), *latency];
                let times = times.map(|time| time.map(|time| format!("{:.3}", milliseconds(time))).unwrap_or_default());
                format!(
                    "{},{},{},{},{},{},{}\n",
                    identity(label),
                    result.status,
                    csv_field(&reason),
                    result.estimate.map_or(0, |estimate| estimate.inliers),
                    map_number(&finished.outcome, result),
                    u8::from(result.keyframe),
                    times.join(",")
                )
            }
            Entry::Skipped(skip) => {
                let timestamp = skip.timestamp.map(format_seconds).unwrap_or_default();
                format!("{},{timestamp},{},skipped,{},0,,0,,,,\n", skip.index, csv_field(&skip.name), skip.reason)
            }
            Entry::Dropped(label) => format!("{},dropped,tracking fell behind,0,,0,,,,\n", identity(label)),
        };
    }
    text
}

fn loops(finished: &Finished) -> String {
    let mut text = String::from("timestamp,matched_timestamp,kind,inliers,tx,ty,tz,qx,qy,qz,qw,scale\n");
    for edge in &finished.outcome.loops {
        let (now, then) = (format_seconds(edge.timestamp), format_seconds(edge.matched_timestamp));
        text += &format!("{now},{then},{},{}", if edge.merge { "merge" } else { "loop" }, edge.inliers);
        let motion = edge.matched_from_current;
        let numbers =
            [motion.translation().as_slice(), motion.rotation().coords.as_slice(), &[motion.scale()]].concat();
        text.extend(numbers.iter().map(|number| format!(",{number:.9}")));
        text.push('\n');
    }
    text
}

fn drift(Finished { outcome, .. }: &Finished) -> String {
    let first_camera = outcome.drift().filter(|(keyframe, _)| outcome.atlas.place_in_rig(keyframe.camera()) == 0);
    let rows = first_camera.map(|(keyframe, error)| format!("{},{error:.4e}\n", format_seconds(keyframe.timestamp)));
    "timestamp,expected_error\n".to_owned() + &rows.collect::<String>()
}

fn motion(finished: &Finished) -> String {
    let mut text = String::from("timestamp,map,vx,vy,vz,bgx,bgy,bgz,bax,bay,baz");
    for result in &finished.outcome.frames {
        let Some(motion) = result.motion.filter(|_| result.estimate.is_some()) else { continue };
        text += &format!("\n{},{}", format_seconds(result.timestamp), map_number(&finished.outcome, result));
        let numbers = motion.velocity.iter().chain(&motion.gyroscope_bias).chain(&motion.accelerometer_bias);
        text.extend(numbers.map(|number| format!(",{number:.6}")));
    }
    text + "\n"
}

/// The upper triangle of each pose's covariance, row by row.
fn covariance(finished: &Finished) -> String {
    const AXES: [&str; 6] = ["rx", "ry", "rz", "tx", "ty", "tz"];
    let cells = || (0..AXES.len()).flat_map(|row| (row..AXES.len()).map(move |column| (row, column)));
    let mut text = String::from("timestamp,map");
    text.extend(cells().map(|(row, column)| format!(",{}_{}", AXES[row], AXES[column])));
    for result in &finished.outcome.frames {
        let Some(estimate) = &result.estimate else { continue };
        text += &format!("\n{},{}", format_seconds(result.timestamp), map_number(&finished.outcome, result));
        text.extend(cells().map(|cell| format!(",{:.8e}", estimate.covariance[cell])));
    }
    text + "\n"
}
