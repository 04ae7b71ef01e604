//! The `p2u` program: arguments, progress and files around the library crates.

mod arguments;
mod commands;
mod destination;
mod error;
mod export;
mod load;
mod mask;
mod output;
mod session;
mod source;
mod terminal;
mod threads;

use clap::Parser;
use std::process::ExitCode;
use std::time::Instant;

fn main() -> ExitCode {
    let started = Instant::now();
    let program = commands::Program::parse();
    terminal::start_logging(program.verbose);
    match program.command.run(started) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::tell("error", error);
            ExitCode::FAILURE
        }
    }
}
