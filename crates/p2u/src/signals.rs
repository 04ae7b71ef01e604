//! Ctrl-C and its like.

use crate::terminal;
use p2u_session::Interrupt;

/// What shells report for a process that Ctrl-C killed.
const ABORTED: i32 = 130;

/// From now on the first Ctrl-C or termination signal only interrupts the run, and the second ends the process.
pub(crate) fn catch(interrupt: Interrupt) {
    let handler = move || {
        if interrupt.is_requested() {
            std::process::exit(ABORTED);
        }
        interrupt.request();
        terminal::print_aside("\nFinishing and writing the results. Press Ctrl-C again to abandon them.");
    };
    if let Err(error) = on_signals(handler) {
        terminal::tell("warning", format!("Ctrl-C will lose this run's results: {error}"));
    }
}

#[cfg(unix)]
fn on_signals(handler: impl Fn() + Send + 'static) -> std::io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use std::io::IsTerminal;
    // `nohup` takes the terminal away, and a handler would undo its work.
    let hang_up = std::io::stderr().is_terminal().then_some(SIGHUP);
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM].into_iter().chain(hang_up))?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| handler())).map(drop)
}

#[cfg(not(unix))]
fn on_signals(handler: impl Fn() + Send + 'static) -> std::io::Result<()> {
    ctrlc::set_handler(handler).map_err(std::io::Error::other)
}
