use crate::error::Result;
use crate::terminal;
use clap::Args;
use p2u_session::load;
use p2u_slam::Options;
use std::path::PathBuf;

/// Print the default settings with their documentation, or check a file of settings
#[derive(Args)]
#[command(after_help = "Examples:\n  p2u config > settings.toml\n  p2u config settings.toml")]
pub(crate) struct Config {
    /// Print the settings that this file gives
    file: Option<PathBuf>,
}

impl Config {
    pub(super) fn run(&self) -> Result {
        match &self.file {
            Some(path) => terminal::print(toml::to_string(&load::config(path)?)?),
            None => terminal::print(Options::documented_defaults()),
        }
    }
}
