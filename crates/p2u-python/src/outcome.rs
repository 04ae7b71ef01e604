//! What a run or a `Slam` hands back at its end.

use crate::arrays;
use crate::camera::Camera;
use crate::map::Map;
use p2u_calib::Calibration;
use p2u_slam::Gauge;
use pyo3::prelude::*;

/// It becomes a `dict`.
#[derive(IntoPyObject)]
pub(crate) struct Outcome {
    /// The main one first.
    trajectories: Vec<Trajectory>,
    expected_error: Option<f64>,
    camera: Camera,
    map: Map,
    pub verdict: String,
    pub reasons: Vec<String>,
    pub run: Option<Run>,
}

#[derive(IntoPyObject)]
struct Trajectory {
    /// Of the map.
    part: Option<usize>,
    poses: (Vec<i64>, Vec<u8>),
    covariances: Vec<u8>,
    /// The standard deviations of its scale and its tilt, where it has them.
    gauge: (Option<f64>, Option<f64>),
}

/// What only a whole run has.
#[derive(IntoPyObject)]
pub(crate) struct Run {
    pub summary: String,
    pub text: String,
    pub report: String,
    pub warnings: Vec<String>,
    pub error: Option<PyErr>,
}

impl Outcome {
    pub(crate) fn new(outcome: p2u_slam::Outcome, calibration: Calibration) -> Self {
        let gauges = Vec::from_iter(outcome.maps.iter().map(|&id| outcome.atlas.gauge(id)));
        let (expected_error, frames, map) = (outcome.expected_error(), outcome.frames, Map::from(outcome.atlas));
        let trajectory = |(&id, gauge): (_, Gauge)| {
            let posed = frames.iter().filter_map(|frame| Some((frame.timestamp, frame.estimate.as_ref()?)));
            let posed = posed.filter(|(_, estimate)| estimate.map == id);
            Trajectory {
                part: map.number_of(id),
                gauge: (gauge.scale_sigma, gauge.tilt_sigma),
                poses: arrays::trajectory(posed.clone().map(|(time, estimate)| (time, estimate.world_from_camera))),
                covariances: arrays::bytes(posed.flat_map(|(_, estimate)| estimate.covariance.iter().copied())),
            }
        };
        Self {
            trajectories: outcome.maps.iter().zip(gauges).map(trajectory).collect(),
            expected_error,
            camera: Camera(calibration),
            map,
            verdict: outcome.verdict.grade.to_string(),
            reasons: outcome.verdict.concerns.iter().map(ToString::to_string).collect(),
            run: None,
        }
    }
}
