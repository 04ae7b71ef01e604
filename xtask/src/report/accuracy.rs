//! The tables of accuracy: ours alone, and beside the published figures.

use p2u_eval::ComparedFrame;

use super::markdown::{Document, NONE, Table, number};
use crate::catalogue::{ByMethod, Entry};
use crate::product::Summary;
use crate::results::{GroupResult, Run, SequenceResult, Trial, mean};

/// The paper does not say over what length its RPE is taken. This is about a tenth of a PALVIO flight.
const PUBLISHED_RPE_LENGTH_M: f64 = 10.0;

/// A column of our own in a table of published figures.
type Column = (&'static str, fn(&Run) -> Option<f64>);

pub(super) fn measured(document: &mut Document, group: &GroupResult) {
    let repeated = group.sequences.iter().any(|sequence| sequence.default.runs.len() > 1);
    let mut columns = vec!["ATE"];
    columns.extend(["best", "worst", "failures"].iter().filter(|_| repeated));
    columns.extend(["RPE %", "RPE deg/m", "frames", "tracked %", "maps", "loops", "tracking ms", "truth"]);
    let (mut table, mut failures) = (Table::new("sequence", columns), Vec::new());
    for sequence in &group.sequences {
        let (name, trial) = (&sequence.name, &sequence.default);
        let mut cells = vec![figure_or_fate(sequence, trial.ate_rmse_m, 4)];
        if repeated && sequence.skipped.is_none() {
            let spread = trial.spread(Run::ate);
            cells.extend([spread.map(|ate| ate.min), spread.map(|ate| ate.max)].map(|ate| number(ate, 4)));
            cells.push(format!("{} of {}", trial.failures, trial.runs.len()));
        }
        table.row(name, cells.into_iter().chain(details(trial)));
        failures.extend(sequence.skipped.iter().map(|reason| format!("{name} was not run: {reason}")));
        for run in &trial.runs {
            failures.extend(run.failure.iter().map(|failure| format!("{name}, seed {}, failed: {failure}", run.seed)));
        }
    }
    let medians = if repeated { " Figures are medians over the runs that did not fail." } else { "" };
    let credit = group.set.map_or(String::new(), |set| format!(" {}", set.credit));
    document.table(&table);
    document.paragraph(&format!(
        "RPE is over 1 m. The truth is either moved to the camera or used as given.{medians}{credit}"
    ));
    document.list(&failures);
}

fn details(trial: &Trial) -> [String; 8] {
    let summary = |figure: fn(&Summary) -> f64| trial.median(|run| Some(figure(&run.process.as_ref()?.summary)));
    let frame = trial.successes().find_map(|run| Some(run.accuracy.as_ref()?.compared_frame));
    [
        number(trial.median(|run| Some(run.rpe(1.0)?[0])), 2),
        number(trial.median(|run| Some(run.rpe(1.0)?[1])), 3),
        number(summary(|summary| summary.frames as f64), 0),
        number(trial.median(|run| Some(100.0 * run.accuracy.as_ref()?.tracked_share)), 1),
        number(summary(|summary| summary.maps as f64), 0),
        number(summary(|summary| summary.loops as f64), 0),
        number(summary(|summary| summary.tracking_ms), 2),
        frame.map_or(NONE, |frame| if frame == ComparedFrame::Camera { "moved" } else { "as given" }).to_owned(),
    ]
}

fn figure_or_fate(sequence: &SequenceResult, figure: Option<f64>, digits: usize) -> String {
    match (&sequence.skipped, sequence.default.ate_rmse_m) {
        (Some(_), _) => "not run".to_owned(),
        (None, None) => "failed".to_owned(),
        (None, Some(_)) => number(figure, digits),
    }
}

/// The runs with other sensors, or with no calibration, beside the published figures if there are any.
pub(super) fn modes(document: &mut Document, group: &GroupResult) {
    let methods = group.set.map_or(&[][..], |set| &set.methods);
    let own = ["mode", "ATE", "ATE against the body", "tracked %", "failures"];
    let mut table = Table::new("sequence", own.into_iter().chain(methods.iter().map(String::as_str)));
    let rows = || group.sequences.iter().flat_map(|sequence| sequence.modes.iter().map(move |row| (sequence, row)));
    for (sequence, (mode, trial)) in rows() {
        let cells = [
            mode.name().to_owned(),
            number(trial.ate_rmse_m, 4),
            number(trial.median(|run| Some(run.accuracy_against_body.as_ref()?.ate_rmse_m)), 4),
            number(trial.median(|run| Some(100.0 * run.accuracy.as_ref()?.tracked_share)), 1),
            format!("{} of {}", trial.failures, trial.runs.len()),
        ];
        let published = methods
            .iter()
            .map(|method| number(sequence.published.and_then(|entry| entry.ate_m.get(method).copied()), 3));
        table.row(&sequence.name, cells.into_iter().chain(published));
    }
    if rows().next().is_some() {
        document.heading(3, "With an IMU, a rig or no calibration");
        document.table(&table);
        document.paragraph("Our runs with an IMU or a rig are aligned with no change of scale.");
    }
}

pub(super) fn beside_published(document: &mut Document, group: &GroupResult) {
    let Some(set) = group.set else { return };
    if set.published_in_body_frame {
        let against_body: Column = ("p2u, as the paper", |run| Some(run.accuracy_against_body.as_ref()?.ate_rmse_m));
        compare(document, group, "ATE", &[("p2u, camera frame", Run::ate), against_body], |entry| &entry.ate_m);
        document.paragraph(
            "The published figures appear to compare the camera with the ground truth of the IMU, and so to include \
             the offset between the two. Compare them only with \"as the paper\", which does the same \
             (docs/evaluation.md).",
        );
    } else {
        compare(document, group, "ATE", &[("p2u", Run::ate)], |entry| &entry.ate_m);
    }
    let translation: Column = ("p2u", |run| Some(run.rpe(PUBLISHED_RPE_LENGTH_M)?[0]));
    let rotation: Column = ("p2u", |run| Some(run.rpe(PUBLISHED_RPE_LENGTH_M)?[1]));
    if compare(document, group, "RPE in %", &[translation], |entry| &entry.rpe_percent)
        | compare(document, group, "RPE in deg/m", &[rotation], |entry| &entry.rpe_deg_per_m)
    {
        document.paragraph(&format!(
            "Our RPE is over {PUBLISHED_RPE_LENGTH_M} m; the paper states no length, so the comparison is rough. Where \
             the truth is used as given, any rotation between its frame and the camera's counts as RPE."
        ));
    }
}

/// Adds one table, and tells whether anything was published to make one of.
fn compare(
    document: &mut Document,
    group: &GroupResult,
    title: &str,
    ours: &[Column],
    theirs: fn(&Entry) -> &ByMethod,
) -> bool {
    let Some(set) = group.set.filter(|set| set.sequences.iter().any(|entry| !theirs(entry).is_empty())) else {
        return false;
    };
    let published = |sequence: &SequenceResult, method: &String| theirs(sequence.published?).get(method).copied();
    let mut table =
        Table::new("sequence", ours.iter().map(|column| column.0).chain(set.methods.iter().map(String::as_str)));
    for sequence in &group.sequences {
        let own = ours.iter().map(|column| figure_or_fate(sequence, sequence.default.median(column.1), 3));
        let others = set
            .methods
            .iter()
            .map(|method| published(sequence, method).map_or("failed".into(), |f| number(Some(f), 3)));
        table.row(&sequence.name, own.chain(others));
    }
    let run: Vec<_> = group.sequences.iter().filter(|sequence| sequence.skipped.is_none()).collect();
    if run.len() > 1 {
        let own = ours.iter().map(|column| mean(run.iter().map(|sequence| sequence.default.median(column.1))));
        let others = set.methods.iter().map(|method| mean(run.iter().map(|sequence| published(sequence, method))));
        table.row(&format!("mean of {}", run.len()), own.chain(others).map(|figure| number(figure, 3)));
    }
    document.heading(3, &format!("{title} beside the paper's figures"));
    document.table(&table);
    true
}
