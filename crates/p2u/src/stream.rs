//! `--stream`: poses on standard output as they are found.

use clap::ValueEnum;
use p2u_session::{Fate, Step};
use p2u_slam::{Estimate, MapId};
use serde::Serialize;
use std::io::{self, Write};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Form {
    Tum,
    Json,
}

#[derive(Serialize)]
struct Line {
    index: usize,
    timestamp_ns: Option<i64>,
    status: String,
    reason: Option<String>,
    keyframe: bool,
    map: Option<usize>,
    inliers: usize,
    position: Option<[f64; 3]>,
    quaternion_xyzw: Option<[f64; 4]>,
    covariance: Option<[[f64; 6]; 6]>,
    velocity: Option<[f64; 3]>,
}

pub(crate) struct PoseStream {
    form: Form,
    /// The map and the quaternion of the pose before.
    last: Option<(MapId, [f64; 4])>,
}

impl PoseStream {
    pub(crate) fn new(form: Form) -> Self {
        Self { form, last: None }
    }

    pub(crate) fn print(&mut self, step: &Step) -> io::Result<()> {
        let (status, reason, result) = match step.fate {
            Fate::Processed(result) => {
                (result.status.to_string(), result.reason.map(|why| why.to_string()), Some(result))
            }
            Fate::Skipped(skip) => ("skipped".into(), Some(skip.reason.to_string()), None),
            _ => ("dropped".into(), Some("tracking fell behind".into()), None),
        };
        let estimate = result.and_then(|result| result.estimate);
        let has_moved = self.last.zip(estimate).is_some_and(|((map, _), estimate)| map != estimate.map);
        let pose = estimate.map(|estimate| self.continue_with(&estimate));
        let text = match (self.form, pose.zip(step.timestamp)) {
            (Form::Tum, None) => return Ok(()),
            (Form::Tum, Some(((position, quaternion), timestamp))) => {
                let numbers: String =
                    position.iter().chain(&quaternion).map(|number| format!(" {number:.9}")).collect();
                format!(
                    "{}{}{numbers}",
                    if has_moved { "# another map\n" } else { "" },
                    p2u_io::format_seconds(timestamp)
                )
            }
            (Form::Json, _) => serde_json::to_string(&Line {
                index: step.index,
                timestamp_ns: step.timestamp,
                status,
                reason,
                keyframe: result.is_some_and(|result| result.keyframe),
                map: estimate.map(|estimate| estimate.map.index()),
                inliers: estimate.map_or(0, |estimate| estimate.inliers),
                position: pose.map(|(position, _)| position),
                quaternion_xyzw: pose.map(|(_, quaternion)| quaternion),
                covariance: estimate.map(|estimate| estimate.covariance.into()),
                velocity: result.and_then(|result| result.motion).map(|motion| motion.velocity.into()),
            })?,
        };
        let mut out = io::stdout().lock();
        writeln!(out, "{text}").and_then(|()| out.flush())
    }

    /// The position, and the quaternion with the sign nearer to the one before.
    fn continue_with(&mut self, estimate: &Estimate) -> ([f64; 3], [f64; 4]) {
        let [x, y, z, mut quaternion @ ..] = estimate.world_from_camera.to_array();
        if self.last.is_some_and(|(_, before)| before.iter().zip(quaternion).map(|(a, b)| a * b).sum::<f64>() < 0.0) {
            quaternion = quaternion.map(|part| -part);
        }
        self.last = Some((estimate.map, quaternion));
        ([x, y, z], quaternion)
    }
}
