//! The process's pool of threads, which starts with the first work.

use crate::error;
use pyo3::prelude::*;
use std::sync::OnceLock;

/// The process that started the pool, and how that went.
static POOL: OnceLock<(u32, Result<(), String>)> = OnceLock::new();

fn start(threads: Option<usize>) -> PyResult<()> {
    let start = || (std::process::id(), p2u_session::start_pool(threads).map_err(|error| error.to_string()));
    match POOL.get_or_init(start) {
        (process, outcome) if *process == std::process::id() => outcome.clone().map_err(error::general),
        // The child has the pool but not its threads, and would wait for them for ever.
        _ => Err(error::general(
            "p2u cannot work in a process that was forked after p2u had worked; \
             use multiprocessing.get_context(\"spawn\")",
        )),
    }
}

pub(crate) fn ensure() -> PyResult<()> {
    start(None)
}

#[pyfunction]
pub(crate) fn set_threads(count: i64) -> PyResult<()> {
    if !(1..=256).contains(&count) {
        return Err(error::input(format!("the number of threads is {count}, but must be 1 to 256")));
    }
    if POOL.get().is_some() {
        return Err(error::general("the threads have started already; call set_threads before any tracking"));
    }
    start(Some(count as usize))
}
