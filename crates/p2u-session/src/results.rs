//! What a run hands back, and the steps from the SLAM's outcome to that.

use crate::camera::CameraSummary;
use crate::error::Error;
use crate::export::Survey;
use crate::finished::Finished;
use crate::names::{REPORT, SUMMARY};
use crate::notices::note_surprises;
use crate::output::{self, Written};
use crate::report;
use crate::sensor_summary::SensorSummary;
use crate::source::ColourReplay;
use crate::summary::Summary;
use crate::truth::{Score, Truth};
use crate::verdict::Verdict;
use p2u_calib::Calibration;
use p2u_io::write_atomically;
use p2u_report::{LiveView, Run, Sample};
use p2u_slam::Outcome;
use std::path::{Path, PathBuf};

/// What a run found.
#[must_use = "the run may have ended in an error"]
#[non_exhaustive]
pub struct Results {
    /// The poses of the frames that the SLAM saw, and the maps. For the verdict on the whole input, ask the summary.
    pub outcome: Outcome,
    /// The calibration that the run started from, for the frames as they were tracked.
    pub calibration: Calibration,
    /// The same with the lens and the readout time that the poses are for, and their standard deviations.
    pub final_calibration: Calibration,
    /// The figures of the run.
    pub summary: Summary,
    /// Skipped frames, and the likely causes of a poor result. Unlike notices, they do not go to the observer.
    pub warnings: Vec<String>,
    /// Where the report is, if the run has a folder.
    pub report_file: Option<PathBuf>,
    /// Why the map was not placed, or the first file that could not be written, or else the frame at which the run had to stop.
    pub error: Option<Error>,
    report: Run,
}

impl Results {
    /// The report, as one page of HTML.
    pub fn report_html(&self) -> String {
        p2u_report::html(&self.report)
    }
}

/// Scores the run and writes all that can be written.
pub(crate) fn conclude(
    mut finished: Finished,
    samples: Vec<Sample>,
    truth: Option<Result<Truth, String>>,
    view: Option<&LiveView>,
) -> Results {
    let score = truth.and_then(|truth| score(&mut finished, truth));
    let (camera, verdict) = (CameraSummary::of(&finished, 0), Verdict::of(&finished));
    let sensors = SensorSummary::of(&finished);
    let mut calibrations = sensors.calibrations(&finished);
    let refined = if camera.is_news() || sensors.is_news() { &calibrations[..] } else { &[] };
    sensors.surprises().for_each(|notice| finished.journal.note(notice));
    note_surprises(&mut finished, &camera);
    let survey = survey(&mut finished);
    let folder = finished.settings.folder.as_deref();
    let report_file = folder.map(|folder| folder.join(REPORT));
    let (mut written, (report, report_written)) = rayon::join(
        || output::write_results(&finished, &survey, refined),
        || {
            let mut run = report::run(&finished, &verdict, &camera, samples, score.as_ref());
            (run.sensors, run.figures) = (sensors.tables(), sensors.figures());
            run.scene.colours = report::colours(&finished.outcome.atlas, &survey);
            let outcome = report_file.as_ref().map(|path| write_atomically(path, p2u_report::html(&run).as_bytes()));
            (run, outcome)
        },
    );
    if let Some(outcome) = report_written {
        written.add([REPORT.into()], outcome);
    }
    let Written { files, mut notices, mut errors } = written;
    if let Some(folder) = folder {
        let maps = finished.settings.load_map.iter().chain(&finished.settings.save_map);
        let spared: Vec<&Path> = finished.inputs.iter().chain(maps).map(PathBuf::as_path).collect();
        notices.extend(output::remove_stale(folder, &files, &spared));
    }
    notices.into_iter().for_each(|notice| finished.journal.note(notice));

    let findings: Vec<String> = p2u_report::diagnose(&report).iter().map(ToString::to_string).collect();
    let summary =
        Summary::new(&finished, verdict, camera, sensors, score.map(|score| score.evaluation), findings.clone(), files);
    if let Some(folder) = folder {
        errors.extend(summary.write(&folder.join(SUMMARY)).err());
    }
    if let Some(view) = view {
        view.finish(&report);
    }
    let Finished { outcome, calibration, journal, placements, .. } = finished;
    let warnings = journal.skip_tally().to_string().lines().map(String::from).chain(findings).collect();
    let kept = if folder.is_some() { "written" } else { "kept" };
    errors.extend(journal.failure.map(|cause| Error::new(format!("{cause}; the results before it were {kept}"))));
    let error = placements.failure.map(Error::new).into_iter().chain(errors).next();
    let final_calibration = calibrations.swap_remove(0);
    Results { outcome, calibration, final_calibration, summary, warnings, report_file, error, report }
}

/// Looks at the keyframes' images again, if an export needs that or the points' colours come cheaply.
fn survey(finished: &mut Finished) -> Survey {
    let formats = &finished.settings.export;
    let for_views = formats.iter().any(|format| format.has_views());
    let wants_colour = |colour: &ColourReplay| colour.is_quick || formats.iter().any(|format| format.has_points());
    let images = finished.images().filter(|_| for_views || finished.in_colour.as_ref().is_some_and(wants_colour));
    let survey = images.map(|images| Survey::of(&images, for_views, Some(&finished.usable_area))).transpose();
    survey
        .map_err(|error| finished.journal.note(format!("the keyframes' images were not read again: {error}")))
        .ok()
        .flatten()
        .unwrap_or_default()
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
