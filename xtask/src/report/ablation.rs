//! The ablation table: ATE under each uncertainty setting and estimator.

use p2u_eval::Evaluation;

use super::markdown::{Document, Table, number};
use crate::catalogue::PublishedAblation;
use crate::results::{GroupResult, Run, SequenceResult, Setting, mean};

type Score = fn(&Run) -> Option<&Evaluation>;

pub(super) fn describe(document: &mut Document, group: &GroupResult) {
    let published = group.set.map(|set| &set.ablation);
    let ablated = group.sequences.iter().filter(|sequence| !sequence.ablation.is_empty());
    let (as_in_paper, others): (Vec<_>, Vec<_>) =
        ablated.partition(|sequence| published.is_some_and(|published| published.sequences.contains(&sequence.name)));
    for (sequences, published) in [(as_in_paper, published), (others, None)] {
        if !sequences.is_empty() {
            section(document, &sequences, published);
        }
    }
}

fn labels(setting: Setting) -> [String; 3] {
    let system = if setting.paper_preset { "the paper's" } else { "p2u" };
    [system, setting.estimator.unwrap_or("none"), setting.uncertainty].map(String::from)
}

fn section(document: &mut Document, sequences: &[&SequenceResult], published: Option<&PublishedAblation>) {
    // A setting must not gain by failing on a hard sequence.
    let is_comparable =
        |sequence: &&SequenceResult| sequence.ablation.iter().all(|(_, trial)| trial.ate_rmse_m.is_some());
    let comparable: Vec<_> = sequences.iter().copied().filter(is_comparable).collect();
    let names: Vec<&str> = comparable.iter().map(|sequence| sequence.name.as_str()).collect();
    let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    document.heading(3, "Ablation");
    document.paragraph(&format!("ATE, averaged over the sequences on which every setting succeeded: {names}."));

    let mut scores: Vec<(&str, Score)> =
        vec![("final", |run| run.accuracy.as_ref()), ("as first tracked", |run| run.accuracy_as_tracked.as_ref())];
    if published.is_some() {
        scores.push(("final, as the paper", |run| run.accuracy_against_body.as_ref()));
    }
    let columns = ["system", "estimator", "uncertainty", "RMSE", "mean", "median", "min", "max", "failures"];
    let mut table = Table::new("trajectory", columns);
    for (trajectory, score) in scores {
        for (index, setting) in Setting::all().enumerate() {
            let statistic = |which: usize| {
                let figure = |run: &Run| {
                    score(run).map(|e| [e.ate_rmse_m, e.ate_mean_m, e.ate_median_m, e.ate_min_m, e.ate_max_m][which])
                };
                number(mean(comparable.iter().map(|sequence| sequence.ablation[index].1.median(figure))), 5)
            };
            let trials = || sequences.iter().map(|sequence| &sequence.ablation[index].1);
            let failures: usize = trials().map(|trial| trial.failures).sum();
            let failures = format!("{failures} of {}", trials().map(|trial| trial.runs.len()).sum::<usize>());
            let labels = labels(setting);
            table.row(trajectory, labels.into_iter().chain((0..5).map(statistic)).chain([failures]));
        }
    }
    for setting in Setting::all().filter(|setting| setting.paper_preset) {
        if let Some(figures) = published.and_then(|published| published.ate_m.get(setting.uncertainty)) {
            let labels = labels(setting);
            table.row("published", labels.into_iter().chain(figures.map(|figure| figure.to_string())));
        }
    }
    document.table(&table);
    if let Some(published) = published {
        document.paragraph(&format!("The published rows are of {}.", published.sequences.join(", ")));
    }
}
