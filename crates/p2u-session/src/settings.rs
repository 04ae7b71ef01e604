use crate::export::ExportFormat;
use crate::interrupt::Interrupt;
use p2u_slam::{Atlas, Options};
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

/// How to run, and what to write. By default a run is offline and writes nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The SLAM's own.
    pub options: Options,
    /// The seconds that a rolling shutter takes from the top row to the bottom. By default the
    /// calibration's, or else they are estimated.
    pub readout: Option<f64>,
    /// A vocabulary to recognise places with, in place of the embedded one.
    pub vocabulary: Option<PathBuf>,
    /// A saved map to start from.
    pub load_map: Option<PathBuf>,
    /// Track in the loaded map without changing it.
    pub localize: bool,
    /// Keep up with the camera, or play a recording at its own rate. Tracking never waits for mapping.
    pub live: bool,
    /// Show the run to browsers at this port of 127.0.0.1, or at any free one for 0.
    pub view_port: Option<u16>,
    /// Sees the maps while they grow.
    pub watcher: Option<Watcher>,
    /// The folder for the trajectories, tables, summary and report.
    pub folder: Option<PathBuf>,
    /// Further formats to write into the folder.
    pub export: Vec<ExportFormat>,
    /// The file to save the map in.
    pub save_map: Option<PathBuf>,
    /// Files of the caller's, such as the one that `options` came from, which no output may replace.
    pub protected: Vec<PathBuf>,
    /// Ends the run early.
    pub interrupt: Interrupt,
    /// What the summary's times count from. By default, the start of the run.
    pub started: Option<Instant>,
}

/// A function that is shown the maps each time the mapper has worked. Mapping waits for it, so keep it brief.
#[derive(Clone)]
pub struct Watcher(pub(crate) Arc<dyn Fn(&Atlas) + Send + Sync>);

impl Watcher {
    /// It is called on the mapper's thread.
    pub fn new(watch: impl Fn(&Atlas) + Send + Sync + 'static) -> Self {
        Self(Arc::new(watch))
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Watcher")
    }
}
