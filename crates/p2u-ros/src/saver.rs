//! Saving the map while a run goes on.

use crate::inbox::{End, Inbox};
use crate::lock;
use p2u_slam::Atlas;
use std::path::PathBuf;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// The mapper works at least this often while frames are tracked.
const MAPPER_INTERVAL: Duration = Duration::from_secs(2);

type Saved = Result<String, String>;

pub(crate) struct Saver {
    file: PathBuf,
    inbox: Arc<Inbox>,
    /// The caller who waits, if any. The outer `None` once the node is ending.
    request: Mutex<Option<Option<Sender<Saved>>>>,
}

impl Saver {
    pub(crate) fn new(file: PathBuf, inbox: Arc<Inbox>) -> Self {
        Self { file, inbox, request: Mutex::new(Some(None)) }
    }

    /// Waits until the map is saved. Only the mapper has it, so with no frames coming the run has to be ended.
    pub(crate) fn save(&self) -> Saved {
        let (sender, answer) = channel();
        let ending = || "the node is ending".to_owned();
        *lock(&self.request).as_mut().ok_or_else(ending)? = Some(sender);
        answer.recv_timeout(MAPPER_INTERVAL).unwrap_or_else(|_| {
            if matches!(*lock(&self.request), Some(Some(_))) {
                self.inbox.end_run(End::Save);
            }
            answer.recv().unwrap_or_else(|_| Err(ending()))
        })
    }

    /// Gives a caller who waits the outcome of `save`.
    pub(crate) fn answer(&self, save: impl FnOnce() -> Saved) {
        let caller = lock(&self.request).as_mut().and_then(Option::take);
        if let Some(caller) = caller {
            caller.send(save()).ok();
        }
    }

    pub(crate) fn write(&self, atlas: &Atlas) -> Saved {
        p2u_session::save_map(atlas, &self.file).map_err(|error| error.to_string())?;
        Ok(format!("saved the map in {}", std::path::absolute(&self.file).as_ref().unwrap_or(&self.file).display()))
    }

    pub(crate) fn close(&self) {
        *lock(&self.request) = None;
    }
}
