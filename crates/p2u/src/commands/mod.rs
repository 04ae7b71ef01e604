//! The commands, one a file.

mod calibrate;
mod camera;
mod config;
mod demo;
mod eval;
mod export;
mod info;
mod map;
mod run;
mod vocab;

use crate::error::Result;
use crate::terminal;
use clap::{ArgAction, CommandFactory, Parser, Subcommand};
use clap_complete::Shell;
use std::time::Instant;

/// Monocular SLAM for wide-angle cameras
#[derive(Parser)]
#[command(name = "p2u", version)]
#[command(after_help = "\
Examples:
  p2u demo
  p2u run walk.mp4 --camera camchain.yaml --out walk
  p2u eval walk/trajectory.tum groundtruth.txt

Each command has its own --help.")]
pub(crate) struct Program {
    #[command(subcommand)]
    pub command: Command,
    /// Log what happens on standard error; -vv and -vvv log more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    Run(Box<run::Run>),
    Calibrate(Box<calibrate::Calibrate>),
    Demo(demo::Demo),
    Info(info::Info),
    Camera(camera::Camera),
    Config(config::Config),
    Eval(eval::Eval),
    /// Look into a saved map
    #[command(subcommand)]
    Map(map::Map),
    Export(export::Export),
    Vocab(vocab::Vocab),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  p2u completions bash > ~/.local/share/bash-completion/completions/p2u")]
    Completions {
        /// The shell that will read it
        shell: Shell,
    },
}

impl Command {
    /// `started` is when the process began.
    pub(crate) fn run(self, started: Instant) -> Result {
        match self {
            Self::Run(command) => command.run(started),
            Self::Calibrate(command) => command.run(started),
            Self::Demo(command) => command.run(started),
            Self::Info(command) => command.run(),
            Self::Camera(command) => command.run(),
            Self::Config(command) => command.run(),
            Self::Eval(command) => command.run(),
            Self::Map(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Vocab(command) => command.run(),
            Self::Completions { shell } => {
                // The generator panics if it cannot write, so it is not given standard output.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Program::command(), "p2u", &mut script);
                terminal::print(String::from_utf8_lossy(&script))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_example_in_the_help_parses() {
        Program::command().debug_assert();
        let (mut commands, mut examples) = (vec![Program::command()], 0);
        while let Some(command) = commands.pop() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            for (_, example) in help.lines().filter_map(|line| line.split_once(" p2u ")) {
                let words = example.split_whitespace().take_while(|&word| word != ">");
                assert!(Program::try_parse_from(["p2u"].into_iter().chain(words)).is_ok(), "{example}");
                examples += 1;
            }
            commands.extend(command.get_subcommands().cloned());
        }
        assert!(examples >= 20);
    }
}
