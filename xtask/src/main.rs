//! The project's automation, run as `cargo xtask COMMAND`.

mod bench;
mod catalogue;
mod compat;
#[cfg(test)]
mod end_to_end;
mod eval;
mod fetch;
mod files;
mod modes;
mod pattern;
mod photographs;
mod plot;
mod product;
mod report;
mod results;
mod selection;
mod sequence;
mod simulated;
#[cfg(test)]
mod testing;
mod vocabulary;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Automation for p2u.
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Download and unpack sequences of the paper's data sets
    Fetch(fetch::Arguments),
    /// Fetch, run and score sequences, and write tables and plots
    ///
    /// With no names, evaluates the simulated suite and every sequence that is present in datasets/.
    Eval(eval::Arguments),
    /// Measure the speed and memory of whole runs
    ///
    /// With no names, runs the simulated suite.
    Bench(bench::Arguments),
    /// Check that programs written against the last release still build
    Compat(compat::Arguments),
    /// Learn the descriptor's sampling pattern again. Vocabularies and saved maps will no longer fit.
    Pattern(photographs::Photographs),
    /// Rebuild the embedded vocabulary.
    Vocabulary(photographs::Photographs),
}

fn run(cli: Cli) -> anyhow::Result<()> {
    match cli.command {
        Command::Fetch(arguments) => fetch::run(&arguments),
        Command::Eval(arguments) => eval::run(&arguments),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Compat(arguments) => compat::run(&arguments),
        Command::Pattern(photographs) => pattern::run(&photographs),
        Command::Vocabulary(photographs) => vocabulary::run(&photographs),
    }
}

fn main() -> ExitCode {
    match Cli::try_parse().map(run) {
        Ok(Ok(())) => ExitCode::SUCCESS,
        Ok(Err(error)) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
        Err(usage) => usage.exit(),
    }
}
