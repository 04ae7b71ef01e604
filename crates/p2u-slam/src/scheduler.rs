//! When the backend is asked, and when its replies are taken. Live that is as soon as they are there. Offline it is at
//! frames that the data decides, so that no result depends on the clock.

use crate::backend::{Backend, Reply, Request};
use crate::frame::Images;
use crate::inertial::Readings;
use crate::recovery::TrackingLoss;
use crate::tracking::{Need, Tracked, Tracker};
use crate::worker::Worker;

/// Offline, the most frames that are tracked while the backend works.
const LONGEST_LAG: usize = 12;
/// Frames after which the local map is made anew even without a keyframe.
const REFRESH_INTERVAL: usize = 16;

pub(crate) struct Scheduler {
    worker: Worker,
    /// Whether the atlas must stay as it is.
    read_only: bool,
    /// The frames of the latest request and of the latest keyframe.
    last_request: usize,
    last_keyframe: usize,
    /// Offline, the frame before which the reply is taken.
    due: usize,
    /// These go with the next request.
    pub(crate) readings: Readings,
}

impl Scheduler {
    pub(crate) fn new(backend: Backend, live: bool, read_only: bool) -> Self {
        Self {
            worker: Worker::new(backend, live),
            read_only,
            last_request: 0,
            last_keyframe: 0,
            due: 0,
            readings: Readings::default(),
        }
    }

    pub(crate) fn is_live(&self) -> bool {
        self.worker.is_live()
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.worker.is_busy()
    }

    /// The reply to take before this frame is tracked.
    pub(crate) fn reply_before(&mut self, frame: usize) -> Option<Reply> {
        match self.is_live() {
            true => self.worker.poll(),
            false if frame >= self.due => self.worker.wait(),
            false => None,
        }
    }

    /// The reply to the open request, unless tracking may not wait for it.
    pub(crate) fn reply_at_once(&mut self) -> Option<Reply> {
        if self.is_live() { None } else { self.worker.wait() }
    }

    /// Offers a tracked frame to the mapper. Returns whether it was taken as a keyframe.
    pub(crate) fn offer(&mut self, tracked: &[Tracked], images: &Images, tracker: &mut Tracker) -> bool {
        let (index, need) = (images[0].index, tracker.need(&tracked[0]));
        let since = index - self.last_request;
        let lag = |frames: usize| if need == Need::Now { 1 } else { frames.clamp(1, LONGEST_LAG) };
        if self.is_busy() {
            self.due = if need == Need::Now { index } else { self.due };
        } else if need > Need::None && !self.read_only {
            // A map that needed no keyframe for long can wait a while for this one.
            let interval = index - std::mem::replace(&mut self.last_keyframe, index);
            self.submit(
                Request::Keyframe(tracked.to_vec(), images.clone(), tracker.make_keyframe(&tracked[0])),
                index,
                lag(interval / 2),
            );
            return true;
        } else if since >= REFRESH_INTERVAL || (need > Need::None && since >= 2) {
            self.submit(Request::Refresh(tracked[0].clone()), index, lag(since / 4));
        }
        false
    }

    /// Asks for the place of a frame that was not tracked. The backend must not be busy.
    pub(crate) fn recover(&mut self, images: &Images, loss: Option<TrackingLoss>) {
        self.last_keyframe = images[0].index;
        self.submit(Request::Recover { images: images.clone(), loss, may_start: !self.read_only }, images[0].index, 0);
    }

    /// Waits for the open request, live too.
    pub(crate) fn last_reply(&mut self) -> Option<Reply> {
        self.worker.wait()
    }

    pub(crate) fn into_backend(self) -> Backend {
        let mut backend = self.worker.into_backend();
        backend.take(self.readings);
        backend
    }

    fn submit(&mut self, request: Request, frame: usize, lag: usize) {
        (self.last_request, self.due) = (frame, frame + lag);
        self.worker.submit(request, std::mem::take(&mut self.readings));
    }
}
