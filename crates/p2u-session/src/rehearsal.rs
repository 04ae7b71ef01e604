//! Learning a camera that has no calibration, before the run proper.

use crate::feed::Feed;
use crate::pool::in_pool;
use crate::settings::Settings;
use crate::source::{Event, Events, Picture, Source, of_first_camera};
use image::GrayImage;
use p2u_slam::{Camera, CameraEstimate, Frame, LensFinder, Slam, SlamError};

/// The most frames that are gone through for a first guess: a camera may stand still for a while.
const GUESSING_FRAMES: usize = 900;
/// Frames that come only once wait in memory meanwhile, up to this many pixels.
const WAITING_PIXELS: usize = 200 << 20;
/// A rehearsal maps until it has this many keyframes, which is when a lens has settled.
const REHEARSAL_KEYFRAMES: usize = 120;

/// What a run without a calibration starts from.
pub(crate) struct Learnt {
    pub lens: Camera,
    /// From mapping the start of the recording, if that can be read twice.
    pub estimate: Option<CameraEstimate>,
}

/// `blank` is any lens of the frames' size.
pub(crate) fn learn(
    source: &mut Source,
    blank: &Camera,
    suggested: Option<Camera>,
    mask: Option<&GrayImage>,
    settings: &Settings,
) -> Result<Learnt, SlamError> {
    let mut finder = LensFinder::new(blank.width(), blank.height(), mask)?;
    suggested.into_iter().for_each(|lens| finder.suggest(lens));
    let replay = || source.replay.as_ref().and_then(|replay| replay().ok());
    let Some(events) = replay() else {
        let mut waiting = Vec::new();
        let events = source.events.by_ref().take(GUESSING_FRAMES.min(WAITING_PIXELS / source.pixels.max(1)));
        look_at(&mut finder, events, settings, |event| waiting.push(event));
        source.put_back(waiting);
        return Ok(Learnt { lens: finder.guess()?, estimate: None });
    };
    look_at(&mut finder, events.take(GUESSING_FRAMES), settings, drop);
    let guess = finder.guess()?;
    tracing::info!(lens = ?guess.parameters(), "guessed a {} lens", guess.model_name());
    let events = replay().filter(|_| settings.options.refine_lens && !guess.parameters().is_empty());
    let estimate =
        events.map(|events| in_pool(|| rehearse(events, source.pixels, guess.clone(), mask, settings))).transpose()?;
    let estimate = estimate.map(|estimate| {
        let lens = finder.name_model(&estimate.camera.lens);
        estimate.with_lens(lens)
    });
    Ok(Learnt { lens: estimate.as_ref().map_or(guess, |estimate| estimate.camera.lens.clone()), estimate })
}

fn look_at(
    finder: &mut LensFinder,
    events: impl Iterator<Item = Event<Picture>>,
    settings: &Settings,
    mut keep: impl FnMut(Event<Picture>),
) {
    for event in events {
        if let Event::Frame(label, picture) = &event
            && finder.wants(label.timestamp)
            && let Ok(image) = picture.decode()
        {
            finder.add(&Frame::new(label.timestamp, image));
        }
        keep(event);
        if finder.has_enough() || settings.interrupt.is_requested() {
            break;
        }
    }
}

fn rehearse(
    events: Events,
    pixels: usize,
    guess: Camera,
    mask: Option<&GrayImage>,
    settings: &Settings,
) -> Result<CameraEstimate, SlamError> {
    let mut builder = Slam::builder(guess, settings.options.clone()).guessed_lens();
    if let Some(mask) = mask {
        builder = builder.mask(mask.clone());
    }
    if let Some(seconds) = settings.readout {
        builder = builder.readout(seconds);
    }
    let (mut slam, mut keyframes) = (builder.build()?, 0);
    for event in Feed::new(of_first_camera(events), pixels, false, settings.interrupt.clone()) {
        let Event::Frame(_, prepared) = event else { continue };
        // The run proper will meet a frame that is refused too, and say so.
        let Ok(result) = slam.push(prepared.frame) else { break };
        keyframes += usize::from(result.keyframe);
        if keyframes >= REHEARSAL_KEYFRAMES {
            break;
        }
    }
    Ok(slam.finish().camera)
}
