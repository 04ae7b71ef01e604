//! The flags of a run that do not concern its input.

use crate::arguments::{Shutter, Threads, export_format};
use crate::ending::Ending;
use crate::error::Result;
use crate::progress::Progress;
use crate::stream::{Form, PoseStream};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use p2u_session::{ExportFormat, Input, load};
use p2u_slam::{Estimator, Options, Uncertainty};
use serde::de::{DeserializeOwned, IntoDeserializer};
use std::path::{Path, PathBuf};
use std::time::Instant;

#[derive(Args)]
pub(crate) struct Settings {
    /// Settings in TOML, as `p2u config` prints them. Flags override it
    #[arg(long, value_name = "TOML", help_heading = "SLAM")]
    config: Option<PathBuf>,
    /// The system as the P2U-SLAM paper describes it. It overrides --config, and other flags override it
    #[arg(long, value_name = "NAME", help_heading = "SLAM", value_parser = ["paper"])]
    preset: Option<String>,
    /// Which fixed quantities carry their uncertainty into the weights [default: both]
    #[arg(long, value_name = "OF", help_heading = "SLAM", value_parser = named::<Uncertainty>(&["both", "point", "pose", "off"]))]
    uncertainty: Option<Uncertainty>,
    /// How those uncertainties are estimated; `p2u config` shows the default
    #[arg(long, value_name = "NAME", help_heading = "SLAM", value_parser = named::<Estimator>(&["information", "marginal", "paper"]))]
    estimator: Option<Estimator>,
    /// Seeds every random choice [default: 0]
    #[arg(long, value_name = "N", help_heading = "SLAM")]
    seed: Option<u64>,
    #[command(flatten)]
    shutter: Shutter,
    #[command(flatten)]
    ending: Ending,
    /// Recognise places with a vocabulary made by `p2u vocab`
    #[arg(long, value_name = "FILE", help_heading = "SLAM")]
    vocabulary: Option<PathBuf>,
    #[command(flatten, next_help_heading = "SLAM")]
    threads: Threads,

    /// Save the map, for --load-map and `p2u export`
    #[arg(long, value_name = "FILE", help_heading = "Maps")]
    save_map: Option<PathBuf>,
    /// Start from a saved map and extend it
    #[arg(long, value_name = "FILE", help_heading = "Maps")]
    load_map: Option<PathBuf>,
    /// Track in the loaded map without changing it
    #[arg(long, requires = "load_map", help_heading = "Maps")]
    localize: bool,
    /// Also write the result in these formats, separated by commas
    #[arg(long, value_name = "FORMATS", value_delimiter = ',', help_heading = "Maps", value_parser = export_format())]
    export: Vec<ExportFormat>,

    /// Keep up with the camera, or play a recording at its own rate. Tracking never waits for mapping
    #[arg(long, help_heading = "Live")]
    live: bool,
    /// Print each pose on standard output as it is found, as a TUM line
    #[arg(long, help_heading = "Live")]
    stream: bool,
    /// Stream in this form: json has a line for every frame, with its status, map and covariance
    #[arg(long, value_name = "FORM", help_heading = "Live")]
    stream_format: Option<Form>,
    /// Show the run in a browser, from a server on 127.0.0.1
    #[arg(long, help_heading = "Live")]
    view: bool,
    /// The port for --view [default: any free one]
    #[arg(long, value_name = "N", requires = "view", help_heading = "Live")]
    port: Option<u16>,
}

impl Settings {
    /// Runs the SLAM, writes its results into `folder`, and prints their summary. `started` is when the process began.
    pub(crate) fn run(&self, input: Input, folder: &Path, started: Instant) -> Result {
        let mut settings = self.for_session()?;
        (settings.folder, settings.started) = (Some(folder.into()), Some(started));
        self.threads.start_pool()?;
        let form = self.stream_format.or(self.stream.then_some(Form::Tum));
        let progress = Progress::new(settings.interrupt.clone(), form.map(PoseStream::new));
        let results = p2u_session::run(input, &settings, &progress)?;
        let report = results.report_file.clone();
        self.ending.conclude(results, ("Report", report.as_slice()), form.is_some())
    }

    pub(crate) fn for_session(&self) -> Result<p2u_session::Settings> {
        let mut settings = p2u_session::Settings::default();
        (settings.options, settings.protected) = (self.options()?, Vec::from_iter(self.config.clone()));
        (settings.vocabulary, settings.export) = (self.vocabulary.clone(), self.export.clone());
        (settings.load_map, settings.save_map) = (self.load_map.clone(), self.save_map.clone());
        (settings.localize, settings.live) = (self.localize, self.live);
        settings.readout = self.shutter.readout;
        settings.view_port = self.view.then(|| self.port.unwrap_or(0));
        Ok(settings)
    }

    fn options(&self) -> Result<Options> {
        let configured: Options = self.config.as_deref().map(load::config).transpose()?.unwrap_or_default();
        let mut options = if self.preset.is_some() { configured.as_in_paper() } else { configured };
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
