//! A recording in several files.

use std::collections::VecDeque;

use super::ffmpeg::{Ffmpeg, Job};
use crate::recording::source::{Entries, Entry};

/// Plays files one after another. A file whose times start again is put one frame after the end of the one before.
pub(super) struct Chapters {
    current: Ffmpeg,
    rest: VecDeque<Job>,
    /// `None` until the current file's first frame.
    offset: Option<i64>,
    /// The latest time, and the step to it.
    latest: Option<(i64, i64)>,
}

impl Chapters {
    pub(super) fn new(first: Ffmpeg, rest: VecDeque<Job>) -> Self {
        Self { current: first, rest, offset: None, latest: None }
    }

    fn continued(&mut self, own: i64) -> i64 {
        let restarts = self.latest.filter(|&(latest, _)| own <= latest);
        let due = restarts.map_or(own, |(latest, step)| latest.saturating_add(step));
        let time = own.saturating_add(*self.offset.get_or_insert(due.saturating_sub(own)));
        self.latest = Some((time, self.latest.map_or(1, |(latest, _)| time.saturating_sub(latest).max(1))));
        time
    }
}

impl Entries for Chapters {
    fn next_entry(&mut self, notices: &mut Vec<String>) -> Option<Entry> {
        loop {
            if let Some(entry) = self.current.next_entry(notices) {
                return Some(Entry { timestamp: entry.timestamp.map(|time| self.continued(time)), ..entry });
            }
            match Ffmpeg::start(self.rest.pop_front()?, notices) {
                Ok(next) => (self.current, self.offset) = (next, None),
                Err(error) => {
                    // Nothing says how long it was, so the times of any later file would be wrong.
                    notices.push(format!("the recording ends before {error}"));
                    return None;
                }
            }
        }
    }
}
