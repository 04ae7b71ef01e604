//! A whole recording, with the options of `p2u run`.

use crate::error;
use crate::job::Job;
use crate::outcome::{Outcome, Run};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;

#[pyfunction]
pub(crate) fn run(words: Vec<OsString>, folder: Option<PathBuf>) -> PyResult<Job> {
    Job::start(|monitor| {
        let (input, mut settings) = p2u::open_run(words).map_err(refusal)?;
        (settings.folder, settings.interrupt) = (folder, monitor.interrupt.clone());
        let results = p2u_session::run(input, &settings, monitor).map_err(error::session)?;
        let run = Run {
            summary: serde_json::to_string(&results.summary).map_err(error::general)?,
            text: results.summary.to_string(),
            report: results.report_html(),
            warnings: results.warnings,
            error: results.error.map(error::session),
        };
        let mut outcome = Outcome::new(results.outcome, results.final_calibration);
        (outcome.verdict, outcome.reasons) = (results.summary.verdict().to_string(), results.summary.reasons().into());
        outcome.run = Some(run);
        Ok(outcome)
    })
}

fn refusal(error: Box<dyn std::error::Error + Send + Sync>) -> PyErr {
    match error.downcast::<p2u_session::Error>() {
        Ok(error) => error::session(*error),
        // The parser's first paragraph has the cause, and the rest is for a shell.
        Err(error) => error::input(error.to_string().trim_start_matches("error: ").split("\n\n").next().unwrap_or("")),
    }
}
