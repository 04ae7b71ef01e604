//! The loop over the frames.

use crate::feed::Prepared;
use crate::journal::{Entry, Journal};
use crate::observer::{Fate, Step};
use crate::report;
use crate::samples::{Sampler, Snapshot};
use crate::sensors::ImuFeed;
use crate::source::{Event, Label};
use p2u_io::SkipTally;
use p2u_report::LiveView;
use p2u_slam::{FrameResult, Slam, SlamError, Status};
use std::ops::ControlFlow;
use std::time::Instant;

pub(crate) struct Tracking<'a, 'o> {
    pub slam: &'a mut Slam,
    pub journal: &'a mut Journal<'o>,
    pub sampler: &'a mut Sampler,
    pub imu: Option<ImuFeed<'a>>,
    pub view: Option<&'a LiveView>,
    pub started: Instant,
    /// That of the frame before.
    pub status: Option<Status>,
}

impl Tracking<'_, '_> {
    /// Goes on until the frames end, the SLAM refuses one, or the observer has had enough.
    pub(crate) fn run(mut self, events: impl Iterator<Item = Event<Prepared>>) {
        let mut faults = SkipTally::default();
        for event in events {
            match event {
                Event::Frame(mut label, prepared) => {
                    prepared.faults.iter().for_each(|skip| faults.add(skip));
                    label.timestamp = prepared.frame.timestamp();
                    if let Err(error) = self.track(&label, prepared) {
                        self.journal.failure = Some(self.describe(&label, &error));
                    }
                }
                Event::Skipped(skip) => {
                    tracing::info!("skipped {skip}");
                    self.observe(skip.index, skip.timestamp, Fate::Skipped(&skip));
                    self.journal.entries.push(Entry::Skipped(skip));
                }
                Event::Dropped(label) => {
                    self.observe(label.index, Some(label.timestamp), Fate::Dropped);
                    self.journal.entries.push(Entry::Dropped(label));
                }
                Event::Notice(notice) => self.journal.note(notice),
            }
            if self.journal.failure.is_some() || self.journal.interrupted {
                break;
            }
        }
        faults.to_string().lines().for_each(|line| self.journal.note(format!("one camera alone {line}")));
    }

    /// The first frame has set the size, so it may be the odd one.
    fn describe(&self, label: &Label, error: &SlamError) -> String {
        let first = self.journal.entries.iter().find_map(|entry| match entry {
            Entry::Processed { label, .. } => Some(&label.name),
            _ => None,
        });
        match (error, first) {
            (SlamError::Size { .. }, Some(first)) => {
                format!("{}: {error}, the size of the first frame ({first})", label.name)
            }
            _ => format!("{}: {error}", label.name),
        }
    }

    fn track(&mut self, label: &Label, Prepared { frame, decode_time, due, .. }: Prepared) -> Result<(), SlamError> {
        let is_sample = self.sampler.wants(self.journal.entries.len());
        let image = (is_sample || self.view.is_some()).then(|| frame.image().clone());
        self.imu.iter_mut().try_for_each(|imu| imu.feed(self.slam, label.timestamp))?;
        let result = self.slam.push(frame)?;
        let latency = due.map(|due| due.elapsed());
        self.journal.first_frame.get_or_insert_with(|| self.started.elapsed());
        self.journal.entries.push(Entry::Processed { label: label.clone(), decode_time, latency });
        self.announce(label, &result);

        let Some(image) = image else { return Ok(()) };
        let mut snapshot = Snapshot { label: label.clone(), image, points: Vec::new() };
        if let Some(view) = self.view {
            view.publish_frame(report::frame(&result, decode_time, &|map| map.index()));
            view.publish_sample(|| {
                snapshot.points = self.slam.seen_points();
                let mut sample = snapshot.to_sample()?;
                sample.mask = self.sampler.mask_png(&self.slam.usable_area());
                Some(sample)
            });
        }
        if is_sample {
            self.sampler.keep(Snapshot { points: self.slam.seen_points(), ..snapshot });
        }
        Ok(())
    }

    fn announce(&mut self, label: &Label, result: &FrameResult) {
        self.observe(label.index, Some(label.timestamp), Fate::Processed(result));
        if self.status.replace(result.status) != Some(result.status) {
            let reason = result.reason.map(|reason| format!(": {reason}")).unwrap_or_default();
            tracing::info!("frame {}: {}{reason}", label.index, result.status);
        }
    }

    fn observe(&mut self, index: usize, timestamp: Option<i64>, fate: Fate) {
        if let ControlFlow::Break(notice) =
            self.journal.observer.frame(&Step { index, timestamp, fate, gauge: self.slam.gauge() })
        {
            self.journal.interrupted = true;
            self.journal.note(notice);
        }
    }
}
