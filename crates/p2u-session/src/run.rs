//! One run of the SLAM, from the checks before it to the files after it.

use crate::error::{Error, Result};
use crate::feed::{Feed, LiveFeed};
use crate::finished::{Finished, Inherited};
use crate::input::Input;
use crate::journal::Journal;
use crate::observer::{Observer, Start};
use crate::rehearsal::{self, Learnt};
use crate::repeat::repeat;
use crate::results::{self, Results};
use crate::samples::Sampler;
use crate::sensors::GivenImu;
use crate::settings::Settings;
use crate::source::{Source, of_first_camera};
use crate::tracking::Tracking;
use crate::{load, notices, output, pool, report};
use image::GrayImage;
use p2u_report::LiveView;
use p2u_slam::{Builder, Camera, Slam, SlamError};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

/// Runs the SLAM, and writes what the settings ask for.
///
/// It fails only before the first frame. After that there are results, and [`Results::error`] says what went wrong.
pub fn run(input: Input, settings: &Settings, observer: &dyn Observer) -> Result<Results> {
    let settings = &Settings { readout: settings.readout.or(input.calibration.readout_time), ..settings.clone() };
    // Offline, tracking is one of the pool's jobs. Live, it has a thread of its own.
    let work = || track_and_conclude(input, settings, observer);
    if settings.live { work() } else { pool::in_pool(work) }
}

fn track_and_conclude(input: Input, settings: &Settings, observer: &dyn Observer) -> Result<Results> {
    let (is_calibrated, is_only_a_start) = (input.is_calibrated, input.is_only_a_start);
    let Input {
        name,
        mut source,
        mut calibration,
        suggested_lens,
        mask,
        mask_file,
        truth,
        mut sensors,
        placer,
        mut files,
        notices: told,
        ..
    } = input;
    placer.check(settings)?;
    let (mut journal, started) = (Journal::new(observer), settings.started.unwrap_or_else(Instant::now));
    told.into_iter().chain(sensors.unused.drain(..)).chain(placer.notices()).for_each(|notice| journal.note(notice));
    let view = settings.view_port.map(|port| LiveView::start(port, &name).map(Arc::new));
    let view = view.transpose().map_err(Error::new)?;
    let mut builder = Slam::builder(calibration.camera.clone(), settings.options.clone());
    if !is_calibrated {
        let learnt = rehearsal::learn(&mut source, &calibration.camera, suggested_lens, mask.as_ref(), settings);
        let Learnt { lens, estimate } = learnt.map_err(|error| blame(&error, mask_file.as_deref(), settings))?;
        builder = Slam::builder(lens.clone(), settings.options.clone()).guessed_lens();
        builder = estimate.into_iter().fold(builder, Builder::learnt);
        sensors.follow(&calibration.camera, &lens);
        calibration.camera = lens;
    } else if is_only_a_start {
        builder = builder.guessed_lens();
    }
    let builder = sensors.configure(builder, settings.readout);
    let (builder, inherited) = load_map(
        configure(builder, mask.clone(), settings, view.clone())?,
        settings,
        &calibration.camera,
        &mut journal,
    )?;
    let mut slam = builder.build().map_err(|error| blame(&error, mask_file.as_deref(), settings))?;
    files.extend(settings.protected.iter().chain(&settings.vocabulary).cloned());
    output::check(settings, &calibration.camera, &files, source.replay.is_some())?;

    let Source { events, length, pixels, replay, in_colour } = source;
    let events = if sensors.cameras.is_empty() { of_first_camera(events) } else { events };
    observer.started(&Start { frames: length, view_url: view.as_ref().map(|view| view.url()) });
    let mut sampler = Sampler::new(length, slam.usable_area());
    let (view, imu) = (view.as_deref(), sensors.imu().map(GivenImu::start_feed));
    let tracking =
        Tracking { slam: &mut slam, journal: &mut journal, sampler: &mut sampler, imu, view, started, status: None };
    match settings.live {
        true => tracking.run(LiveFeed::new(events, replay.is_none(), settings.interrupt.clone())),
        false => tracking.run(Feed::new(events, pixels, replay.is_none(), settings.interrupt.clone())),
    }
    journal.interrupted |= settings.interrupt.is_requested();
    observer.finishing();

    tracing::info!("optimising the maps");
    let usable_area = slam.usable_area();
    let (mut outcome, (samples, truth)) = rayon::join(
        || slam.finish(),
        || (sampler.finish(&usable_area, settings.options.features), truth.load(journal.interrupted)),
    );
    // A guessed lens has had its rehearsal, and an IMU's samples come only once.
    let is_whole = !settings.live && !journal.interrupted && journal.failure.is_none();
    if outcome.better_start.is_some()
        && (is_calibrated && !is_only_a_start && is_whole && sensors.cameras.is_empty() && sensors.imu().is_none())
        && let Some(Ok(events)) = replay.as_ref().map(|replay| replay())
        && let Ok(builder) =
            configure(Slam::builder(calibration.camera.clone(), settings.options.clone()), mask, settings, None)
    {
        journal.note(
            "the camera is not as its calibration says, so the recording is mapped again with what was found".into(),
        );
        match repeat(&outcome, builder, events, pixels, settings) {
            Some(second) => outcome = second,
            None => {
                journal.note("the second run was cut short or came out worse, so the results are the first's".into())
            }
        }
    }
    let placements =
        placer.place(&mut outcome, &|id| !inherited.has(id), settings.options.seed, &mut |text| journal.note(text));
    let finished = Finished {
        name,
        calibration,
        is_calibrated,
        sensors,
        length,
        settings,
        outcome,
        journal,
        inherited,
        placements,
        replay,
        in_colour,
        usable_area,
        inputs: files,
        started,
    };
    Ok(results::conclude(finished, samples, truth, view))
}

fn configure(
    mut builder: Builder,
    mask: Option<GrayImage>,
    settings: &Settings,
    view: Option<Arc<LiveView>>,
) -> Result<Builder> {
    if let Some(mask) = mask {
        builder = builder.mask(mask);
    }
    if let Some(path) = &settings.vocabulary {
        builder = builder.vocabulary(Arc::new(load::vocabulary(path)?));
    }
    let watcher = settings.watcher.clone();
    if view.is_some() || watcher.is_some() {
        builder = builder.watch(move |atlas, loops| {
            view.iter().for_each(|view| view.publish_scene(|| report::scene(atlas, loops, &|map| map.index())));
            watcher.iter().for_each(|watcher| watcher.0(atlas));
        });
    }
    if let Some(seconds) = settings.readout {
        builder = builder.readout(seconds);
    }
    Ok(if settings.live { builder.live() } else { builder })
}

fn load_map(
    builder: Builder,
    settings: &Settings,
    camera: &Camera,
    journal: &mut Journal,
) -> Result<(Builder, Inherited)> {
    let Some(path) = &settings.load_map else { return Ok((builder, Inherited::default())) };
    let atlas = load::atlas(path)?;
    notices::other_camera(path, &atlas, camera, settings).into_iter().for_each(|notice| journal.note(notice));
    let inherited = Inherited::of(&atlas);
    Ok((if settings.localize { builder.localize(atlas) } else { builder.extend(atlas) }, inherited))
}

/// Names the file that made the SLAM refuse to start.
fn blame(error: &SlamError, mask_file: Option<&Path>, settings: &Settings) -> Error {
    match (error, &settings.load_map, mask_file) {
        (SlamError::Vocabulary, Some(map), _) => {
            Error::in_file(map, format!("{error}; use the same --vocabulary as when it was saved"))
        }
        (SlamError::NoMap, Some(map), _) => Error::in_file(map, error),
        (SlamError::NothingUsable, _, Some(mask)) => Error::in_file(mask, error),
        _ => Error::new(error),
    }
}
