//! The project's automation, run as `cargo xtask COMMAND`.

mod pattern;
mod photographs;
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
    /// Learn the descriptor's sampling pattern again. Vocabularies and saved maps will no longer fit.
    Pattern(photographs::Photographs),
    /// Rebuild the embedded vocabulary.
    Vocabulary(photographs::Photographs),
}

fn run(cli: Cli) -> anyhow::Result<()> {
    match cli.command {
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
