//! The process's one pool of threads.

use crate::error::{Error, Result};

/// Tracking and mapping are two chains of work, and decoding needs about as much again. More threads would idle.
const MOST_BY_DEFAULT: usize = 4;
/// A waiting thread runs other jobs on top of its own, so it gets the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// Sizes rayon's global pool, which the live mapper's thread uses too.
///
/// The default is the number of cores, at most four. It fails if the pool has been started or used before.
pub fn start_pool(threads: Option<usize>) -> Result {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from).min(MOST_BY_DEFAULT);
    let threads = threads.unwrap_or_else(cores);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
    pool.build_global().map_err(|error| Error::new(format!("cannot start {threads} threads: {error}")))
}

/// Runs `work` on a thread of the pool while the calling thread sleeps.
pub(crate) fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}
