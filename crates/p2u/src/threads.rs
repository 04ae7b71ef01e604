//! The process's one pool of threads, and Ctrl-C.

use crate::error::{Error, Result};
use crate::terminal;
use std::sync::atomic::{AtomicBool, Ordering};

/// Tracking and mapping are two chains of work, and decoding needs about as much again. More threads would idle.
const MOST_BY_DEFAULT: usize = 4;
/// A waiting thread runs other jobs on top of its own, so it gets the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;
/// What shells report for a process that Ctrl-C killed.
const ABORTED: i32 = 130;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Sizes rayon's global pool, which the live mapper's thread uses too.
pub(crate) fn start_pool(threads: Option<u16>) -> Result {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from).min(MOST_BY_DEFAULT);
    let threads = threads.map_or_else(cores, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    pool.build_global().map_err(|error| Error::new(format!("cannot start {threads} threads: {error}")))
}

/// Runs `work` on a thread of the pool while the calling thread sleeps.
pub(crate) fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}

/// From now on the first Ctrl-C or termination signal only sets [`interrupted`], and the second ends the process.
pub(crate) fn catch_interrupts() {
    let handler = || {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(ABORTED);
        }
        terminal::print_aside("\nFinishing and writing the results. Press Ctrl-C again to abandon them.");
    };
    if let Err(error) = on_signals(handler) {
        terminal::tell("warning", format!("Ctrl-C will lose this run's results: {error}"));
    }
}

#[cfg(unix)]
fn on_signals(handler: fn()) -> std::io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use std::io::IsTerminal;
    // `nohup` takes the terminal away, and a handler would undo its work.
    let hang_up = std::io::stderr().is_terminal().then_some(SIGHUP);
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM].into_iter().chain(hang_up))?;
    std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| handler())).map(drop)
}

#[cfg(not(unix))]
fn on_signals(handler: fn()) -> std::io::Result<()> {
    ctrlc::set_handler(handler).map_err(std::io::Error::other)
}

pub(crate) fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
