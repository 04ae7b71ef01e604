//! Live: a thread reads frames as a camera would deliver them, and never waits for the tracker.

use super::{Prepared, WAKE_INTERVAL};
use crate::source::{Event, Events};
use crate::threads::interrupted;
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Rides out a hiccup of the tracker. When more frames wait, the oldest is dropped.
const MOST_FRAMES_WAITING: usize = 8;

struct Queue<F> {
    events: Mutex<VecDeque<Event<F>>>,
    changed: Condvar,
}

impl<F> Queue<F> {
    fn new() -> Self {
        Self { events: Mutex::default(), changed: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, VecDeque<Event<F>>> {
        self.events.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn push(&self, event: Event<F>) {
        let mut events = self.lock();
        events.push_back(event);
        let excess = events.iter_mut().rev().filter(|event| matches!(event, Event::Frame(..))).nth(MOST_FRAMES_WAITING);
        if let Some(oldest) = excess
            && let Event::Frame(label, _) = oldest
        {
            *oldest = Event::Dropped(label.clone());
        }
        self.changed.notify_one();
    }

    fn pop(&self, patience: Duration) -> Option<Event<F>> {
        let waited = self.changed.wait_timeout_while(self.lock(), patience, |events| events.is_empty());
        waited.unwrap_or_else(PoisonError::into_inner).0.pop_front()
    }
}

/// Ends early on Ctrl-C.
pub(super) struct LiveFeed {
    queue: Arc<Queue<Prepared>>,
    reader: JoinHandle<Option<()>>,
}

impl LiveFeed {
    /// Frames that are not `self_paced` are held back until their timestamps are due.
    pub(super) fn new(events: Events, self_paced: bool) -> Self {
        let queue = Arc::new(Queue::new());
        let outlet = Arc::downgrade(&queue);
        Self { queue, reader: std::thread::spawn(move || read(events, self_paced, &outlet)) }
    }
}

/// Runs until the input ends or the feed is dropped.
fn read(mut events: Events, self_paced: bool, queue: &Weak<Queue<Prepared>>) -> Option<()> {
    let mut origin: Option<(Instant, i64)> = None;
    events.try_for_each(|event| {
        let arrival = Instant::now();
        let event = event.then(|label, picture| {
            // A recording stands in for a camera, so its frames are decoded before they are due.
            let (image, decode_time) = (picture.decode()?, arrival.elapsed());
            let (start, first) = *origin.get_or_insert_with(|| (Instant::now(), label.timestamp));
            let due = if self_paced { arrival } else { start + Duration::from_nanos(label.timestamp.abs_diff(first)) };
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            Ok(Prepared { frame: p2u_slam::Frame::new(label.timestamp, image), decode_time, due: Some(due) })
        });
        queue.upgrade().map(|queue| queue.push(event))
    })
}

impl Iterator for LiveFeed {
    type Item = Event<Prepared>;

    fn next(&mut self) -> Option<Self::Item> {
        while !interrupted() {
            if self.reader.is_finished() {
                return self.queue.pop(Duration::ZERO);
            } else if let Some(event) = self.queue.pop(WAKE_INTERVAL) {
                return Some(event);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Label;

    #[test]
    fn a_full_queue_drops_its_oldest_frames_and_keeps_their_order() {
        let queue = Queue::new();
        for index in 0..MOST_FRAMES_WAITING + 3 {
            queue.push(Event::Frame(Label { index, timestamp: 0, name: String::new() }, ()));
        }
        let taken = std::iter::from_fn(|| queue.pop(Duration::ZERO)).map(|event| match event {
            Event::Frame(label, ()) => (label.index, true),
            Event::Dropped(label) => (label.index, false),
            _ => unreachable!("only frames were queued"),
        });
        assert!(taken.eq((0..MOST_FRAMES_WAITING + 3).map(|index| (index, index >= 3))));
    }
}
