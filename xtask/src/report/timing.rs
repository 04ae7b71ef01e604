//! The table of time spent in each stage.

use std::collections::{BTreeMap, BTreeSet};

use super::markdown::{Document, Table, number};
use crate::product::Stage;
use crate::results::GroupResult;

pub(super) fn describe(document: &mut Document, group: &GroupResult) {
    let published = group.set.and_then(|set| set.timing.as_ref());
    let mut sequences: Vec<_> =
        group.sequences.iter().filter(|sequence| sequence.default.ate_rmse_m.is_some()).collect();
    if let Some(&same) =
        sequences.iter().find(|sequence| published.is_some_and(|paper| paper.sequence == sequence.name))
    {
        sequences = vec![same];
    }
    let (mut frames, mut stages) = (0, BTreeMap::<String, Stage>::new());
    for process in sequences.iter().flat_map(|sequence| sequence.default.successes()).flat_map(|run| &run.process) {
        frames += process.summary.frames;
        for (name, stage) in &process.summary.stages {
            let sum = stages.entry(plain(name)).or_default();
            (sum.calls, sum.total_ms) = (sum.calls + stage.calls, sum.total_ms + stage.total_ms);
        }
    }
    if stages.is_empty() {
        return;
    }
    let theirs: BTreeMap<String, _> =
        published.iter().flat_map(|paper| &paper.stages).map(|s| (plain(&s.name), &s.mean_ms)).collect();
    let methods: BTreeSet<&String> = theirs.values().flat_map(|times| times.keys()).collect();
    let columns = ["calls", "ms a frame", "ms a call"].map(String::from).into_iter();
    let mut table = Table::new("stage", columns.chain(methods.iter().map(|method| format!("{method}, ms a call"))));
    for name in stages.keys().chain(theirs.keys()).collect::<BTreeSet<_>>() {
        let stage = stages.get(name);
        let own = [
            number(stage.map(|stage| stage.calls as f64), 0),
            number(stage.map(|stage| stage.total_ms / frames as f64), 3),
            number(stage.map(|stage| stage.total_ms / stage.calls as f64), 2),
        ];
        let others =
            methods.iter().map(|&method| number(theirs.get(name).and_then(|times| times.get(method).copied()), 2));
        table.row(name, own.into_iter().chain(others));
    }
    let names: Vec<&str> = sequences.iter().map(|sequence| sequence.name.as_str()).collect();
    let source =
        published.map(|paper| format!(" The published times are of {} on an {}.", paper.sequence, paper.machine));
    document.heading(3, "Time in each stage");
    document.paragraph(&format!("Over all runs of {}.{}", names.join(", "), source.unwrap_or_default()));
    document.table(&table);
}

/// One spelling for a stage, so that ours and the published one share a row.
fn plain(name: &str) -> String {
    name.to_lowercase().replace(['_', '-'], " ")
}
