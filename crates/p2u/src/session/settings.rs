//! The flags of a run that do not concern its input.

use crate::arguments::Threads;
use crate::error::Result;
use crate::export::Format;
use crate::load;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use p2u_slam::{Estimator, Options, Uncertainty};
use serde::de::{DeserializeOwned, IntoDeserializer};
use std::path::PathBuf;

#[derive(Args)]
pub(crate) struct Settings {
    /// Settings in TOML, as `p2u config` prints them. Flags override it
    #[arg(long, value_name = "TOML", help_heading = "SLAM")]
    pub config: Option<PathBuf>,
    /// Which fixed quantities carry their uncertainty into the weights [default: both]
    #[arg(long, value_name = "OF", help_heading = "SLAM", value_parser = named::<Uncertainty>(&["both", "point", "pose", "off"]))]
    uncertainty: Option<Uncertainty>,
    /// How those uncertainties are estimated; `p2u config` shows the default
    #[arg(long, value_name = "NAME", help_heading = "SLAM", value_parser = named::<Estimator>(&["information", "paper"]))]
    estimator: Option<Estimator>,
    /// Seeds every random choice [default: 0]
    #[arg(long, value_name = "N", help_heading = "SLAM")]
    seed: Option<u64>,
    /// Recognise places with a vocabulary made by `p2u vocab`
    #[arg(long, value_name = "FILE", help_heading = "SLAM")]
    pub vocabulary: Option<PathBuf>,
    #[command(flatten, next_help_heading = "SLAM")]
    pub threads: Threads,

    /// Save the map, for --load-map and `p2u export`
    #[arg(long, value_name = "FILE", help_heading = "Maps")]
    pub save_map: Option<PathBuf>,
    /// Start from a saved map and extend it
    #[arg(long, value_name = "FILE", help_heading = "Maps")]
    pub load_map: Option<PathBuf>,
    /// Track in the loaded map without changing it
    #[arg(long, requires = "load_map", help_heading = "Maps")]
    pub localize: bool,
    /// Also write the result in these formats, separated by commas
    #[arg(long, value_name = "FORMATS", value_delimiter = ',', help_heading = "Maps")]
    pub export: Vec<Format>,

    /// Keep up with the camera, or play a recording at its own rate. Tracking never waits for mapping
    #[arg(long, help_heading = "Live")]
    pub live: bool,
    /// Print each pose on standard output as it is found, as a TUM line
    #[arg(long, help_heading = "Live")]
    pub stream: bool,
    /// Show the run in a browser, from a server on 127.0.0.1
    #[arg(long, help_heading = "Live")]
    pub view: bool,
    /// The port for --view [default: any free one]
    #[arg(long, value_name = "N", requires = "view", help_heading = "Live")]
    pub port: Option<u16>,
}

impl Settings {
    pub(super) fn options(&self) -> Result<Options> {
        let mut options = self.config.as_deref().map(load::config).transpose()?.unwrap_or_default();
        options.uncertainty = self.uncertainty.unwrap_or(options.uncertainty);
        options.estimator = self.estimator.unwrap_or(options.estimator);
        options.seed = self.seed.unwrap_or(options.seed);
        Ok(options)
    }
}

/// A flag whose values are those of a key in the configuration.
fn named<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    let parse = |name: String| -> Result<T, serde::de::value::Error> { T::deserialize(name.into_deserializer()) };
    PossibleValuesParser::new(names).try_map(parse)
}
