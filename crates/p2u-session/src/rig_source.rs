//! The frames of a rig, as the same kind of stream as one camera's.

use crate::error::Result;
use crate::source::{ColourReplay, Event, Events, Label, Picture, Replay, Source};
use p2u_io::{ReadOptions, RigFrame, RigRecording, SkipReason};
use std::path::PathBuf;
use std::sync::Arc;

/// Where the images of a rig's cameras are.
#[derive(Clone)]
pub(crate) struct Layout {
    /// One for each camera, or one for all of them.
    pub streams: Vec<(PathBuf, ReadOptions)>,
    /// Across and down, if each picture holds all cameras.
    pub tiles: Option<(u32, u32)>,
}

impl Layout {
    pub(crate) fn open(&self) -> Result<RigRecording> {
        let (path, options) = &self.streams[0];
        Ok(match self.tiles {
            Some((across, down)) => RigRecording::tiled(p2u_io::open(path, options)?, across, down),
            None => RigRecording::open(&self.streams)?,
        })
    }

    /// `rig` must have been opened from this layout.
    pub(crate) fn source(&self, rig: RigRecording) -> Source {
        let replay = |in_colour: bool| -> Replay {
            let mut layout = self.clone();
            layout.streams.iter_mut().for_each(|(_, options)| options.in_colour = in_colour);
            Box::new(move || layout.open().map(events_of))
        };
        let comes_once = self.streams.iter().any(|(path, _)| Source::comes_once(rig.kind(), path));
        let is_quick = Source::is_quick(rig.kind());
        let in_colour =
            (rig.first().has_colour() && !comes_once).then(|| ColourReplay { replay: replay(true), is_quick });
        let pixels = rig.streams().iter().map(|it| it.original_size.0 as usize * it.original_size.1 as usize).sum();
        let length = rig.frame_count();
        Source { events: events_of(rig), length, pixels, replay: (!comes_once).then(|| replay(false)), in_colour }
    }
}

/// Of frames that come once, in their own time. `pixels` are those of all cameras.
pub(crate) fn received(frames: impl Iterator<Item = RigFrame> + Send + 'static, pixels: usize) -> Source {
    let mut latest = None;
    let events = frames.map(move |frame| {
        if latest >= Some(frame.timestamp) {
            let mut skip = frame.lacks();
            (skip.reason, skip.detail) =
                (SkipReason::TimestampOutOfOrder, "it is not later than the frame before".into());
            return Event::Skipped(skip);
        }
        latest = Some(frame.timestamp);
        event_of(frame, true)
    });
    Source { events: Box::new(events), length: None, pixels, replay: None, in_colour: None }
}

fn event_of(frame: RigFrame, scaled: bool) -> Event<Picture> {
    let label = Label { index: frame.index, timestamp: frame.timestamp, name: frame.name.clone() };
    Event::Frame(label, Picture::Rig { frame: Arc::new(frame), only: None, scaled })
}

fn events_of(mut rig: RigRecording) -> Events {
    let scaled = rig.streams().iter().any(|stream| stream.image_size != stream.original_size);
    let mut notices: Option<std::vec::IntoIter<String>> = None;
    Box::new(std::iter::from_fn(move || match notices.is_none().then(|| rig.next()).flatten() {
        Some(Ok(frame)) => Some(event_of(frame, scaled)),
        Some(Err(skip)) => Some(Event::Skipped(skip)),
        None => notices.get_or_insert_with(|| rig.take_notices().into_iter()).next().map(Event::Notice),
    }))
}
