//! `p2u._native`: what the Python package needs of the Rust crates. `python/p2u` gives it its shape and its types.
//!
//! Arrays cross as bytes in C order, so nothing here depends on NumPy's ABI.

mod arrays;
mod camera;
mod error;
mod job;
mod map;
mod outcome;
mod run;
mod simulation;
mod slam;
mod threads;

use pyo3::prelude::*;
use std::ffi::OsString;
use std::io::Write;

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    let status = py.detach(|| p2u::main(arguments));
    // Python's exit knows nothing of Rust's buffer.
    std::io::stdout().flush().ok();
    status
}

#[pymodule(name = "_native")]
fn native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<camera::Camera>()?;
    module.add_class::<job::Job>()?;
    module.add_class::<map::Map>()?;
    module.add_class::<simulation::Simulation>()?;
    module.add_class::<slam::Slam>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(run::run, module)?)?;
    module.add_function(wrap_pyfunction!(threads::set_threads, module)?)
}
