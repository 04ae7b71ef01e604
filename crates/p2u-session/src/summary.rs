//! The figures of a run, for `summary.json` and for the terminal.

use crate::camera::CameraSummary;
use crate::error::{InFile, Result};
use crate::finished::Finished;
use crate::journal::milliseconds;
use crate::names::trajectory_file;
use crate::placement::Placement;
use crate::report;
use crate::sensor_summary::SensorSummary;
use crate::verdict::Verdict;
use p2u_eval::Evaluation;
use p2u_files::count;
use p2u_slam::{Grade, Options};
use serde::Serialize;
use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

/// The figures of a run. It serialises as `summary.json`, and displays as a few lines for the user.
#[derive(Debug, Serialize)]
pub struct Summary {
    version: &'static str,
    input: String,
    verdict: Grade,
    reasons: Vec<String>,
    frames: usize,
    tracked: usize,
    skipped: usize,
    skipped_by_reason: BTreeMap<String, usize>,
    dropped: usize,
    keyframes: usize,
    points: usize,
    maps: usize,
    loops: usize,
    merges: usize,
    trajectories: Vec<Trajectory>,
    placement: Option<Placement>,
    camera: CameraSummary,
    #[serde(flatten)]
    sensors: SensorSummary,
    reprojection_error_px: Option<f64>,
    expected_error: Option<f64>,
    tracking_ms: f64,
    first_frame_s: Option<f64>,
    wall_s: f64,
    latency_ms: Option<Latency>,
    stages: BTreeMap<String, Stage>,
    truth: Option<Evaluation>,
    diagnosis: Vec<String>,
    notices: Vec<String>,
    interrupted: bool,
    failure: Option<String>,
    options: Options,
    threads: usize,
    files: Vec<String>,
}

#[derive(Debug, Serialize)]
struct Trajectory {
    file: String,
    frames: usize,
    in_loaded_map: bool,
    placed: bool,
}

#[derive(Debug, PartialEq, Serialize)]
struct Latency {
    p50: f64,
    p90: f64,
    p99: f64,
    max: f64,
}

impl Latency {
    /// Each percentile is the least time that so many frames did not exceed.
    fn of(mut times: Vec<f64>) -> Option<Self> {
        times.sort_by(f64::total_cmp);
        let (max, within) = (*times.last()?, |percent: usize| times[(times.len() * percent).div_ceil(100) - 1]);
        Some(Self { p50: within(50), p90: within(90), p99: within(99), max })
    }
}

#[derive(Debug, Serialize)]
struct Stage {
    calls: usize,
    total_ms: f64,
    mean_ms: f64,
}

impl Summary {
    pub(crate) fn new(
        finished: &Finished,
        verdict: Verdict,
        camera: CameraSummary,
        sensors: SensorSummary,
        truth: Option<Evaluation>,
        diagnosis: Vec<String>,
        files: Vec<String>,
    ) -> Self {
        let Finished { outcome, journal, .. } = finished;
        let (skips, merges) = (journal.skip_tally(), outcome.loops.iter().filter(|edge| edge.merge).count());
        let trajectory = |(number, &map)| Trajectory {
            file: trajectory_file(number),
            frames: outcome.trajectory(map).count(),
            in_loaded_map: finished.inherited.includes(&outcome.atlas, map),
            placed: finished.placements.of(number).is_some(),
        };
        let stage = |p2u_report::Stage { name, calls, total }| {
            let total_ms = milliseconds(total);
            (name, Stage { calls, total_ms, mean_ms: total_ms / calls.max(1) as f64 })
        };
        let tracking = milliseconds(outcome.frames.iter().map(|frame| frame.tracking_time).sum());
        Self {
            version: env!("CARGO_PKG_VERSION"),
            input: finished.name.clone(),
            verdict: verdict.grade,
            reasons: verdict.reasons,
            frames: journal.entries.len(),
            tracked: outcome.frames.iter().filter(|frame| frame.estimate.is_some()).count(),
            skipped: skips.total(),
            skipped_by_reason: skips.counts().map(|(reason, frames)| (reason.to_string(), frames)).collect(),
            dropped: journal.dropped(),
            keyframes: outcome.atlas.keyframes().count(),
            points: outcome.atlas.points().count(),
            maps: outcome.atlas.maps().len(),
            loops: outcome.loops.len() - merges,
            merges,
            trajectories: outcome.maps.iter().enumerate().map(trajectory).collect(),
            placement: finished.placements.of(0).cloned(),
            camera,
            sensors,
            reprojection_error_px: outcome.reprojection_error,
            expected_error: outcome.expected_error(),
            tracking_ms: tracking / outcome.frames.len().max(1) as f64,
            first_frame_s: journal.first_frame.map(|time| time.as_secs_f64()),
            wall_s: finished.started.elapsed().as_secs_f64(),
            latency_ms: Latency::of(journal.times().filter_map(|(_, latency)| latency.map(milliseconds)).collect()),
            stages: report::stages(finished).into_iter().map(stage).collect(),
            truth,
            diagnosis,
            notices: journal.notices.clone(),
            interrupted: journal.interrupted,
            failure: journal.failure.clone(),
            options: finished.settings.options.clone(),
            threads: rayon::current_num_threads(),
            files,
        }
    }

    /// How far the run can be believed. Unlike the outcome's verdict, it counts frames that never reached the SLAM.
    pub fn verdict(&self) -> Grade {
        self.verdict
    }

    /// What speaks against the run, in whole sentences and the gravest first.
    pub fn reasons(&self) -> &[String] {
        &self.reasons
    }

    pub(crate) fn camera(&self) -> &CameraSummary {
        &self.camera
    }

    pub(crate) fn write(&self, path: &Path) -> Result {
        let json = serde_json::to_string_pretty(self).in_file(path)? + "\n";
        Ok(p2u_io::write_atomically(path, json.as_bytes())?)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "Verdict    {}", self.verdict)?;
        self.reasons.iter().try_for_each(|reason| writeln!(f, "           {reason}"))?;
        let share = 100.0 * self.tracked as f64 / self.frames.max(1) as f64;
        write!(f, "Tracked    {} of {} ({share:.1} %)", self.tracked, count(self.frames, "frame"))?;
        for (frames, fate) in [(self.skipped, "skipped"), (self.dropped, "dropped")] {
            if frames > 0 {
                write!(f, ", {frames} {fate}")?;
            }
        }
        writeln!(f, "{}", if self.interrupted { ", then interrupted" } else { "" })?;
        let counts = [self.maps, self.keyframes, self.points, self.loops, self.merges];
        let counts = counts.into_iter().zip(["map", "keyframe", "point", "loop", "merge"]);
        writeln!(f, "Mapped     {}", counts.map(|(number, noun)| count(number, noun)).collect::<Vec<_>>().join(", "))?;
        if self.trajectories.len() > 1 {
            let files = self.trajectories.iter().map(|part| format!("{} ({})", part.file, count(part.frames, "frame")));
            writeln!(f, "Unjoined   {}", files.collect::<Vec<_>>().join(", "))?;
        }
        self.placement.iter().try_for_each(|placement| write!(f, "{placement}"))?;
        write!(f, "{}{}", self.camera, self.sensors)?;
        if let Some(pixels) = self.reprojection_error_px {
            writeln!(f, "Fit        {pixels:.2} px of reprojection error (median)")?;
        }
        writeln!(f, "Time       {:.1} s in all; tracking took {:.2} ms a frame", self.wall_s, self.tracking_ms)?;
        if let Some(Latency { p50, p99, max, .. }) = self.latency_ms {
            writeln!(f, "Latency    median {p50:.1} ms, 99 % within {p99:.1} ms, at most {max:.1} ms")?;
        }
        if let Some(truth) = &self.truth {
            let (millimetres, path) = (1e3 * truth.ate_rmse_m, truth.path_length_m);
            writeln!(f, "Error      {millimetres:.2} mm along {path:.1} m (ATE RMSE, after Sim(3) alignment)")?;
            if self.sensors.is_metric() {
                writeln!(f, "           the scale is {:+.2} % off the truth's", 100.0 * (1.0 / truth.scale - 1.0))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_nearest_ranks() {
        let times = (1..=200).rev().map(f64::from).collect();
        assert_eq!(Latency::of(times), Some(Latency { p50: 100.0, p90: 180.0, p99: 198.0, max: 200.0 }));
        assert_eq!(Latency::of(vec![3.0]), Some(Latency { p50: 3.0, p90: 3.0, p99: 3.0, max: 3.0 }));
        assert_eq!(Latency::of(Vec::new()), None);
    }
}
