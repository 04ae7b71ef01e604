//! The files of a run.

pub(crate) mod report;
mod stale;
mod summary;
mod tables;
pub(crate) mod truth;

use crate::error::{Error, InFile, Result};
use crate::export::{self, Export, write_poses};
use crate::session::Settings;
use crate::session::journal::Journal;
use crate::source::Replay;
use crate::{destination, terminal};
use p2u_calib::Calibration;
use p2u_io::{IoError, TrajectoryFormat, check_writable, write_atomically};
use p2u_map::KeyframeId;
use p2u_report::{LiveView, Sample};
use p2u_slam::{Atlas, Camera, MapId, Options, Outcome};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Instant;
use summary::Summary;
use truth::{Poses, Score, Truth};

const TRAJECTORY_STEM: &str = "trajectory";
const AS_TRACKED: &str = "trajectory-tracked.tum";
const KEYFRAMES: &str = "keyframes.tum";
pub(crate) const REFINED_CAMERA: &str = "camera-refined.toml";
const REPORT: &str = "report.html";
const SUMMARY: &str = "summary.json";

type Table = fn(&Finished) -> String;
const TABLES: [(&str, Table); 3] =
    [("frames.csv", tables::frames), ("loops.csv", tables::loops), ("covariance.csv", tables::covariance)];

fn trajectory_file(map_number: usize) -> String {
    if map_number == 0 { format!("{TRAJECTORY_STEM}.tum") } else { format!("{TRAJECTORY_STEM}-{map_number}.tum") }
}

/// The keyframes that came with a loaded map, oldest first.
#[derive(Default)]
pub(crate) struct Inherited(Vec<KeyframeId>);

impl Inherited {
    pub(crate) fn of(atlas: &Atlas) -> Self {
        Self(atlas.keyframes().map(|(id, _)| id).collect())
    }

    fn has(&self, keyframe: KeyframeId) -> bool {
        self.0.binary_search(&keyframe).is_ok()
    }

    /// Whether a map was loaded, or has been merged with one that was.
    fn includes(&self, atlas: &Atlas, map: MapId) -> bool {
        self.0.iter().any(|&id| atlas.keyframe(id).is_some_and(|keyframe| keyframe.map() == map))
    }
}

/// A run whose tracking and optimisation are over.
pub(crate) struct Finished<'a> {
    pub name: String,
    pub calibration: Calibration,
    pub options: Options,
    pub settings: &'a Settings,
    pub outcome: Outcome,
    pub journal: Journal,
    pub inherited: Inherited,
    pub replay: Option<Replay>,
    /// The recording and the files that came with it.
    pub inputs: Vec<&'a Path>,
    pub started: Instant,
}

impl Finished<'_> {
    /// Every map, in the order of their numbers: first those with frames of this run.
    fn maps(&self) -> Vec<MapId> {
        let others = self.outcome.atlas.maps().into_iter().filter(|map| !self.outcome.maps.contains(map));
        self.outcome.maps.iter().copied().chain(others).collect()
    }

    fn trajectory(&self, map_number: usize) -> Poses {
        self.outcome.maps.get(map_number).map(|&map| self.outcome.trajectory(map).collect()).unwrap_or_default()
    }
}

/// Fails now for whatever would make writing fail after the run, or destroy one of its `inputs`.
pub(crate) fn check(folder: &Path, settings: &Settings, camera: &Camera, inputs: &[&Path]) -> Result {
    if settings.export.contains(&export::Format::Colmap) {
        p2u_io::check_colmap(&folder.join(export::colmap::MODEL), std::slice::from_ref(camera))?;
        inputs.iter().try_for_each(|input| export::colmap::check_apart(folder, input))?;
    }
    destination::check_folder(folder)?;
    let fixed =
        [AS_TRACKED, KEYFRAMES, REFINED_CAMERA, REPORT, SUMMARY].into_iter().chain(TABLES.map(|(name, _)| name));
    let exports = settings.export.iter().flat_map(|format| format.files(TRAJECTORY_STEM));
    let names = [trajectory_file(0)].into_iter().chain(fixed.map(String::from)).chain(exports);
    let paths: BTreeSet<PathBuf> = names.map(|name| folder.join(name)).collect();
    let read = inputs.iter().copied().chain(settings.config.as_deref()).chain(settings.vocabulary.as_deref());
    let mut taken: Vec<PathBuf> = read.filter_map(|path| path.canonicalize().ok()).collect();
    for path in paths.iter().chain(&settings.save_map) {
        check_writable(path)?;
        let place = path.canonicalize().or_else(|_| std::path::absolute(path)).in_file(path)?;
        let is_device = place.exists() && !place.is_file();
        if taken.contains(&place) && !is_device {
            return Err(Error::in_file(
                path,
                "this run needs that file for something else; choose another --out or path",
            ));
        }
        taken.push(place);
    }
    settings.save_map.as_deref().map_or(Ok(()), destination::check_map)
}

/// Writes all that can be written, tells the user, and only then reports the first failure.
pub(crate) fn write(
    mut finished: Finished,
    folder: &Path,
    samples: Vec<Sample>,
    truth: Option<Result<Truth, String>>,
    view: Option<&LiveView>,
) -> Result {
    let score = truth.and_then(|truth| score(&mut finished, truth));
    note_surprises(&mut finished);
    let (mut written, (run, report_written)) = rayon::join(
        || write_results(&finished, folder),
        || {
            let run = report::run(&finished, samples, score.as_ref());
            let outcome = write_atomically(&folder.join(REPORT), p2u_report::html(&run).as_bytes());
            (run, outcome)
        },
    );
    written.add([REPORT.into()], report_written);
    let Written { files, notices, errors } = written;
    let Settings { config, vocabulary, load_map, save_map, .. } = finished.settings;
    let named = [config, vocabulary, load_map, save_map].into_iter().filter_map(Option::as_deref);
    let spared: Vec<&Path> = finished.inputs.iter().copied().chain(named).collect();
    notices.into_iter().chain(stale::remove(folder, &files, &spared)).for_each(|notice| finished.journal.note(notice));

    let findings = p2u_report::diagnose(&run);
    let summary = Summary::new(&finished, score.as_ref().map(|score| &score.evaluation), &findings, &files);
    let json = serde_json::to_string_pretty(&summary).map_err(Error::new)? + "\n";
    let summary_written = write_atomically(&folder.join(SUMMARY), json.as_bytes());
    finished.journal.skip_tally().to_string().lines().for_each(|line| terminal::tell("warning", line));
    findings.iter().for_each(|finding| terminal::tell("warning", finding));
    let text = format!("{summary}Report     {}", folder.join(REPORT).display());
    match finished.settings.stream {
        true => terminal::print_aside(text),
        false => terminal::print(text)?,
    }
    if let Some(view) = view {
        view.finish(&run);
    }
    let stopped = finished.journal.failure.take().map(|cause| format!("{cause}; the results before it were written"));
    // Freeing a large map point by point would only delay the exit.
    std::mem::forget(finished);
    let mut errors = errors.into_iter().chain(summary_written.err().map(Error::from)).chain(stopped.map(Error::new));
    errors.next().map_or(Ok(()), Err)
}

fn score(finished: &mut Finished, truth: Result<Truth, String>) -> Option<Score> {
    let estimate = Some(finished.trajectory(0)).filter(|poses| !poses.is_empty())?;
    let journal = &mut finished.journal;
    let score = truth.and_then(|mut truth| {
        truth.notices.drain(..).for_each(|notice| journal.note(notice));
        truth.score(&estimate, journal.entries.len())
    });
    score.map_err(|cause| journal.note(format!("not compared with the ground truth: {cause}"))).ok()
}

/// Says where the files are not what the flags would lead one to expect.
fn note_surprises(Finished { settings, outcome, journal, inherited, .. }: &mut Finished) {
    match (outcome.maps.first(), &settings.load_map) {
        (None, _) => journal.note("no frame was tracked, so the trajectories are empty".into()),
        (Some(&map), Some(path)) if !inherited.includes(&outcome.atlas, map) => journal.note(format!(
            "no place of {} was recognised, so trajectory.tum is in a new map, with its own frame and scale",
            path.display()
        )),
        _ => {}
    }
    if let Some(path) = settings.save_map.as_ref().filter(|_| outcome.atlas.maps().is_empty()) {
        journal.note(format!("there is no map to save, so {} was not touched", path.display()));
    }
    if outcome.refined_camera.is_some() {
        journal.note(format!("a slightly different lens fits better; the poses are for the one in {REFINED_CAMERA}"));
    }
    if journal.dropped() > 0 {
        journal.note(format!("dropped {}, since tracking fell behind", terminal::count(journal.dropped(), "frame")));
    }
}

#[derive(Default)]
struct Written {
    /// Relative to the run's folder.
    files: Vec<String>,
    notices: Vec<String>,
    errors: Vec<Error>,
}

impl Written {
    fn add(&mut self, names: impl IntoIterator<Item = String>, outcome: Result<(), IoError>) {
        match outcome {
            Ok(()) => self.files.extend(names),
            Err(error) => self.errors.push(error.into()),
        }
    }
}

fn write_results(finished: &Finished, folder: &Path) -> Written {
    let Finished { settings, outcome, inherited, .. } = finished;
    let (atlas, main_map, mut written) = (&outcome.atlas, outcome.maps.first().copied(), Written::default());
    let is_new = |keyframe| !inherited.has(keyframe);
    let in_main_map = outcome.frames.iter().filter(|frame| frame.estimate.map(|estimate| estimate.map) == main_map);
    let as_tracked = in_main_map.filter_map(|frame| Some((frame.timestamp, frame.as_tracked?))).collect();
    let keyframes = main_map.map(|map| export::keyframe_poses(atlas, map, is_new)).unwrap_or_default();
    let numbered = (0..outcome.maps.len().max(1)).map(|number| (trajectory_file(number), finished.trajectory(number)));
    for (name, poses) in numbered.chain([(AS_TRACKED.into(), as_tracked), (KEYFRAMES.into(), keyframes)]) {
        let outcome = write_poses(&folder.join(&name), TrajectoryFormat::Tum, &poses);
        written.add([name], outcome);
    }
    if let Some(path) = settings.save_map.as_ref().filter(|_| !atlas.maps().is_empty()) {
        // It may be about to replace the only copy of a sound map.
        match atlas.check() {
            Ok(()) => written.add([], write_atomically(path, &atlas.to_bytes())),
            Err(cause) => written.errors.push(Error::in_file(path, format!("not saved, because {cause}"))),
        }
    }
    for (name, table) in TABLES {
        written.add([name.into()], write_atomically(&folder.join(name), table(finished).as_bytes()));
    }
    if let Some(camera) = &outcome.refined_camera {
        let mut calibration = finished.calibration.clone();
        calibration.camera = camera.clone();
        let text = calibration.to_toml();
        written.add([REFINED_CAMERA.into()], write_atomically(&folder.join(REFINED_CAMERA), text.as_bytes()));
    }
    let Some(map) = main_map else { return written };
    let (poses, replay) = (&finished.trajectory(0), finished.replay.as_ref());
    let export = Export { atlas, map, poses, stem: TRAJECTORY_STEM, replay, is_in_replay: &is_new };
    // The trajectory is there as TUM already.
    for &format in settings.export.iter().filter(|&&format| format != export::Format::Tum) {
        match export.write(format, folder, &mut written.notices) {
            Ok(names) => written.files.extend(names),
            Err(error) => written.errors.push(error),
        }
    }
    written
}
