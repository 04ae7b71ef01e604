//! Runs sequences and scores them. Whatever goes wrong with one becomes its result.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use p2u_eval::{Evaluation, Options, Statistics, associate, evaluate};
use p2u_geometry::Sim3;

use crate::catalogue::Entry;
use crate::modes::Mode;
use crate::product::{Job, Product};
use crate::results::{LEAST_TRACKED, Run, SequenceResult, Session, Setting, Trace, Trial};
use crate::sequence::{Poses, Sequence, Truth, read_poses};
use crate::{files, plot};

const FINAL: &str = "trajectory.tum";
const AS_TRACKED: &str = "trajectory-tracked.tum";

pub(super) struct Runner<'a> {
    pub product: &'a Product,
    pub out: &'a Path,
    pub threads: Option<u32>,
}

impl Runner<'_> {
    /// Runs the default setting, and each of `settings` and `modes`, with the seeds below `runs`, and plots the median run.
    pub(super) fn sequence<'a>(
        &self,
        sequence: &Sequence,
        published: Option<&'a Entry>,
        runs: u64,
        settings: &[Setting],
        modes: &[Mode],
    ) -> Result<SequenceResult<'a>> {
        let (name, id) = (sequence.name.clone(), sequence.id.clone());
        let mut result = SequenceResult {
            name,
            id,
            published,
            skipped: None,
            default: Trial::default(),
            ablation: vec![],
            modes: vec![],
        };
        let truth = match check(sequence) {
            Ok(truth) => truth,
            Err(error) => {
                eprintln!("{}: not run: {error:#}", sequence.name);
                return Ok(SequenceResult { skipped: Some(format!("{error:#}")), ..result });
            }
        };
        let trial = |label: &str, flags: &[OsString], is_metric: bool| {
            Trial::new(
                (0..runs)
                    .map(|seed| self.run(&self.job(sequence, label, flags, seed), seed, &truth, is_metric))
                    .collect(),
            )
        };
        result.default = trial("", &[], false);
        for &setting in settings {
            let label: String = setting.flags().map(|[_, value]| format!("{value}-")).collect();
            result.ablation.push((
                setting,
                trial(&label, &setting.flags().flatten().map(OsString::from).collect::<Vec<_>>(), false),
            ));
        }
        for (mode, flags) in modes.iter().filter_map(|&mode| Some((mode, mode.flags(sequence)?))) {
            result.modes.push((mode, trial(&format!("{}-", mode.name()), &flags, mode.is_metric())));
        }

        let mut scored: Vec<_> =
            result.default.successes().filter_map(|run| Some((run.seed, run.accuracy.as_ref()?))).collect();
        scored.sort_by(|a, b| a.1.ate_rmse_m.total_cmp(&b.1.ate_rmse_m));
        if let Some((seed, accuracy)) = scored.get(scored.len() / 2) {
            let trace = trace(&self.job(sequence, "", &[], *seed).folder, &truth, accuracy.truth_from_estimate)?;
            let title = format!("{}, seed {seed}: ATE {:.4} m", sequence.name, accuracy.ate_rmse_m);
            files::write(&self.out.join(plot::trajectory_file(&sequence.id)), plot::trajectory(&title, &trace))?;
        }
        Ok(result)
    }

    /// Runs the sequences one after another, each starting from the last map that was saved.
    pub(super) fn sessions(&self, sequences: &[&Sequence]) -> Vec<Session> {
        let (mut map, mut truth_from_map) = (None::<PathBuf>, None);
        let session = |sequence: &&Sequence| {
            let (name, id) = (sequence.name.clone(), sequence.id.clone());
            let mut job = self.job(sequence, "", &[], 0);
            job.folder.set_file_name("session");
            let saved = job.folder.join("map.p2u");
            job.options.extend(["--save-map".into(), saved.clone().into()]);
            job.load_map = map.clone();
            let (run, trace) = match check(sequence) {
                Ok(truth) => {
                    let run = self.run(&job, 0, &truth, false);
                    if map.is_none() {
                        truth_from_map = run.accuracy.as_ref().map(|accuracy| accuracy.truth_from_estimate);
                    }
                    (run, truth_from_map.and_then(|fit| trace(&job.folder, &truth, fit).ok()).unwrap_or_default())
                }
                Err(error) => (Run { failure: Some(format!("{error:#}")), ..Run::default() }, Trace::default()),
            };
            if run.process.is_some() && saved.exists() {
                map = Some(saved);
            }
            let shared_ate_rmse_m = Statistics::of(trace.errors.iter().map(|error| error.1)).map(|errors| errors.rmse);
            Session { name, id, run, shared_ate_rmse_m, trace }
        };
        sequences.iter().map(session).collect()
    }

    fn job<'a>(&self, sequence: &'a Sequence, label: &str, flags: &[OsString], seed: u64) -> Job<'a> {
        let mut options: Vec<OsString> = vec!["--seed".into(), seed.to_string().into()];
        options.extend(self.threads.iter().flat_map(|threads| ["--threads".into(), threads.to_string().into()]));
        options.extend_from_slice(flags);
        let folder = self.out.join("runs").join(&sequence.id).join(format!("{label}seed{seed}"));
        Job { sequence, folder, options, load_map: None }
    }

    fn run(&self, job: &Job, seed: u64, truth: &Truth, is_metric: bool) -> Run {
        eprint!("{}, {}: ", job.sequence.name, job.folder.file_name().unwrap_or_default().display());
        let mut run = Run { seed, ..Run::default() };
        run.failure = self.fill(&mut run, job, truth, is_metric).err().map(|error| format!("{error:#}"));
        match &run.failure {
            Some(failure) => eprintln!("failed: {failure}"),
            None => eprintln!("ATE {:.4} m", run.ate().unwrap_or(f64::NAN)),
        }
        run
    }

    fn fill(&self, run: &mut Run, job: &Job, truth: &Truth, is_metric: bool) -> Result<()> {
        let frames = run.process.insert(self.product.run_or_reuse(job)?).summary.frames;
        let score = |poses: &Poses, body_from_camera| -> Result<Evaluation> {
            let mut options = Options::default();
            (options.frames, options.body_from_camera) = (Some(frames), body_from_camera);
            options.alignment = if is_metric { p2u_eval::Alignment::Se3 } else { options.alignment };
            options.rpe_lengths_m = vec![1.0, 10.0, 100.0];
            Ok(evaluate(poses, &truth.poses, &options)?)
        };
        let poses = read(&job.folder, FINAL)?;
        let accuracy = run.accuracy.insert(score(&poses, truth.body_from_camera)?);
        let (share, ate) = (accuracy.tracked_share, accuracy.ate_rmse_m);
        run.accuracy_against_body = truth.body_from_camera.map(|_| score(&poses, None)).transpose()?;
        run.accuracy_as_tracked = Some(score(&read(&job.folder, AS_TRACKED)?, truth.body_from_camera)?);
        ensure!(
            share >= LEAST_TRACKED,
            "only {:.1}% of the frames were tracked (ATE {ate:.4} m on those)",
            100.0 * share
        );
        Ok(())
    }
}

/// Finds what would make every run pointless, before any is spent.
fn check(sequence: &Sequence) -> Result<Truth> {
    if let Some(reason) = &sequence.missing {
        bail!("{reason}");
    }
    let truth = sequence.read_truth()?;
    sequence.camera()?;
    Ok(truth)
}

fn read(folder: &Path, name: &str) -> Result<Poses> {
    read_poses(&folder.join(name), &Default::default())
}

fn trace(folder: &Path, truth: &Truth, truth_from_estimate: Sim3) -> Result<Trace> {
    let poses = read(folder, FINAL)?;
    Ok(Trace::new(&poses, &associate(&poses, &truth.poses, truth.body_from_camera), truth_from_estimate))
}
