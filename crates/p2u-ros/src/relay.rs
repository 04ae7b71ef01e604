//! Passes one run on to the topics.

use crate::inbox::Inbox;
use crate::lock;
use crate::messages::DiagnosticStatus;
use crate::node::Level;
use crate::outputs::{Mount, Outputs};
use crate::status::Status;
use p2u_session::{Fate, Observer, Start, Step};
use p2u_slam::{Atlas, Gauge, MapId, Se3, Status as Tracking};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

/// The map is published at most this often,
const MAP_INTERVAL: Duration = Duration::from_secs(1);
/// and the mapper works so many times as long as publishing takes.
const MAP_PAUSE: u32 = 20;

#[derive(Default)]
struct State {
    /// The latest pose's time and map.
    tracked: Option<(i64, MapId)>,
    said: String,
    dropped: usize,
    map_due: Option<Instant>,
}

pub(crate) struct Relay {
    outputs: Arc<Outputs>,
    status: Arc<Status>,
    inbox: Arc<Inbox>,
    camera_frame: String,
    /// Looked up at the first pose, which gives `/tf_static` time to arrive.
    base_from_camera: OnceLock<Se3>,
    state: Mutex<State>,
}

impl Relay {
    pub(crate) fn new(outputs: Arc<Outputs>, status: Arc<Status>, inbox: Arc<Inbox>, camera_frame: String) -> Self {
        Self { outputs, status, inbox, camera_frame, base_from_camera: OnceLock::new(), state: Mutex::default() }
    }

    fn mount(&self, gauge: Gauge) -> Mount {
        Mount::new(*self.base_from_camera.get_or_init(|| self.outputs.base_from_camera(&self.camera_frame)), gauge)
    }

    pub(crate) fn watch(&self, atlas: &Atlas) {
        let start = Instant::now();
        let tracked = Some(lock(&self.state)).filter(|it| it.map_due <= Some(start)).and_then(|it| it.tracked);
        // The tracker has yet to hear of a merge that took its map.
        if let Some((time, map)) = tracked.filter(|(_, map)| atlas.maps().contains(map)) {
            self.outputs.publish_map(time, atlas, Some(map), &self.mount(atlas.gauge(map)));
            lock(&self.state).map_due = Some(start + MAP_INTERVAL.max(MAP_PAUSE * start.elapsed()));
        }
    }

    /// Publishes the map as it is in the end, or an empty one.
    pub(crate) fn conclude(&self, atlas: &Atlas, map: Option<MapId>) {
        let tracked = lock(&self.state).tracked;
        let gauge = map.map(|map| atlas.gauge(map)).unwrap_or_default();
        tracked.into_iter().for_each(|(time, _)| self.outputs.publish_map(time, atlas, map, &self.mount(gauge)));
    }
}

impl Observer for Relay {
    fn notice(&self, text: &str) {
        self.status.log.say(Level::Info, text);
    }

    fn started(&self, _: &Start) {
        self.status.waiting("starting".into());
    }

    fn frame(&self, step: &Step) -> ControlFlow<String> {
        let (mut state, mut values) = (lock(&self.state), Vec::new());
        let (level, message, reason) = match step.fate {
            Fate::Processed(result) => {
                if let Some(estimate) = &result.estimate {
                    self.outputs.publish_pose(
                        result.timestamp,
                        estimate,
                        result.previous_pose,
                        &self.mount(step.gauge),
                    );
                    state.tracked = Some((result.timestamp, estimate.map));
                    values
                        .extend([("map", estimate.map.index().to_string()), ("inliers", estimate.inliers.to_string())]);
                    let gauge = [("metric", step.gauge.scale_sigma), ("level", step.gauge.tilt_sigma)];
                    values.extend(gauge.map(|(name, sigma)| (name, sigma.is_some().to_string())));
                }
                let level = match result.status {
                    Tracking::Tracked => DiagnosticStatus::OK,
                    Tracking::Lost => DiagnosticStatus::ERROR,
                    _ => DiagnosticStatus::WARN,
                };
                (level, result.status.to_string(), result.reason.map(|reason| reason.to_string()))
            }
            Fate::Skipped(skip) => (DiagnosticStatus::WARN, "skipped".into(), Some(skip.detail.clone())),
            _ => {
                state.dropped += 1;
                (DiagnosticStatus::WARN, "dropped".into(), Some("tracking fell behind".into()))
            }
        };
        if state.said != message {
            let text = reason.as_ref().map_or(message.clone(), |reason| format!("{message}: {reason}"));
            self.status
                .log
                .say(if message == "lost" || message == "skipped" { Level::Warn } else { Level::Info }, &text);
            state.said.clone_from(&message);
        }
        values.extend(reason.map(|reason| ("reason", reason)));
        values.push(("dropped", (state.dropped + self.inbox.dropped()).to_string()));
        self.status.frame(step.timestamp.unwrap_or_default(), level, message, values);
        ControlFlow::Continue(())
    }

    fn finishing(&self) {
        self.status.waiting("optimising the map".into());
    }
}
