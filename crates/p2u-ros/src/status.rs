//! How tracking is going: for each frame on `~/status`, and each second on `/diagnostics`.

use crate::messages::{DiagnosticArray, DiagnosticStatus, Header};
use crate::node::{Level, Log, Node, reliable};
use crate::{Result, lock};
use ros2_client::Publisher;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(1);
/// The status of a frame says nothing after this long.
const LIFETIME: Duration = Duration::from_secs(2);

pub(crate) struct Status {
    pub log: Arc<Log>,
    name: String,
    camera: String,
    per_frame: Publisher<DiagnosticArray>,
    latest: Mutex<(DiagnosticStatus, Option<Instant>)>,
}

impl Status {
    /// `camera` is the topic of the images.
    pub(crate) fn advertise(node: &mut Node, camera: &str) -> Result<Arc<Self>> {
        let status = Arc::new(Self {
            log: node.log.clone(),
            name: format!("{}: tracking", node.arguments.full_name()),
            camera: camera.into(),
            per_frame: node.advertise("~/status", reliable(10))?,
            latest: Mutex::default(),
        });
        let (diagnostics, watched) = (node.advertise("/diagnostics", reliable(10))?, Arc::downgrade(&status));
        node.every(INTERVAL, move || {
            watched.upgrade().map(|status| diagnostics.publish(status.diagnose()).ok());
        })?;
        Ok(status)
    }

    /// What the node is doing while it tracks no frames. A change is logged.
    pub(crate) fn waiting(&self, message: String) {
        let mut latest = lock(&self.latest);
        if latest.0.message != message {
            self.log.say(Level::Info, &message);
            *latest = (self.named(DiagnosticStatus::WARN, message, Vec::new()), None);
        }
    }

    pub(crate) fn frame(&self, time: i64, level: u8, message: String, values: Vec<(&'static str, String)>) {
        let status = self.named(level, message, values);
        self.per_frame.publish(DiagnosticArray { header: Header::new(time, ""), status: vec![status.clone()] }).ok();
        *lock(&self.latest) = (status, Some(Instant::now()));
    }

    fn diagnose(&self) -> DiagnosticArray {
        let status = match &*lock(&self.latest) {
            (_, Some(time)) if time.elapsed() > LIFETIME => {
                self.named(DiagnosticStatus::STALE, "the images have stopped".into(), Vec::new())
            }
            (status, _) => status.clone(),
        };
        DiagnosticArray { header: Header::new(self.log.now(), ""), status: vec![status] }
    }

    fn named(&self, level: u8, message: String, values: Vec<(&'static str, String)>) -> DiagnosticStatus {
        DiagnosticStatus { level, name: self.name.clone(), message, hardware_id: self.camera.clone(), values }
    }
}
