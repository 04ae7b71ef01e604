//! Offline: frames are decoded ahead of the tracker as jobs of the pool, and come out in order.

use super::prepared::{Decoded, Prepared, WAKE_INTERVAL};
use crate::interrupt::Interrupt;
use crate::source::{Event, Events, Picture};
use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

/// Enough for another thread to decode all through the mapping of a keyframe.
const MOST_FRAMES_AHEAD: usize = 40;
/// A frame in the queue takes 1.3 bytes a pixel once decoded, and up to 3 as bare colour.
const MOST_PIXELS_AHEAD: usize = 40_000_000;
/// How soon a thread that waits for another looks for new jobs.
const IDLE_PAUSE: Duration = Duration::from_micros(500);

enum Upstream {
    Stored(Events),
    /// A pipe may fall silent, so a thread outside the pool does the waiting.
    Piped(Receiver<Event<Picture>>),
    Ended,
}

/// Must be used on a thread of the pool. It ends early on an interrupt.
pub(crate) struct Feed {
    upstream: Upstream,
    ahead: VecDeque<Receiver<Event<Prepared>>>,
    capacity: usize,
    interrupt: Interrupt,
}

impl Feed {
    pub(crate) fn new(events: Events, pixels: usize, is_piped: bool, interrupt: Interrupt) -> Self {
        let upstream = if is_piped {
            let (sender, receiver) = sync_channel(2);
            std::thread::spawn(move || events.into_iter().try_for_each(|event| sender.send(event).ok()));
            Upstream::Piped(receiver)
        } else {
            Upstream::Stored(events)
        };
        // One thread gains nothing from working ahead, and would let each image fall out of the cache.
        let most = if rayon::current_num_threads() == 1 { 1 } else { MOST_FRAMES_AHEAD };
        let capacity = (MOST_PIXELS_AHEAD / pixels.max(1)).max(2).min(most);
        Self { upstream, ahead: VecDeque::new(), capacity, interrupt }
    }

    /// Queues one more event, if it comes in time.
    fn read(&mut self, patience: Duration) {
        let event = match &mut self.upstream {
            Upstream::Stored(events) => events.next(),
            Upstream::Piped(receiver) => match receiver.recv_timeout(patience) {
                Err(RecvTimeoutError::Timeout) => return,
                received => received.ok(),
            },
            Upstream::Ended => None,
        };
        let Some(event) = event else { return self.upstream = Upstream::Ended };
        let (sender, receiver) = sync_channel(1);
        self.ahead.push_back(receiver);
        rayon::spawn_fifo(move || {
            let prepared = event.then(|label, picture| Ok(Decoded::new(label, picture)?.prepare(None)));
            // Nobody listens if the run has ended early.
            sender.send(prepared).ok();
        });
    }
}

impl Iterator for Feed {
    type Item = Event<Prepared>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.interrupt.is_requested() {
            // The queue fills a little at a time, so that a slow reader does not hold up the first frame.
            for _ in 0..self.capacity.saturating_sub(self.ahead.len()).min(2) {
                self.read(Duration::ZERO);
            }
            let event = match (self.ahead.front(), &self.upstream) {
                (Some(first), _) => poll(first),
                (None, Upstream::Ended) => break,
                (None, _) => {
                    if !help() {
                        self.read(WAKE_INTERVAL);
                    }
                    None
                }
            };
            if event.is_some() {
                self.ahead.pop_front();
                return event;
            }
        }
        None
    }
}

/// A job's result if it is there. If not, does another job, or waits a moment when there is none.
fn poll<T>(job: &Receiver<T>) -> Option<T> {
    job.try_recv().ok().or_else(|| if help() { job.try_recv().ok() } else { job.recv_timeout(IDLE_PAUSE).ok() })
}

/// Does one job of the pool, if there is any.
fn help() -> bool {
    rayon::yield_now() == Some(rayon::Yield::Executed)
}
