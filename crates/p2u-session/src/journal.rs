//! What became of each frame of the input, as far as the SLAM does not know it.

use crate::observer::Observer;
use crate::source::Label;
use p2u_io::{Skip, SkipTally};
use std::time::Duration;

pub(crate) enum Entry {
    /// These pair off, in order, with the frames of the SLAM's outcome.
    Processed {
        label: Label,
        decode_time: Duration,
        /// Live only: from the frame's due time to its result.
        latency: Option<Duration>,
    },
    Skipped(Skip),
    Dropped(Label),
}

pub(crate) struct Journal<'a> {
    pub observer: &'a dyn Observer,
    /// One for each frame of the input.
    pub entries: Vec<Entry>,
    /// Everything that the user was told along the way.
    pub notices: Vec<String>,
    /// From the start of the process to the first frame's result.
    pub first_frame: Option<Duration>,
    /// Whether an interrupt or the observer ended the run.
    pub interrupted: bool,
    /// The error that ended the run.
    pub failure: Option<String>,
}

impl<'a> Journal<'a> {
    pub(crate) fn new(observer: &'a dyn Observer) -> Self {
        Self {
            observer,
            entries: Vec::new(),
            notices: Vec::new(),
            first_frame: None,
            interrupted: false,
            failure: None,
        }
    }

    pub(crate) fn note(&mut self, notice: String) {
        self.observer.notice(&notice);
        self.notices.push(notice);
    }

    /// The decoding time and latency of each processed frame.
    pub(crate) fn times(&self) -> impl Iterator<Item = (Duration, Option<Duration>)> {
        self.entries.iter().filter_map(|entry| match entry {
            Entry::Processed { decode_time, latency, .. } => Some((*decode_time, *latency)),
            _ => None,
        })
    }

    pub(crate) fn skips(&self) -> impl Iterator<Item = &Skip> {
        self.entries.iter().filter_map(|entry| if let Entry::Skipped(skip) = entry { Some(skip) } else { None })
    }

    pub(crate) fn skip_tally(&self) -> SkipTally {
        let mut tally = SkipTally::default();
        self.skips().for_each(|skip| tally.add(skip));
        tally
    }

    /// Up to the last that was read, with those that a range or stride left out.
    pub(crate) fn frames_in_recording(&self) -> Option<usize> {
        self.entries.last().map(|entry| match entry {
            Entry::Processed { label, .. } | Entry::Dropped(label) => label.index + 1,
            Entry::Skipped(skip) => skip.index + 1,
        })
    }

    pub(crate) fn dropped(&self) -> usize {
        self.entries.iter().filter(|entry| matches!(entry, Entry::Dropped(_))).count()
    }
}

pub(crate) fn milliseconds(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}
