//! What the SLAM's threads and the server share. A publisher's locks are held only to push or to swap.

use crate::{Frame, Run, Sample, Scene, encode};
use serde_json::Value;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime};

const SHORTEST_PAUSE: Duration = Duration::from_millis(500);
/// The pause after a snapshot, as a multiple of the time that it took.
const PAUSE_PER_COST: u32 = 50;
/// Browsers slow a hidden tab's timers to one a second, so this spans a few polls.
const PATIENCE: Duration = Duration::from_secs(3);

/// No invariant here spans a panic, and a view must never take the run down.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The newest snapshot of something, made only on demand.
#[derive(Debug)]
pub(super) struct Latest<T> {
    wanted: AtomicBool,
    due: Mutex<Instant>,
    /// With its version, which counts from 1.
    value: Mutex<Option<(u64, Arc<T>)>>,
}

impl<T> Latest<T> {
    fn new() -> Self {
        Self { wanted: AtomicBool::new(false), due: Mutex::new(Instant::now()), value: Mutex::new(None) }
    }

    pub(super) fn offer(&self, make: impl FnOnce() -> Option<T>) {
        if !self.wanted.load(Relaxed) {
            return;
        }
        let Ok(mut due) = self.due.try_lock() else { return };
        let start = Instant::now();
        if start < *due {
            return;
        }
        let Some(made) = make() else { return };
        self.wanted.store(false, Relaxed);
        let version = lock(&self.value).as_ref().map_or(1, |old| old.0 + 1);
        let old = lock(&self.value).replace((version, Arc::new(made)));
        drop(old);
        *due = Instant::now() + (start.elapsed() * PAUSE_PER_COST).max(SHORTEST_PAUSE);
    }

    /// Asks for a fresh snapshot, and encodes the present one unless the client has it.
    fn since(&self, known: u64, encode: impl FnOnce(&T) -> Value) -> Value {
        self.wanted.store(true, Relaxed);
        let newer = lock(&self.value).clone().filter(|(version, _)| *version != known);
        newer.map(|(version, value)| encode::object([("version", version.into()), ("value", encode(&value))])).into()
    }
}

/// What a client already has.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Known {
    pub(super) frames: u64,
    pub(super) scene: u64,
    pub(super) sample: u64,
}

#[derive(Debug, Default)]
struct Ending {
    last_poll: Option<Instant>,
    report: Option<Arc<str>>,
    delivered: bool,
}

#[derive(Debug)]
pub(super) struct Board {
    name: String,
    /// Tells an open page that another run has taken over the port.
    identity: String,
    arrivals: Mutex<Vec<Frame>>,
    /// Only the server locks this.
    history: Mutex<Vec<Frame>>,
    pub(super) scene: Latest<Scene>,
    pub(super) sample: Latest<Sample>,
    ending: Mutex<Ending>,
    delivery: Condvar,
}

impl Board {
    pub(super) fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            identity: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos().to_string(),
            arrivals: Mutex::default(),
            history: Mutex::default(),
            scene: Latest::new(),
            sample: Latest::new(),
            ending: Mutex::default(),
            delivery: Condvar::new(),
        }
    }

    pub(super) fn add_frame(&self, frame: Frame) {
        lock(&self.arrivals).push(frame);
    }

    /// What has changed, as JSON.
    pub(super) fn update(&self, known: Known) -> String {
        lock(&self.ending).last_poll = Some(Instant::now());
        let frames = {
            let mut history = lock(&self.history);
            let arrivals = std::mem::take(&mut *lock(&self.arrivals));
            history.extend(arrivals);
            encode::frames(&history[known.frames.min(history.len() as u64) as usize..])
        };
        let update = encode::object([
            ("name", self.name.as_str().into()),
            ("identity", self.identity.as_str().into()),
            ("frames", frames),
            // Frames keep the poses that they were tracked at, which a loop makes stale: only keyframes anchor edges.
            ("scene", self.scene.since(known.scene, |scene| encode::scene(scene, &[]))),
            ("sample", self.sample.since(known.sample, encode::sample)),
        ]);
        update.to_string()
    }

    /// The last update, once the run has ended.
    pub(super) fn report(&self) -> Option<Arc<str>> {
        lock(&self.ending).report.clone()
    }

    pub(super) fn report_was_delivered(&self) {
        lock(&self.ending).delivered = true;
        self.delivery.notify_all();
    }

    pub(super) fn finish(&self, run: &Run) {
        let report = encode::object([("report", encode::run(run))]).to_string();
        let mut ending = lock(&self.ending);
        ending.report = Some(report.into());
        if ending.last_poll.is_some_and(|poll| poll.elapsed() < PATIENCE) {
            drop(self.delivery.wait_timeout_while(ending, PATIENCE, |ending| !ending.delivered));
        }
    }
}
