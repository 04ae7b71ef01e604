//! The `p2u` program: arguments and progress around the library crates.

mod arguments;
mod commands;
mod ending;
mod error;
mod placement;
mod progress;
mod sensors;
mod settings;
mod signals;
mod stream;
mod terminal;

use clap::Parser;
use std::ffi::OsString;
use std::time::Instant;

/// Runs a command line, whose first word is the program's name, and returns the exit status.
///
/// It takes over the process's signals, log and threads, and may end the process: call it once, and then exit.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let started = Instant::now();
    let program = commands::Program::parse_from(arguments);
    terminal::start_logging(program.verbose);
    program.command.run(started).map_err(|error| terminal::tell("error", error)).is_err().into()
}

/// What `p2u run` would work on, given the words after `run`. It lets the Python package have the same options.
#[doc(hidden)]
pub fn open_run(words: Vec<OsString>) -> error::Result<(p2u_session::Input, p2u_session::Settings)> {
    match commands::Program::try_parse_from(["p2u".into(), "run".into()].into_iter().chain(words))?.command {
        commands::Command::Run(run) => run.open(),
        _ => unreachable!("the command is `run`"),
    }
}
