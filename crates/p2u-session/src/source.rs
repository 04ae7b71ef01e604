//! Frames from a recording or from the simulator, as one kind of stream.

use crate::error::Result;
use image::DynamicImage;
use p2u_io::{ReadOptions, Recording, RecordingKind, RigFrame, Skip};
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
#[derive(Clone)]
pub(crate) enum Picture {
    Stored {
        frame: p2u_io::Frame,
        scaled: bool,
    },
    /// Of all cameras, or `only` one.
    Rig {
        frame: Arc<RigFrame>,
        only: Option<usize>,
        scaled: bool,
    },
    Simulated(Arc<Sequence>, usize),
}

impl Picture {
    /// That of one camera of a rig.
    pub(crate) fn of_camera(&self, camera: usize) -> Option<Self> {
        match self {
            Self::Rig { frame, scaled, .. } => {
                Some(Self::Rig { frame: frame.clone(), only: Some(camera), scaled: *scaled })
            }
            _ => (camera == 0).then(|| self.clone()),
        }
    }

    /// A rig's is that of its first camera, unless another was chosen.
    pub(crate) fn decode(&self) -> Result<DynamicImage, Skip> {
        match self {
            Self::Stored { frame, .. } => frame.decode(),
            Self::Rig { frame, only, .. } => Ok(frame.decode_one(only.unwrap_or(0)).ok_or_else(|| frame.lacks())??.1),
            Self::Simulated(sequence, index) => Ok(sequence.frame(*index).into()),
        }
    }

    pub(crate) fn into_image(self) -> Result<DynamicImage, Skip> {
        if let Self::Stored { frame, .. } = self { frame.into_image() } else { self.decode() }
    }

    /// The file that holds just this image at this size and in this orientation, if there is one.
    pub(crate) fn file(&self) -> Option<PathBuf> {
        let frame = match self {
            Self::Stored { frame, scaled: false } => frame,
            Self::Rig { frame, only, scaled: false } => frame.frame(only.unwrap_or(0))?,
            _ => return None,
        };
        frame.path().filter(|_| !frame.has_orientation_tag())
    }
}

pub(crate) type Events = Box<dyn Iterator<Item = Event<Picture>> + Send>;

/// Reads an input again from its start.
pub(crate) type Replay = Box<dyn Fn() -> Result<Events> + Send + Sync>;

pub(crate) struct ColourReplay {
    pub replay: Replay,
    /// Whether a frame can be had without reading those before it.
    pub is_quick: bool,
}

pub(crate) struct Source {
    pub events: Events,
    /// How many frames to expect, where that is known.
    pub length: Option<usize>,
    /// Of one frame as stored.
    pub pixels: usize,
    /// `None` for a camera or a pipe, whose frames come once and in their own time.
    pub replay: Option<Replay>,
    /// `None` also if the frames are grey.
    pub in_colour: Option<ColourReplay>,
}

impl Source {
    /// `recording` must have been opened from `input` with `options`.
    pub(crate) fn recorded(recording: Recording, input: &Path, options: &ReadOptions) -> Self {
        let (comes_once, is_quick) = (Self::comes_once(recording.kind(), input), Self::is_quick(recording.kind()));
        let ((width, height), length) = (recording.original_size(), recording.frame_count());
        let replay = |in_colour: bool| -> Replay {
            let (input, mut options) = (input.to_owned(), options.clone());
            options.in_colour = in_colour;
            Box::new(move || Ok(events_of(p2u_io::open(&input, &options)?)))
        };
        let in_colour =
            (recording.has_colour() && !comes_once).then(|| ColourReplay { replay: replay(true), is_quick });
        let pixels = width as usize * height as usize;
        Self { events: events_of(recording), length, pixels, replay: (!comes_once).then(|| replay(false)), in_colour }
    }

    pub(crate) fn comes_once(kind: RecordingKind, input: &Path) -> bool {
        matches!(kind, RecordingKind::Camera | RecordingKind::Stream) && !input.is_file()
    }

    /// See [`ColourReplay::is_quick`].
    pub(crate) fn is_quick(kind: RecordingKind) -> bool {
        matches!(kind, RecordingKind::Euroc | RecordingKind::TumRgbd | RecordingKind::Kitti | RecordingKind::Images)
    }

    /// Returns events that were taken from the stream's start.
    pub(crate) fn put_back(&mut self, taken: impl IntoIterator<Item = Event<Picture>, IntoIter: Send + 'static>) {
        let rest = std::mem::replace(&mut self.events, Box::new(std::iter::empty()));
        self.events = Box::new(taken.into_iter().chain(rest));
    }

    pub(crate) fn received(recording: Recording) -> Self {
        let (width, height) = recording.original_size();
        let pixels = width as usize * height as usize;
        Self { events: events_of(recording), length: None, pixels, replay: None, in_colour: None }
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
        Self {
            events: events(),
            length: Some(length),
            pixels,
            replay: Some(Box::new(move || Ok(events()))),
            in_colour: None,
        }
    }
}

/// Leaves out the rest of a rig.
pub(crate) fn of_first_camera(events: Events) -> Events {
    Box::new(events.map(|event| event.then(|_, picture| Ok(picture.of_camera(0).unwrap_or(picture)))))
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
