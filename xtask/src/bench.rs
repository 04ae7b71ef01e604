//! `cargo xtask bench`: the speed and memory of whole runs.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde::Serialize;

use crate::catalogue::Catalogue;
use crate::files;
use crate::product::{self, Finished, Job, Product};
use crate::report::markdown::{Document, Table, number};
use crate::selection::Selection;
use crate::sequence::Sequence;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    selection: Selection,
    /// Runs for each thread count. The least time counts, as other load can only add to it
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// Where the table and the runs go [default: out/bench in the repository]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    product: product::Arguments,
}

#[derive(Serialize)]
struct Row<'a> {
    name: &'a str,
    #[serde(flatten)]
    speed: Option<Speed>,
    failure: Option<String>,
}

/// All figures are of the runs with two threads, except the one that says otherwise.
#[derive(Debug, PartialEq, Serialize)]
struct Speed {
    frames: usize,
    tracking_ms: f64,
    cpu_ms_per_frame: f64,
    peak_mb: f64,
    one_thread_frames_per_s: f64,
    frames_per_s: f64,
    speed_up: f64,
}

impl Speed {
    fn of(one_thread: &[Finished], two_threads: &[Finished]) -> Self {
        let least =
            |runs: &[Finished], figure: fn(&Finished) -> f64| runs.iter().map(figure).fold(f64::INFINITY, f64::min);
        let [alone_s, together_s] = [one_thread, two_threads].map(|runs| least(runs, |run| run.wall_s));
        let frames = two_threads.first().map_or(0, |run| run.summary.frames);
        Self {
            frames,
            tracking_ms: least(two_threads, |run| run.summary.tracking_ms),
            cpu_ms_per_frame: 1e3 * least(two_threads, |run| run.cpu_s) / frames as f64,
            peak_mb: two_threads.iter().map(|run| run.peak_mb).fold(0.0, f64::max),
            one_thread_frames_per_s: frames as f64 / alone_s,
            frames_per_s: frames as f64 / together_s,
            speed_up: alone_s / together_s,
        }
    }
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let out = arguments.out.clone().unwrap_or_else(|| files::workspace().join("out/bench"));
    let catalogue = Catalogue::load(&arguments.selection.sources.folder())?;
    let _lock = files::lock(&out)?;
    let groups = arguments.selection.gather(&catalogue, false)?;
    let product = Product::new(&arguments.product)?;

    let mut rows = Vec::new();
    for sequence in groups.iter().flat_map(|group| &group.sequences) {
        let speed = measure(&product, sequence, arguments.repeats, &out);
        let failure = speed.as_ref().err().map(|error| format!("{error:#}"));
        rows.push(Row { name: &sequence.name, speed: speed.ok(), failure });
    }
    let (machine, repeats) = (product::machine(), arguments.repeats);
    let document = describe(&rows, &machine, repeats);
    let json = serde_json::json!({ "machine": machine, "repeats": repeats, "sequences": rows });
    files::write(&out.join("bench.json"), serde_json::to_string_pretty(&json)? + "\n")?;
    files::write(&out.join("bench.md"), document.text())?;
    println!("\n{}\nWrote bench.md and bench.json in {}", document.text(), out.display());
    ensure!(rows.iter().any(|row| row.speed.is_some()), "no sequence had a successful run");
    Ok(())
}

fn measure(product: &Product, sequence: &Sequence, repeats: u32, out: &Path) -> Result<Speed> {
    if let Some(reason) = &sequence.missing {
        bail!("{reason}");
    }
    let mut runs = [Vec::new(), Vec::new()];
    // Alternating keeps a change in the machine's load from favouring either count.
    for repeat in 1..=repeats {
        for (threads, runs) in ["1", "2"].into_iter().zip(&mut runs) {
            eprintln!("{}: run {repeat} of {repeats} with --threads {threads}", sequence.name);
            let (folder, options) = (out.join("runs").join(&sequence.id), vec!["--threads".into(), threads.into()]);
            runs.push(product.run(&Job { sequence, folder, options, load_map: None })?);
        }
    }
    Ok(Speed::of(&runs[0], &runs[1]))
}

fn describe(rows: &[Row], machine: &str, repeats: u32) -> Document {
    let columns = ["frames", "tracking ms", "CPU ms a frame", "peak MB", "frames/s, 1 thread", "frames/s", "speed-up"];
    let (mut table, mut failures) = (Table::new("sequence", columns), Vec::new());
    for row in rows {
        let Some(speed) = &row.speed else {
            table.row(row.name, ["failed".to_owned()]);
            failures.push(format!("{}: {}", row.name, row.failure.as_deref().unwrap_or_default()));
            continue;
        };
        let figures = [
            (speed.frames as f64, 0),
            (speed.tracking_ms, 2),
            (speed.cpu_ms_per_frame, 2),
            (speed.peak_mb, 0),
            (speed.one_thread_frames_per_s, 1),
            (speed.frames_per_s, 1),
            (speed.speed_up, 2),
        ];
        table.row(row.name, figures.map(|(figure, digits)| number(Some(figure), digits)));
    }
    let mut document = Document::default();
    document.heading(1, "p2u benchmark");
    document.paragraph(&format!("{machine}. Two threads unless stated; each time is the least of {repeats}."));
    document.table(&table);
    document.list(&failures);
    document
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_the_least_time_and_the_most_memory() {
        let run = |wall_s: f64, cpu_s: f64, peak_mb: f64| Finished {
            summary: serde_json::from_str(crate::testing::SUMMARY).unwrap(),
            wall_s,
            cpu_s,
            peak_mb,
        };
        let speed = Speed::of(&[run(5.0, 5.0, 99.0), run(4.0, 4.0, 99.0)], &[run(2.5, 6.0, 50.0), run(3.0, 4.5, 60.0)]);
        let expected = Speed {
            frames: 200,
            tracking_ms: 1.5,
            cpu_ms_per_frame: 22.5,
            peak_mb: 60.0,
            one_thread_frames_per_s: 50.0,
            frames_per_s: 80.0,
            speed_up: 1.6,
        };
        assert_eq!(speed, expected);
    }
}
