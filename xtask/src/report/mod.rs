//! The report of an evaluation: Markdown, JSON and plots.

mod ablation;
mod accuracy;
pub(crate) mod markdown;
mod timing;

use std::path::Path;

use anyhow::Result;

use self::markdown::{Document, Table, number};
use crate::results::{GroupResult, Results, Run};
use crate::{files, plot};

/// Writes `report.md`, `results.json` and the plots that span several runs, and returns the first.
pub(crate) fn write(results: &Results, out: &Path) -> Result<Document> {
    let mut document = Document::default();
    document.heading(1, "p2u evaluation");
    document.paragraph(&format!("ATE is RMSE in metres after Sim(3) alignment. Measured on {}.", results.machine));
    if !results.complete {
        document.paragraph("This evaluation has not finished. If it was interrupted, the same command resumes it.");
    }
    for group in &results.groups {
        document.heading(2, &group.title);
        accuracy::measured(&mut document, group);
        accuracy::beside_published(&mut document, group);
        accuracy::modes(&mut document, group);
        repeatability(&mut document, group, out)?;
        ablation::describe(&mut document, group);
        sessions(&mut document, group, out)?;
        timing::describe(&mut document, group);
        for sequence in group.sequences.iter().filter(|sequence| sequence.default.ate_rmse_m.is_some()) {
            document.figure(&sequence.name, &plot::trajectory_file(&sequence.id));
        }
    }
    files::write(&out.join("results.json"), serde_json::to_string_pretty(results)? + "\n")?;
    files::write(&out.join("report.md"), document.text())?;
    Ok(document)
}

/// The run-by-sequence heat maps. A group's plots are named after its first sequence, whose id is unique.
fn repeatability(document: &mut Document, group: &GroupResult, out: &Path) -> Result<()> {
    if group.sequences.iter().all(|sequence| sequence.default.runs.len() < 2) {
        return Ok(());
    }
    let panel = |title, figure: fn(&Run) -> Option<f64>| {
        let cell = |run: &Run| if run.failure.is_some() { plot::Cell::Failed } else { figure(run).into() };
        let columns = group.sequences.iter().map(|sequence| sequence.default.runs.iter().map(cell).collect());
        plot::HeatMap { title, columns: columns.collect() }
    };
    let panels = [
        panel("ATE (m)", Run::ate),
        panel("RPE over 1 m (%)", |run| Some(run.rpe(1.0)?[0])),
        panel("RPE over 1 m (deg/m)", |run| Some(run.rpe(1.0)?[1])),
    ];
    let names: Vec<&str> = group.sequences.iter().map(|sequence| sequence.name.as_str()).collect();
    let file = format!("plots/{}.runs.svg", group.sequences[0].id);
    document.figure("Each run's error, by seed and sequence", &file);
    files::write(&out.join(file), plot::heat_maps(&names, &panels))
}

fn sessions(document: &mut Document, group: &GroupResult, out: &Path) -> Result<()> {
    let Some(first) = group.sessions.first() else { return Ok(()) };
    let columns = ["tracked %", "ATE", "ATE, first session's alignment", "maps", "merges"];
    let (mut table, mut failures) = (Table::new("session", columns), Vec::new());
    for session in &group.sessions {
        let (run, summary) = (&session.run, session.run.process.as_ref().map(|process| &process.summary));
        let cells = [
            number(run.accuracy.as_ref().map(|accuracy| 100.0 * accuracy.tracked_share), 1),
            number(run.ate(), 4),
            number(session.shared_ate_rmse_m, 4),
            number(summary.map(|summary| summary.maps as f64), 0),
            number(summary.map(|summary| summary.merges as f64), 0),
        ];
        table.row(&session.name, cells);
        failures.extend(run.failure.iter().map(|failure| format!("{} failed: {failure}", session.name)));
    }
    document.heading(3, "Several sessions in one map");
    document.paragraph(
        "Each session loads the map that the one before it saved. The error under the first session's alignment is \
         small only if they have joined.",
    );
    document.table(&table);
    document.list(&failures);
    let traces: Vec<_> = group.sessions.iter().map(|session| (session.name.as_str(), &session.trace)).collect();
    let file = format!("plots/{}.sessions.svg", first.id);
    document.figure("The sessions from the top, the side and the front", &file);
    files::write(&out.join(file), plot::three_views(&traces))
}
