//! Long work on a thread of its own, so that Python's main thread stays free for Ctrl-C and progress.

use crate::outcome::Outcome;
use crate::{error, threads};
use p2u_session::{Fate, Interrupt, Observer, Start, Step};
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

/// That of a main thread.
const STACK_BYTES: usize = 8 << 20;
const WAKE_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Default, IntoPyObject)]
struct Progress {
    done: usize,
    total: Option<usize>,
    status: String,
    /// Those that Python has not yet taken.
    notices: Vec<String>,
}

#[derive(Default)]
pub(crate) struct Monitor {
    pub interrupt: Interrupt,
    progress: Mutex<Progress>,
}

impl Observer for Monitor {
    fn notice(&self, text: &str) {
        lock(&self.progress).notices.push(text.into());
    }

    fn started(&self, start: &Start) {
        start.view_url.iter().for_each(|url| self.notice(&format!("watch the run at {url}")));
        lock(&self.progress).total = start.frames;
    }

    fn frame(&self, step: &Step) -> ControlFlow<String> {
        let mut progress = lock(&self.progress);
        progress.done += 1;
        if let Fate::Processed(result) = step.fate {
            progress.status = result.status.to_string();
        }
        ControlFlow::Continue(())
    }

    fn finishing(&self) {
        lock(&self.progress).status = "optimising".into();
    }
}

struct Running {
    thread: Option<JoinHandle<PyResult<Outcome>>>,
    /// Nothing is sent: it is disconnected when the work ends.
    ended: Receiver<()>,
}

#[pyclass(frozen, module = "p2u._native")]
pub(crate) struct Job {
    monitor: Arc<Monitor>,
    running: Mutex<Running>,
}

impl Job {
    pub(crate) fn start(work: impl FnOnce(&Monitor) -> PyResult<Outcome> + Send + 'static) -> PyResult<Self> {
        threads::ensure()?;
        let (monitor, (alive, ended)) = (Arc::<Monitor>::default(), channel());
        let own = monitor.clone();
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let _alive = alive;
            work(&own)
        })?;
        Ok(Self { monitor, running: Mutex::new(Running { thread: Some(thread), ended }) })
    }
}

#[pymethods]
impl Job {
    /// Returns whether the work has ended. It leaves the outcome, which a Ctrl-C at this moment would lose.
    fn wait(&self, py: Python) -> bool {
        py.detach(|| lock(&self.running).ended.recv_timeout(WAKE_INTERVAL) != Err(RecvTimeoutError::Timeout))
    }

    fn outcome(&self, py: Python) -> PyResult<Outcome> {
        let outcome = py.detach(|| lock(&self.running).thread.take()?.join().ok());
        outcome.unwrap_or_else(|| Err(error::general("a bug in p2u ended the work; see standard error")))
    }

    fn progress(&self) -> Progress {
        let mut progress = lock(&self.monitor.progress);
        Progress { notices: std::mem::take(&mut progress.notices), ..progress.clone() }
    }

    fn interrupt(&self) {
        self.monitor.interrupt.request();
    }
}
