//! Where the backend runs: on the rayon pool, or live on a thread of its own. It takes one request at a time.

use crate::backend::{Backend, Reply, Request};
use crate::inertial::Readings;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

type Job = Box<dyn FnOnce() + Send>;
type Done = std::thread::Result<(Box<Backend>, Reply)>;

/// The backend travels to its job and comes back with the reply, so nothing about it is ever shared.
pub(crate) struct Worker {
    idle: Option<Box<Backend>>,
    /// Live, the backend's own thread. Offline its jobs go to the rayon pool of whoever calls.
    thread: Option<Sender<Job>>,
    done: (Sender<Done>, Receiver<Done>),
}

impl Worker {
    pub(crate) fn new(backend: Backend, live: bool) -> Self {
        let thread = live.then(|| {
            let (sender, jobs) = channel::<Job>();
            std::thread::spawn(move || jobs.into_iter().for_each(|job| job()));
            sender
        });
        Self { idle: Some(Box::new(backend)), thread, done: channel() }
    }

    pub(crate) fn is_live(&self) -> bool {
        self.thread.is_some()
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.idle.is_none()
    }

    pub(crate) fn submit(&mut self, request: Request, readings: Readings) {
        let (mut backend, done) = (self.idle.take().expect("one request is made at a time"), self.done.0.clone());
        let job = move || {
            let result = catch_unwind(AssertUnwindSafe(move || {
                backend.take(readings);
                let reply = backend.answer(request);
                (backend, reply)
            }));
            // Nobody listens if the system was dropped without being finished.
            done.send(result).ok();
        };
        match &self.thread {
            Some(thread) => thread.send(Box::new(job)).expect("the backend's thread lives as long as its queue"),
            None => rayon::spawn(job),
        }
    }

    /// The reply, if it is ready.
    pub(crate) fn poll(&mut self) -> Option<Reply> {
        self.done.1.try_recv().ok().map(|done| self.take_back(done))
    }

    /// The reply, unless no request is open. A thread of the pool works while it waits, so that one thread is enough.
    pub(crate) fn wait(&mut self) -> Option<Reply> {
        while self.is_busy() {
            let pause = match self.poll() {
                Some(reply) => return Some(reply),
                None if rayon::yield_now() == Some(rayon::Yield::Executed) => continue,
                None => Duration::from_millis(1),
            };
            if let Ok(done) = self.done.1.recv_timeout(pause) {
                return Some(self.take_back(done));
            }
        }
        None
    }

    fn take_back(&mut self, done: Done) -> Reply {
        let (backend, reply) = done.unwrap_or_else(|panic| resume_unwind(panic));
        self.idle = Some(backend);
        reply
    }

    pub(crate) fn into_backend(self) -> Backend {
        *self.idle.expect("the last reply was taken")
    }
}
