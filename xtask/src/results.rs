//! What an evaluation found. `results.json` is these types, serialised.

use nalgebra::Vector3;
use p2u_eval::{Evaluation, Pair, Statistics};
use p2u_geometry::Sim3;
use serde::Serialize;

use crate::catalogue::{DataSet, Entry};
use crate::modes::Mode;
use crate::product::Finished;
use crate::sequence::Poses;

/// A run that tracks less has failed, because the error of an easy fragment would flatter it.
pub(crate) const LEAST_TRACKED: f64 = 0.8;

#[derive(Serialize)]
pub(crate) struct Results<'a> {
    pub machine: String,
    /// False while runs are still to come, and after an interruption.
    pub complete: bool,
    pub groups: Vec<GroupResult<'a>>,
}

#[derive(Serialize)]
pub(crate) struct GroupResult<'a> {
    pub title: String,
    #[serde(skip)]
    pub set: Option<&'a DataSet>,
    pub sequences: Vec<SequenceResult<'a>>,
    pub sessions: Vec<Session>,
}

#[derive(Serialize)]
pub(crate) struct SequenceResult<'a> {
    pub name: String,
    pub id: String,
    pub published: Option<&'a Entry>,
    /// Why it was not run at all.
    pub skipped: Option<String>,
    #[serde(flatten)]
    pub default: Trial,
    pub ablation: Vec<(Setting, Trial)>,
    pub modes: Vec<(Mode, Trial)>,
}

/// One row of the ablation.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(crate) struct Setting {
    pub uncertainty: &'static str,
    /// `None` where no uncertainty is estimated.
    pub estimator: Option<&'static str>,
    /// Whether it is the paper's own system, and not ours.
    pub paper_preset: bool,
}

impl Setting {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let off = |paper_preset| Self { uncertainty: "off", estimator: None, paper_preset };
        let with = |estimator, paper_preset| {
            ["point", "pose", "both"].map(|uncertainty| Self { uncertainty, estimator: Some(estimator), paper_preset })
        };
        let ours = ["paper", "information", "marginal"].into_iter().flat_map(move |estimator| with(estimator, false));
        [off(false)].into_iter().chain(ours).chain([off(true)]).chain(with("paper", true))
    }

    /// Its flags with their values.
    pub(crate) fn flags(self) -> impl Iterator<Item = [&'static str; 2]> {
        let flags = [
            ("--preset", self.paper_preset.then_some("paper")),
            ("--uncertainty", Some(self.uncertainty)),
            ("--estimator", self.estimator),
        ];
        flags.into_iter().filter_map(|(flag, value)| Some([flag, value?]))
    }
}

/// The runs of one sequence under one setting, one for each seed.
#[derive(Default, Serialize)]
pub(crate) struct Trial {
    /// The median over the runs that did not fail.
    pub ate_rmse_m: Option<f64>,
    pub failures: usize,
    pub runs: Vec<Run>,
}

impl Trial {
    pub(crate) fn new(runs: Vec<Run>) -> Self {
        let mut trial =
            Self { ate_rmse_m: None, failures: runs.iter().filter(|run| run.failure.is_some()).count(), runs };
        trial.ate_rmse_m = trial.median(Run::ate);
        trial
    }

    pub(crate) fn successes(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(|run| run.failure.is_none())
    }

    /// Statistics of a figure over the runs that did not fail.
    pub(crate) fn spread(&self, figure: impl Fn(&Run) -> Option<f64>) -> Option<Statistics> {
        Statistics::of(self.successes().filter_map(figure))
    }

    pub(crate) fn median(&self, figure: impl Fn(&Run) -> Option<f64>) -> Option<f64> {
        self.spread(figure).map(|spread| spread.median)
    }
}

#[derive(Default, Serialize)]
pub(crate) struct Run {
    pub seed: u64,
    pub failure: Option<String>,
    pub process: Option<Finished>,
    /// The final trajectory, in the camera's frame wherever that is known.
    pub accuracy: Option<Evaluation>,
    /// The poses as they were first tracked.
    pub accuracy_as_tracked: Option<Evaluation>,
    /// The final trajectory against the body's ground truth, not moved to the camera.
    pub accuracy_against_body: Option<Evaluation>,
}

impl Run {
    pub(crate) fn ate(&self) -> Option<f64> {
        Some(self.accuracy.as_ref()?.ate_rmse_m)
    }

    /// RPE over a path length, in % and in degrees a metre.
    pub(crate) fn rpe(&self, length_m: f64) -> Option<[f64; 2]> {
        let rpe = self.accuracy.as_ref()?.rpe.iter().find(|rpe| rpe.length_m == length_m)?;
        Some([rpe.translation_percent, rpe.rotation_deg_per_m])
    }
}

/// One recording of a multi-session run.
#[derive(Serialize)]
pub(crate) struct Session {
    pub name: String,
    pub id: String,
    #[serde(flatten)]
    pub run: Run,
    /// ATE under the first session's alignment: small only if the sessions share one map.
    pub shared_ate_rmse_m: Option<f64>,
    #[serde(skip)]
    pub trace: Trace,
}

/// An aligned trajectory, for plots.
#[derive(Default)]
pub(crate) struct Trace {
    /// Every estimated position, in the ground truth's world.
    pub estimate: Vec<(i64, Vector3<f64>)>,
    /// The true positions, where there are any.
    pub truth: Vec<(i64, Vector3<f64>)>,
    /// The distance between the two.
    pub errors: Vec<(i64, f64)>,
}

impl Trace {
    pub(crate) fn new(poses: &Poses, pairs: &[Pair], truth_from_estimate: Sim3) -> Self {
        let error = |pair: &Pair| (truth_from_estimate * pair.estimate.translation() - pair.truth.translation()).norm();
        Self {
            estimate: poses.iter().map(|(time, pose)| (*time, truth_from_estimate * pose.translation())).collect(),
            truth: pairs.iter().map(|pair| (pair.timestamp, pair.truth.translation())).collect(),
            errors: pairs.iter().map(|pair| (pair.timestamp, error(pair))).collect(),
        }
    }
}

/// The mean of figures that must all exist, since a mean of fewer would not compare with its neighbours.
pub(crate) fn mean(figures: impl IntoIterator<Item = Option<f64>>) -> Option<f64> {
    p2u_eval::Statistics::of(figures.into_iter().collect::<Option<Vec<f64>>>()?).map(|figures| figures.mean)
}
