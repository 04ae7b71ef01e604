//! `cargo xtask compat`: programs written against the last release must still build.

mod libraries;
mod program;
mod release;

use anyhow::{Result, bail};

use crate::files;
use release::Release;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Only compile the released program against today's crates, which needs no cargo-semver-checks
    #[arg(long)]
    program_only: bool,
    /// Succeed, with a warning, in a checkout whose history lacks the release
    #[arg(long)]
    allow_no_history: bool,
}

pub(crate) fn run(arguments: &Arguments) -> Result<()> {
    let root = files::workspace();
    let commit = release::last_commit(&root)?;
    let Some(release) = Release::unpack(&root, &commit)? else {
        let problem = format!(
            "this checkout lacks the last release, commit {commit}; use a full clone, or run `git fetch --unshallow`"
        );
        if arguments.allow_no_history {
            eprintln!("warning: compatibility was NOT checked: {problem}");
            return Ok(());
        }
        bail!(problem);
    };
    if !arguments.program_only {
        libraries::check(&root, &release)?;
    }
    program::check(&root, release)
}
