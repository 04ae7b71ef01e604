//! What a run prints at its end, and whether it counts as a success.

use crate::error::Result;
use crate::terminal;
use clap::Args;
use p2u_session::Results;
use p2u_slam::Grade;
use std::path::PathBuf;

#[derive(Args)]
pub(crate) struct Ending {
    /// Exit with an error unless the verdict is `good`
    #[arg(long, help_heading = None)]
    strict: bool,
}

impl Ending {
    /// Prints the warnings, the summary and the labelled `files`; `aside` keeps standard output free of them.
    pub(crate) fn conclude(&self, mut results: Results, (label, files): (&str, &[PathBuf]), aside: bool) -> Result {
        results.warnings.iter().for_each(|warning| terminal::tell("warning", warning));
        let files = files.iter().map(|file| format!("{label:10} {}\n", file.display()));
        let text = results.summary.to_string() + &files.collect::<String>();
        match aside {
            true => terminal::print_aside(text),
            false => terminal::print(text)?,
        }
        let (error, grade) = (results.error.take(), results.summary.verdict());
        // Freeing a large map point by point would only delay the exit.
        std::mem::forget(results);
        match error {
            Some(error) => Err(error.into()),
            None if self.strict && grade != Grade::Good => {
                Err(format!("the verdict is {grade}, and --strict asks for good").into())
            }
            None => Ok(()),
        }
    }
}
