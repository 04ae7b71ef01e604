//! The whole comparison of two trajectories.

use nalgebra::Vector3;
use p2u_geometry::{Se3, Sim3};
use serde::Serialize;

use crate::association::{in_order, median_period};
use crate::relative::{Leg, default_lengths, relative_error};
use crate::{Alignment, EvalError, Pair, RelativeError, Statistics, align, associate};

/// The alignment and the antenna's offset depend on each other, weakly.
const ANTENNA_ROUNDS: usize = 10;

/// How to compare.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The fit made before errors are measured. Sim(3) by default.
    pub alignment: Alignment,
    /// Set this if the ground truth is the pose of a body, such as an IMU, to move it to the camera.
    pub body_from_camera: Option<Se3>,
    /// Set this if the ground truth has positions and no rotations, as a GPS log has. It is where the antenna is in the
    /// camera's frame, in metres. The estimate is then scored at the ground truth's times, and has no RPE.
    pub antenna: Option<[f64; 3]>,
    /// The number of frames in the recording. Without it, the number is inferred from the timestamps.
    pub frames: Option<usize>,
    /// Path lengths for RPE, in metres. If empty, those of 1, 10, 100 and 1000 m that fit the path twice.
    pub rpe_lengths_m: Vec<f64>,
}

/// Whose pose the estimate was compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ComparedFrame {
    /// The camera's: the ground truth was moved there from the body.
    Camera,
    /// Whatever the ground truth describes. If that is not the camera, the offset counts as error.
    AsGiven,
    /// The antenna's position, since the ground truth has no rotations.
    Antenna,
}

/// The accuracy of a trajectory. It prints as a short table, and serialises under these field names.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Root mean square distance between aligned and true positions, in metres.
    pub ate_rmse_m: f64,
    /// Mean of those distances.
    pub ate_mean_m: f64,
    /// Median of those distances.
    pub ate_median_m: f64,
    /// Smallest of those distances.
    pub ate_min_m: f64,
    /// Largest of those distances.
    pub ate_max_m: f64,
    /// Drift over each path length for which the trajectory has a stretch.
    pub rpe: Vec<RelativeError>,
    /// Path lengths for which it has none.
    pub rpe_unmeasured_m: Vec<f64>,
    /// The fit that was made.
    pub alignment: Alignment,
    /// Metres in one unit of the estimate, by that fit.
    pub scale: f64,
    /// Whose pose the estimate was compared with.
    pub compared_frame: ComparedFrame,
    /// Poses in the estimate.
    pub poses: usize,
    /// Those of them that have ground truth, and were scored.
    pub pairs: usize,
    /// Frames in the recording.
    pub frames: usize,
    /// Whether `frames` was inferred, from the estimate's rate and the time that either trajectory spans.
    pub frames_inferred: bool,
    /// The share of frames that have a pose, from 0 to 1.
    pub tracked_share: f64,
    /// Length of the true path along the scored poses, in metres.
    pub path_length_m: f64,
    /// The fit itself.
    #[serde(skip)]
    pub truth_from_estimate: Sim3,
}

/// Scores `estimate` against `truth`. Both are `(nanoseconds, world_from_sensor)`, each in its own world.
pub fn evaluate(estimate: &[(i64, Se3)], truth: &[(i64, Se3)], options: &Options) -> Result<Evaluation, EvalError> {
    if let Some(&length) = options.rpe_lengths_m.iter().find(|length| !(length.is_finite() && **length > 0.0)) {
        return Err(EvalError::BadLength(length));
    }
    let estimate = in_order(estimate);
    let estimate_span = span(&estimate).ok_or(EvalError::EmptyEstimate)?;
    let truth_span = span(truth).ok_or(EvalError::EmptyTruth)?;
    if estimate_span[1] < truth_span[0] || truth_span[1] < estimate_span[0] {
        let seconds = |span: [i64; 2]| span.map(|time| time as f64 / 1e9);
        return Err(EvalError::NoSharedTime { estimate_s: seconds(estimate_span), truth_s: seconds(truth_span) });
    }

    let pairs = pair(&estimate, truth, options)?;
    let truth_from_estimate = align(&pairs, options.alignment)?;
    let distances =
        pairs.iter().map(|pair| (truth_from_estimate * pair.estimate.translation() - pair.truth.translation()).norm());
    let ate = Statistics::of(distances).filter(|ate| ate.rmse.is_finite()).ok_or(EvalError::NotFinite)?;

    let legs = Leg::split(&pairs);
    let lengths = if options.rpe_lengths_m.is_empty() { default_lengths(&legs) } else { options.rpe_lengths_m.clone() };
    let (mut rpe, mut rpe_unmeasured_m) = (Vec::new(), Vec::new());
    for length in lengths.into_iter().filter(|_| options.antenna.is_none()) {
        match relative_error(&legs, truth_from_estimate.scale(), length) {
            Some(error) => rpe.push(error),
            None => rpe_unmeasured_m.push(length),
        }
    }

    let frames = options.frames.unwrap_or_else(|| infer_frames(&estimate, truth_span)).max(estimate.len());
    Ok(Evaluation {
        ate_rmse_m: ate.rmse,
        ate_mean_m: ate.mean,
        ate_median_m: ate.median,
        ate_min_m: ate.min,
        ate_max_m: ate.max,
        rpe,
        rpe_unmeasured_m,
        alignment: options.alignment,
        scale: truth_from_estimate.scale(),
        compared_frame: match (options.antenna, options.body_from_camera) {
            (Some(_), _) => ComparedFrame::Antenna,
            (None, Some(_)) => ComparedFrame::Camera,
            (None, None) => ComparedFrame::AsGiven,
        },
        poses: estimate.len(),
        pairs: pairs.len(),
        frames,
        frames_inferred: options.frames.is_none(),
        tracked_share: estimate.len() as f64 / frames as f64,
        path_length_m: legs.iter().map(Leg::length).sum(),
        truth_from_estimate,
    })
}

/// The poses that [`evaluate`] compares. An antenna's positions are moved to the camera, along the estimate's axes.
pub fn pair(estimate: &[(i64, Se3)], truth: &[(i64, Se3)], options: &Options) -> Result<Vec<Pair>, EvalError> {
    let Some(antenna) = options.antenna.map(Vector3::from) else {
        return Ok(associate(estimate, truth, options.body_from_camera));
    };
    // Fixes are too far apart for a line between them to be the path.
    let swap = |pair: &Pair| Pair { estimate: pair.truth, truth: pair.estimate, ..*pair };
    let at_antenna: Vec<Pair> = associate(truth, estimate, None).iter().map(swap).collect();
    let mut pairs = at_antenna.clone();
    for _ in 0..ANTENNA_ROUNDS {
        let turn = align(&pairs, options.alignment)?.rotation();
        for (pair, given) in pairs.iter_mut().zip(&at_antenna) {
            let rotation = turn * pair.estimate.rotation();
            pair.truth = Se3::new(rotation, given.truth.translation() - rotation * antenna);
        }
    }
    Ok(pairs)
}

fn span(poses: &[(i64, Se3)]) -> Option<[i64; 2]> {
    let times = poses.iter().map(|pose| pose.0);
    Some([times.clone().min()?, times.max()?])
}

/// Counts the frames that are missing gap by gap, so that jitter in the timestamps does not add up.
fn infer_frames(estimate: &[(i64, Se3)], truth_span: [i64; 2]) -> usize {
    let period = median_period(estimate.iter().map(|pose| pose.0)).max(1.0);
    let periods = |from: i64, to: i64| to.saturating_sub(from).max(0) as f64 / period;
    let between: f64 = estimate.windows(2).map(|step| periods(step[0].0, step[1].0).round().max(1.0)).sum();
    let before = estimate.first().map_or(0.0, |first| periods(truth_span[0], first.0));
    let after = estimate.last().map_or(0.0, |last| periods(last.0, truth_span[1]));
    // A frame at the very end of the ground truth must survive the rounding of its time.
    (1.0 + between + (before + 0.1).floor() + (after + 0.1).floor()) as usize
}

#[cfg(test)]
mod tests {
    use nalgebra::{UnitQuaternion, Vector3};

    use super::*;
    use crate::testing::{disturbed, in_another_world, wander};

    fn with(change: impl FnOnce(&mut Options)) -> Options {
        let mut options = Options::default();
        change(&mut options);
        options
    }

    #[test]
    fn each_alignment_removes_what_it_should_and_no_more() {
        let truth = wander(200);
        let ate = |scale, alignment| {
            let options = with(|options| options.alignment = alignment);
            evaluate(&in_another_world(&truth, scale), &truth, &options).unwrap().ate_rmse_m
        };
        assert!(ate(0.3, Alignment::Sim3) < 1e-9);
        assert!(ate(0.3, Alignment::Se3) > 1.0);
        assert!(ate(1.0, Alignment::Se3) < 1e-9);
        assert!(ate(1.0, Alignment::None) > 1.0);
    }

    /// The expected values are evo's (APE and RPE over all pairs from the reference) for the same two trajectories.
    #[test]
    fn agrees_with_evo() {
        let truth = wander(400);
        let options = with(|options| options.rpe_lengths_m = vec![2.0]);
        let found = evaluate(&in_another_world(&disturbed(&truth), 0.3), &truth, &options).unwrap();
        let (ate, rpe) = (&found, found.rpe[0]);
        let found = [
            [ate.ate_rmse_m, ate.ate_mean_m, ate.ate_median_m, ate.ate_min_m],
            [ate.ate_max_m, rpe.stretches as f64, rpe.translation_percent, rpe.rotation_deg_per_m],
        ];
        let expected =
            [0.0366340317, 0.0355951267, 0.0364863504, 0.0109111867, 0.051867108, 366.0, 2.7896444333, 0.5058600618];
        for (found, expected) in found.as_flattened().iter().zip(expected) {
            assert!((found - expected).abs() < 1e-8, "{found} is not {expected}");
        }
    }

    #[test]
    fn body_truth_is_moved_to_the_camera() {
        let body_from_camera = Se3::new(UnitQuaternion::from_euler_angles(1.5, 0.0, 3.0), Vector3::new(0.1, -0.2, 0.1));
        let body = wander(200);
        let camera: Vec<_> = body.iter().map(|&(time, pose)| (time, pose * body_from_camera)).collect();
        let estimate = in_another_world(&camera, 0.3);
        let as_given = evaluate(&estimate, &body, &Options::default()).unwrap();
        let moved = evaluate(&estimate, &body, &with(|o| o.body_from_camera = Some(body_from_camera))).unwrap();
        assert_eq!((as_given.compared_frame, moved.compared_frame), (ComparedFrame::AsGiven, ComparedFrame::Camera));
        assert!(as_given.ate_rmse_m > 0.05 && moved.ate_rmse_m < 1e-9);
        assert!(moved.rpe[0].translation_percent < 1e-6 && moved.rpe[0].rotation_deg_per_m < 1e-5);
    }

    #[test]
    fn sparse_positions_of_an_antenna_are_a_truth() {
        let (camera, antenna) = (wander(400), Vector3::new(0.1, -0.3, 0.2));
        let fix = |&(time, pose): &(i64, Se3)| (time, Se3::new(UnitQuaternion::identity(), pose * antenna));
        let (fixes, estimate) = (Vec::from_iter(camera.iter().step_by(20).map(fix)), in_another_world(&camera, 0.3));
        let [unknown, known] = [[0.0; 3], antenna.into()]
            .map(|antenna| evaluate(&estimate, &fixes, &with(|options| options.antenna = Some(antenna))).unwrap());
        assert!(unknown.ate_rmse_m > 0.02 && known.ate_rmse_m < 1e-6, "{unknown}\n{known}");
        assert!(known.pairs == 20 && known.rpe.is_empty() && known.compared_frame == ComparedFrame::Antenna);
    }

    #[test]
    fn a_straight_drive_can_be_scored() {
        let line = |step: f64| -> Vec<_> {
            let pose = |frame: i64| Se3::new(UnitQuaternion::identity(), Vector3::z() * step * frame as f64);
            (0..20).map(|frame| (frame * 50_000_000, pose(frame))).collect()
        };
        let found = evaluate(&in_another_world(&line(1.0), 0.25), &line(1.0), &Options::default()).unwrap();
        assert!(found.ate_rmse_m < 1e-9 && (found.scale - 4.0).abs() < 1e-9);
        assert_eq!(evaluate(&line(0.0), &line(1.0), &Options::default()), Err(EvalError::NoMotion));
        assert_eq!(evaluate(&line(1.0), &line(0.0), &Options::default()), Err(EvalError::NoMotion));
    }

    #[test]
    fn counts_frames_lost_at_the_start_in_the_middle_and_at_the_end() {
        let truth = wander(200);
        let estimate = [&truth[10..100], &truth[130..190]].concat();
        let inferred = evaluate(&estimate, &truth, &Options::default()).unwrap();
        assert_eq!((inferred.frames, inferred.tracked_share, inferred.frames_inferred), (200, 0.75, true));
        let told = evaluate(&estimate, &truth, &with(|options| options.frames = Some(300))).unwrap();
        assert_eq!((told.tracked_share, told.frames_inferred), (0.5, false));
    }

    #[test]
    fn bad_input_is_named() {
        let (poses, options) = (wander(20), Options::default());
        assert_eq!(evaluate(&[], &poses, &options), Err(EvalError::EmptyEstimate));
        assert_eq!(evaluate(&poses, &[], &options), Err(EvalError::EmptyTruth));
        assert_eq!(evaluate(&poses[..2], &poses, &options), Err(EvalError::TooFewPairs(2)));
        let apart = evaluate(&poses[..5], &poses[10..], &options).unwrap_err().to_string();
        assert!(apart.contains("from 0.000 to 0.200 s") && apart.contains("from 0.500 to 0.950 s"), "{apart}");
        assert_eq!(evaluate(&in_another_world(&poses, 1e200), &poses, &options), Err(EvalError::NotFinite));
        assert_eq!(evaluate(&poses, &poses, &with(|o| o.rpe_lengths_m = vec![0.0])), Err(EvalError::BadLength(0.0)));
    }

    #[test]
    fn serialises_under_stable_names() {
        let truth = wander(100);
        let found = evaluate(&disturbed(&truth), &truth, &Options::default()).unwrap();
        let json = serde_json::to_value(&found).unwrap();
        assert_eq!(json["ate_rmse_m"], found.ate_rmse_m);
        assert_eq!(json["rpe"][0]["length_m"], 1.0);
        assert_eq!(json["alignment"], "sim3");
        assert_eq!(json["compared_frame"], "as_given");
    }
}
