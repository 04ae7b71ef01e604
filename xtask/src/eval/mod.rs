//! `cargo xtask eval`: fetches, runs, scores and reports.

mod runner;
#[cfg(all(test, unix))]
mod tests;

use std::path::PathBuf;

use anyhow::{Result, ensure};

use self::runner::Runner;
use crate::catalogue::{Catalogue, PAPER};
use crate::modes::Mode;
use crate::product::{self, Product};
use crate::results::{GroupResult, Results, Setting};
use crate::selection::{Group, Selection};
use crate::sequence::Sequence;
use crate::simulated;
use crate::{files, report};

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    selection: Selection,
    /// Run each sequence with the seeds 0 to N-1 [default: 1, and for `paper` as many as the paper made]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1000))]
    runs: Option<u64>,
    /// Also run every uncertainty setting with each estimator, and in the paper's own system
    #[arg(long)]
    ablation: bool,
    /// Also run with no calibration, and with the IMU and the rig that a sequence has [default: the simulated suite does]
    #[arg(long)]
    modes: bool,
    /// Also run the sequences in order as sessions of one map
    #[arg(long)]
    sessions: bool,
    /// Threads for each run [default: as for `p2u run`]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    threads: Option<u32>,
    /// Where the report and the runs go [default: out/eval in the repository]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    product: product::Arguments,
}

impl Arguments {
    /// `paper` asks for the paper's experiments as well as its sequences.
    fn follows_paper(&self) -> bool {
        self.selection.names.iter().any(|name| name.eq_ignore_ascii_case(PAPER))
    }

    fn runs(&self, group: &Group) -> u64 {
        self.runs.or(group.set.filter(|_| self.follows_paper()).and_then(|set| set.paper_runs)).unwrap_or(1)
    }

    fn settings(&self, group: &Group, sequence: &Sequence) -> Vec<Setting> {
        let in_paper = group.set.is_some_and(|set| set.ablation.sequences.contains(&sequence.name));
        Setting::all().filter(|_| self.ablation || (in_paper && self.follows_paper())).collect()
    }

    /// Most of the methods beside the paper's use an IMU, so its sequences are also run with theirs.
    fn modes(&self, group: &Group) -> Vec<Mode> {
        let is_wanted =
            |mode: &Mode| self.modes || group.title == simulated::TITLE || (*mode == Mode::Imu && self.follows_paper());
        Mode::ALL.into_iter().filter(is_wanted).collect()
    }

    /// The group's own multi-session run takes place whenever all its sequences are there.
    fn sessions<'a>(&self, group: &'a Group) -> Vec<&'a Sequence> {
        let present = || group.sequences.iter().filter(|sequence| sequence.missing.is_none());
        let own = group.sessions.iter().map(|name| present().find(|sequence| sequence.name == *name));
        let sessions: Vec<_> =
            if self.sessions { present().collect() } else { own.collect::<Option<_>>().unwrap_or_default() };
        if sessions.len() < 2 { Vec::new() } else { sessions }
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let out = std::path::absolute(arguments.out.clone().unwrap_or_else(|| files::workspace().join("out/eval")))?;
    let catalogue = Catalogue::load(&arguments.selection.sources.folder())?;
    let _lock = files::lock(&out)?;
    let groups = arguments.selection.gather(&catalogue, true)?;
    let product = Product::new(&arguments.product)?;
    let runner = Runner { product: &product, out: &out, threads: arguments.threads };

    let mut results = Results { machine: product::machine(), complete: false, groups: Vec::new() };
    for (index, group) in groups.iter().enumerate() {
        let title = group.title.clone();
        results.groups.push(GroupResult { title, set: group.set, sequences: Vec::new(), sessions: Vec::new() });
        for sequence in &group.sequences {
            let published = group.set.and_then(|set| set.sequences.iter().find(|entry| entry.name == sequence.name));
            let result = runner.sequence(
                sequence,
                published,
                arguments.runs(group),
                &arguments.settings(group, sequence),
                &arguments.modes(group),
            )?;
            results.groups[index].sequences.push(result);
            // The whole evaluation takes hours, and is worth reading before it ends.
            report::write(&results, &out)?;
        }
        results.groups[index].sessions = runner.sessions(&arguments.sessions(group));
    }
    results.complete = true;
    println!("\n{}", report::write(&results, &out)?.without_figures());
    println!("Wrote report.md, results.json and plots/ in {}", out.display());

    let mut sequences = results.groups.iter().flat_map(|group| &group.sequences);
    ensure!(sequences.any(|sequence| sequence.default.ate_rmse_m.is_some()), "no sequence had a successful run");
    Ok(())
}
