//! The loop over the frames.

use super::Prepared;
use super::journal::{Entry, Journal};
use super::samples::{Sampler, Snapshot, mask_png};
use super::stream::PoseStream;
use crate::output::report;
use crate::source::{Event, Label};
use indicatif::ProgressBar;
use p2u_report::LiveView;
use p2u_slam::{FrameResult, Slam, SlamError, Status};
use std::time::Instant;

pub(super) struct Tracking<'a> {
    pub slam: &'a mut Slam,
    pub journal: &'a mut Journal,
    pub sampler: &'a mut Sampler,
    pub view: Option<&'a LiveView>,
    pub stream: Option<PoseStream>,
    pub progress: ProgressBar,
    pub started: Instant,
    /// That of the frame before.
    pub status: Option<Status>,
}

impl Tracking<'_> {
    /// Goes on until the frames end, the SLAM refuses one, or nobody reads the stream any more.
    pub(super) fn run(mut self, events: impl Iterator<Item = Event<Prepared>>) {
        for event in events {
            match event {
                Event::Frame(label, prepared) => {
                    if let Err(error) = self.track(&label, prepared) {
                        self.journal.failure = Some(self.describe(&label, &error));
                    }
                }
                Event::Skipped(skip) => {
                    tracing::info!("skipped {skip}");
                    self.journal.entries.push(Entry::Skipped(skip));
                }
                Event::Dropped(label) => self.journal.entries.push(Entry::Dropped(label)),
                Event::Notice(notice) => self.progress.suspend(|| self.journal.note(notice)),
            }
            self.progress.set_position(self.journal.entries.len() as u64);
            if self.journal.failure.is_some() || self.journal.interrupted {
                break;
            }
        }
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

    fn track(&mut self, label: &Label, Prepared { frame, decode_time, due }: Prepared) -> Result<(), SlamError> {
        let is_sample = self.sampler.wants(self.journal.entries.len());
        let image = (is_sample || self.view.is_some()).then(|| frame.image().clone());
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
                sample.mask = mask_png(&self.slam.usable_area());
                Some(sample)
            });
        }
        if is_sample {
            self.sampler.keep(Snapshot { points: self.slam.seen_points(), ..snapshot });
        }
        Ok(())
    }

    fn announce(&mut self, label: &Label, result: &FrameResult) {
        if let (Some(stream), Some(estimate)) = (&mut self.stream, &result.estimate)
            && let Err(error) = stream.print(result.timestamp, estimate)
        {
            self.journal.interrupted = true;
            self.progress.suspend(|| self.journal.note(format!("stopping, since the stream cannot go on: {error}")));
        }
        let changed = self.status.replace(result.status) != Some(result.status);
        if changed || result.reason.is_some() {
            let reason = result.reason.map(|reason| format!(": {reason}")).unwrap_or_default();
            if changed {
                tracing::info!("frame {}: {}{reason}", label.index, result.status);
            }
            self.progress.set_message(format!("{}{reason}", result.status));
        }
    }
}
