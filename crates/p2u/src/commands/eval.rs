use crate::arguments::Lens;
use crate::error::{Result, in_file};
use crate::terminal;
use clap::{Args, ValueEnum};
use p2u_eval::{Alignment, Options};
use p2u_geometry::Se3;
use p2u_io::{StampedPose, Trajectory, TrajectoryOptions};
use std::path::{Path, PathBuf};

/// Score a trajectory against ground truth
#[derive(Args)]
#[command(after_help = "\
Examples:
  p2u eval out/trajectory.tum groundtruth.txt
  p2u eval out/trajectory.tum mav0/mocap0/data.csv --camera dso/camchain.yaml --json
  p2u eval out/trajectory.tum flight.bag --topic /vicon/pose --rpe 1,10")]
pub(crate) struct Eval {
    /// The camera's poses: a TUM, EuRoC or KITTI file, or a bag
    estimate: PathBuf,
    /// The true poses, in any of those formats, or positions alone, such as a GPS log
    truth: PathBuf,
    /// How the estimate is fitted to the truth
    #[arg(long, value_name = "FIT", default_value = "sim3")]
    align: Fit,
    /// Path lengths for the relative error, separated by commas [default: those of 1, 10, 100, 1000 that fit]
    #[arg(long, value_name = "METRES", value_delimiter = ',')]
    rpe: Vec<f64>,
    /// The frames in the recording, for the share tracked [default: judged by the timestamps]
    #[arg(long, value_name = "N")]
    frames: Option<usize>,
    /// The truth's pose topic, in a bag that has several
    #[arg(long, visible_alias = "truth-topic")]
    topic: Option<String>,
    /// The estimate's pose topic, in a bag that has several
    #[arg(long, value_name = "TOPIC")]
    estimate_topic: Option<String>,
    /// The times.txt of a truth in KITTI's format
    #[arg(long, value_name = "FILE")]
    times: Option<PathBuf>,
    /// Where a GPS truth's antenna is, in metres right of, below and ahead of the camera
    #[arg(long, value_name = "X,Y,Z", default_value = "0,0,0", allow_hyphen_values = true, value_parser = crate::placement::triple)]
    antenna: [f64; 3],
    /// Print JSON
    #[arg(long)]
    json: bool,

    /// The truth is of a body or IMU: move it to the camera with this calibration's transform
    #[arg(long, value_name = "FILE", help_heading = "Camera")]
    camera: Option<PathBuf>,
    /// Which camera of a rig, from 0 [default: the first]
    #[arg(long, value_name = "N", help_heading = "Camera")]
    camera_index: Option<usize>,
    #[command(flatten, next_help_heading = "Camera")]
    lens: Lens,
}

#[derive(Clone, Copy, ValueEnum)]
enum Fit {
    Sim3,
    Se3,
    None,
}

impl Eval {
    pub(super) fn run(&self) -> Result {
        let (estimate, truth) = self.read_both()?;
        let mut options = Options::default();
        options.alignment = match self.align {
            Fit::Sim3 => Alignment::Sim3,
            Fit::Se3 => Alignment::Se3,
            Fit::None => Alignment::None,
        };
        (options.frames, options.rpe_lengths_m) = (self.frames, self.rpe.clone());
        options.body_from_camera = self.body_from_camera()?.or(truth.sensor_from_camera);
        options.antenna = (!truth.has_rotations || !estimate.has_rotations).then_some(self.antenna);
        let evaluation = p2u_eval::evaluate(&poses(&estimate), &poses(&truth), &options)
            .map_err(|error| format!("{} against {}: {error}", self.estimate.display(), self.truth.display()))?;
        match self.json {
            true => terminal::print(serde_json::to_string_pretty(&evaluation)?),
            false => terminal::print(evaluation),
        }
    }

    fn body_from_camera(&self) -> Result<Option<Se3>> {
        let Some(path) = &self.camera else { return Ok(None) };
        let calibration = p2u_io::load_calibration(path, &self.lens.options(self.camera_index))?;
        terminal::notes(&calibration.notices);
        let transform = calibration.body_from_camera;
        if transform.is_none() {
            let notice = format!("{} does not place the camera on a body, so the truth is not moved", path.display());
            terminal::tell("note", notice);
        }
        Ok(transform)
    }

    /// Poses without times get those of the other file's poses of the same frames.
    fn read_both(&self) -> Result<(Trajectory, Trajectory)> {
        let mut estimate = read(&self.estimate, &self.estimate_topic, None)?;
        let mut truth = read(&self.truth, &self.topic, self.times.clone())?;
        let ((path, untimed), (other_path, other)) = match (estimate.timed, truth.timed) {
            (true, true) => return Ok((estimate, truth)),
            (false, _) => ((&self.estimate, &mut estimate), (&self.truth, &truth)),
            (true, false) => ((&self.truth, &mut truth), (&self.estimate, &estimate)),
        };
        let (lines, times) = (untimed.poses.len(), Vec::from_iter(other.poses.iter().map(|pose| pose.timestamp)));
        let numbers = if lines == times.len() {
            terminal::tell("note", "pairing the poses line by line");
            Vec::from_iter(0..lines)
        } else if let Some(numbers) = p2u_io::frame_numbers(other_path, &times, lines).filter(|_| other.timed) {
            terminal::tell("note", format!("pairing by frame number, from frame {} of {lines}", numbers[0]));
            numbers
        } else {
            let problem =
                format!("its {lines} poses have no times, and cannot be paired line by line with {}", times.len());
            return Err(in_file(path, problem + "; put their times.txt beside them"));
        };
        let stamp = |(line, timestamp): (usize, i64)| StampedPose { timestamp, ..untimed.poses[line] };
        untimed.poses = numbers.into_iter().zip(times).map(stamp).collect();
        Ok((estimate, truth))
    }
}

fn read(path: &Path, topic: &Option<String>, times: Option<PathBuf>) -> Result<Trajectory> {
    let mut options = TrajectoryOptions::default();
    (options.topic, options.times) = (topic.clone(), times);
    let trajectory = p2u_io::read_trajectory(path, &options)?;
    terminal::notes(&trajectory.notices);
    Ok(trajectory)
}

fn poses(trajectory: &Trajectory) -> Vec<(i64, Se3)> {
    trajectory.poses.iter().map(|pose| (pose.timestamp, pose.world_from_sensor)).collect()
}
