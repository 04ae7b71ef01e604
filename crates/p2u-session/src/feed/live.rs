//! Live: a thread reads frames as a camera would deliver them, and never waits for the tracker.

use super::prepared::{Decoded, Prepared, WAKE_INTERVAL};
use crate::interrupt::Interrupt;
use crate::source::{Event, Events, Label};
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// Rides out a hiccup of the tracker. When more frames wait, the oldest is dropped.
const MOST_FRAMES_WAITING: usize = 8;

/// A longer gap between two timestamps is a pause in the recording, or a clock being set, and is not sat out.
const LONGEST_WAIT: Duration = Duration::from_secs(2);

/// When a recording's frames are due.
#[derive(Default)]
struct Pace {
    /// The timestamp of the frame before, and when it was due.
    last: Option<(i64, Instant)>,
    has_cut: bool,
}

impl Pace {
    /// Also gives a notice at the first gap that is cut short.
    fn due(&mut self, label: &Label) -> (Instant, Option<String>) {
        let (timestamp, before) = self.last.unwrap_or_else(|| (label.timestamp, Instant::now()));
        let gap = Duration::from_nanos(label.timestamp.abs_diff(timestamp));
        let due = before + gap.min(LONGEST_WAIT);
        self.last = Some((label.timestamp, due));
        let is_first_cut = gap > LONGEST_WAIT && !std::mem::replace(&mut self.has_cut, true);
        let notice = is_first_cut.then(|| {
            let (gap, most) = (gap.as_secs_f64(), LONGEST_WAIT.as_secs());
            format!("{} comes {gap:.1} s after the frame before; --live waits at most {most} s at any gap", label.name)
        });
        (due, notice)
    }
}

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

/// Ends early on an interrupt.
pub(crate) struct LiveFeed {
    queue: Arc<Queue<Prepared>>,
    reader: JoinHandle<Option<()>>,
    interrupt: Interrupt,
}

impl LiveFeed {
    /// Frames that are not `self_paced` are held back until their timestamps are due.
    pub(crate) fn new(events: Events, self_paced: bool, interrupt: Interrupt) -> Self {
        let queue = Arc::new(Queue::new());
        let outlet = Arc::downgrade(&queue);
        Self { queue, reader: std::thread::spawn(move || read(events, self_paced, &outlet)), interrupt }
    }
}

/// Runs until the input ends or the feed is dropped.
fn read(mut events: Events, self_paced: bool, queue: &Weak<Queue<Prepared>>) -> Option<()> {
    let mut pace = Pace::default();
    events.try_for_each(|event| {
        let arrival = Instant::now();
        let event = event.then(|label, picture| {
            // A recording stands in for a camera, so its frames are decoded before they are due.
            let decoded = Decoded::new(label, picture)?;
            let (due, notice) = if self_paced { (arrival, None) } else { pace.due(label) };
            if let Some((notice, queue)) = notice.zip(queue.upgrade()) {
                queue.push(Event::Notice(notice));
            }
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            Ok(decoded.prepare(Some(due)))
        });
        queue.upgrade().map(|queue| queue.push(event))
    })
}

impl Iterator for LiveFeed {
    type Item = Event<Prepared>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.interrupt.is_requested() {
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

    #[test]
    fn a_long_gap_is_cut_short_and_the_pace_goes_on_from_there() {
        let mut pace = Pace::default();
        let frames = [0, 50, 9_000_000, 9_000_050, 20_000_000]
            .map(|millis: i64| pace.due(&Label { index: 0, timestamp: millis * 1_000_000, name: String::new() }));
        assert_eq!(frames.each_ref().map(|(due, _)| (*due - frames[0].0).as_millis()), [0, 50, 2050, 2100, 4100]);
        assert_eq!(frames.map(|(_, notice)| notice.is_some()), [false, false, true, false, false]);
    }
}
