//! Frames from a recording or from the simulator, as one kind of stream.

use crate::error::Result;
use image::DynamicImage;
use p2u_io::{ReadOptions, Recording, RecordingKind, Skip};
use p2u_sim::Sequence;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Which frame of the input.
#[derive(Clone, Debug)]
pub(crate) struct Label {
    pub index: usize,
    pub timestamp: i64,
    pub name: String,
}

/// The next thing in a stream of frames.
pub(crate) enum Event<F> {
    Frame(Label, F),
    Skipped(Skip),
    /// A live run had no time for it.
    Dropped(Label),
    Notice(String),
}

impl<F> Event<F> {
    /// Takes a frame one step further, at which it may turn out to be unreadable.
    pub(crate) fn then<G>(self, step: impl FnOnce(&Label, F) -> Result<G, Skip>) -> Event<G> {
        match self {
            Self::Frame(label, frame) => {
                step(&label, frame).map_or_else(Event::Skipped, |frame| Event::Frame(label, frame))
            }
            Self::Skipped(skip) => Event::Skipped(skip),
            Self::Dropped(label) => Event::Dropped(label),
            Self::Notice(notice) => Event::Notice(notice),
        }
    }
}

/// An image that is yet to be decoded or rendered.
pub(crate) enum Picture {
    Stored { frame: p2u_io::Frame, scaled: bool },
    Simulated(Arc<Sequence>, usize),
}

impl Picture {
    pub(crate) fn decode(&self) -> Result<DynamicImage, Skip> {
        match self {
            Self::Stored { frame, .. } => frame.decode(),
            Self::Simulated(sequence, index) => Ok(sequence.frame(*index).into()),
        }
    }

    /// The file that holds just this image at this size, if there is one.
    pub(crate) fn file(&self) -> Option<PathBuf> {
        match self {
            Self::Stored { frame, scaled: false } => frame.path(),
            _ => None,
        }
    }
}

pub(crate) type Events = Box<dyn Iterator<Item = Event<Picture>> + Send>;

/// Reads an input again from its start.
pub(crate) type Replay = Box<dyn Fn() -> Result<Events> + Send + Sync>;

pub(crate) struct Source {
    pub events: Events,
    /// How many frames to expect, where that is known.
    pub length: Option<usize>,
    /// Of one frame as stored.
    pub pixels: usize,
    /// `None` for a camera or a pipe, whose frames come once and in their own time.
    pub replay: Option<Replay>,
}

impl Source {
    /// `recording` must have been opened from `input` with `options`.
    pub(crate) fn recorded(recording: Recording, input: &Path, options: &ReadOptions) -> Self {
        let comes_once = matches!(recording.kind(), RecordingKind::Camera | RecordingKind::Stream) && !input.is_file();
        let ((width, height), length) = (recording.original_size(), recording.frame_count());
        let (input, options) = (input.to_owned(), options.clone());
        let replay: Replay = Box::new(move || Ok(events_of(p2u_io::open(&input, &options)?)));
        let pixels = width as usize * height as usize;
        Self { events: events_of(recording), length, pixels, replay: (!comes_once).then_some(replay) }
    }

    pub(crate) fn simulated(sequence: Sequence) -> Self {
        let (length, sequence) = (sequence.len(), Arc::new(sequence));
        let pixels = sequence.camera().width() as usize * sequence.camera().height() as usize;
        let events = move || -> Events {
            let sequence = sequence.clone();
            Box::new((0..length).map(move |index| {
                let label = Label { index, timestamp: sequence.timestamp(index), name: format!("frame {index}") };
                Event::Frame(label, Picture::Simulated(sequence.clone(), index))
            }))
        };
        Self { events: events(), length: Some(length), pixels, replay: Some(Box::new(move || Ok(events()))) }
    }
}

/// The frames and skips of a recording, and then what else its reader has to say.
pub(crate) fn events_of(mut recording: Recording) -> Events {
    let scaled = recording.image_size() != recording.original_size();
    let mut notices: Option<std::vec::IntoIter<String>> = None;
    Box::new(std::iter::from_fn(move || match notices.is_none().then(|| recording.next()).flatten() {
        Some(Ok(frame)) => {
            let label = Label { index: frame.index, timestamp: frame.timestamp, name: frame.name.clone() };
            Some(Event::Frame(label, Picture::Stored { frame, scaled }))
        }
        Some(Err(skip)) => Some(Event::Skipped(skip)),
        None => notices.get_or_insert_with(|| recording.take_notices().into_iter()).next().map(Event::Notice),
    }))
}
