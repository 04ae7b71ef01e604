//! One run of the SLAM, from the checks before it to the files after it.

mod feed;
pub(crate) mod journal;
mod live;
mod samples;
mod settings;
mod stream;
mod tracking;

pub(crate) use settings::Settings;

use crate::error::{Error, Result};
use crate::output::truth::TruthSource;
use crate::output::{self, Finished, Inherited, REFINED_CAMERA, report};
use crate::source::Source;
use crate::{load, terminal, threads};
use feed::Feed;
use image::GrayImage;
use indicatif::ProgressBar;
use journal::Journal;
use live::LiveFeed;
use p2u_calib::Calibration;
use p2u_report::LiveView;
use p2u_slam::{Builder, Camera, Slam, SlamError};
use samples::Sampler;
use std::io::IsTerminal;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tracking::Tracking;

/// How soon a feed that waits for input notices Ctrl-C.
const WAKE_INTERVAL: Duration = Duration::from_millis(20);

/// A frame that is ready for the tracker.
struct Prepared {
    frame: p2u_slam::Frame,
    decode_time: Duration,
    /// Live only: when a camera would have delivered it.
    due: Option<Instant>,
}

/// What a run works on.
pub(crate) struct Input<'a> {
    /// The recording, as the user named it.
    pub name: String,
    pub source: Source,
    /// For the frames as they are tracked.
    pub calibration: Calibration,
    pub mask: Option<GrayImage>,
    pub mask_file: Option<&'a Path>,
    pub truth: TruthSource,
    /// The files that were read for it, which no output may replace.
    pub files: Vec<&'a Path>,
    pub notices: Vec<String>,
}

/// Runs the SLAM and writes its results into `folder`. `started` is when the process began.
pub(crate) fn run(input: Input, settings: &Settings, folder: &Path, started: Instant) -> Result {
    threads::start_pool(settings.threads.count)?;
    // Offline, tracking is one of the pool's jobs. Live, it has a thread of its own.
    let work = || track_and_write(input, settings, folder, started);
    if settings.live { work() } else { threads::in_pool(work) }
}

fn track_and_write(input: Input, settings: &Settings, folder: &Path, started: Instant) -> Result {
    let Input { name, source, calibration, mask, mask_file, truth, files, notices } = input;
    let mut journal = Journal::default();
    notices.into_iter().for_each(|notice| journal.note(notice));
    let options = settings.options()?;
    let view = settings.view.then(|| LiveView::start(settings.port.unwrap_or(0), &name).map(Arc::new));
    let view = view.transpose().map_err(Error::new)?;
    let builder = Slam::builder(calibration.camera.clone(), options.clone());
    let (builder, inherited) = configure(builder, mask, settings, view.clone(), &calibration.camera, &mut journal)?;
    let mut slam = builder.build().map_err(|error| blame(&error, mask_file, settings))?;
    output::check(folder, settings, &calibration.camera, &files)?;

    threads::catch_interrupts();
    if let Some(view) = &view {
        terminal::print_aside(format!("Watch the run at {}", view.url()));
    }
    let Source { events, length, pixels, replay } = source;
    let mut sampler = Sampler::new(length);
    let poses_fill_terminal = settings.stream && std::io::stdout().is_terminal();
    let tracking = Tracking {
        slam: &mut slam,
        journal: &mut journal,
        sampler: &mut sampler,
        view: view.as_deref(),
        stream: settings.stream.then(Default::default),
        progress: if poses_fill_terminal { ProgressBar::hidden() } else { terminal::progress(length) },
        started,
        status: None,
    };
    match settings.live {
        true => tracking.run(LiveFeed::new(events, replay.is_none())),
        false => tracking.run(Feed::new(events, pixels, replay.is_none())),
    }
    journal.interrupted |= threads::interrupted();

    tracing::info!("optimising the maps");
    let usable_area = slam.usable_area();
    let (outcome, (samples, truth)) = rayon::join(
        || slam.finish(),
        || (sampler.finish(&usable_area, options.features), truth.load(journal.interrupted)),
    );
    let finished =
        Finished { name, calibration, options, settings, outcome, journal, inherited, replay, inputs: files, started };
    output::write(finished, folder, samples, truth, view.as_deref())
}

fn configure(
    mut builder: Builder,
    mask: Option<GrayImage>,
    settings: &Settings,
    view: Option<Arc<LiveView>>,
    camera: &Camera,
    journal: &mut Journal,
) -> Result<(Builder, Inherited)> {
    if let Some(mask) = mask {
        builder = builder.mask(mask);
    }
    if let Some(path) = &settings.vocabulary {
        builder = builder.vocabulary(Arc::new(load::vocabulary(path)?));
    }
    if let Some(view) = view {
        builder = builder.watch(move |atlas, loops| {
            view.publish_scene(|| report::scene(atlas, loops, &|map| map.index()));
        });
    }
    if settings.live {
        builder = builder.live();
    }
    let Some(path) = &settings.load_map else { return Ok((builder, Inherited::default())) };
    let atlas = load::atlas(path)?;
    let kind = |camera: &Camera| (camera.model_name(), camera.width(), camera.height());
    if !atlas.cameras().contains(camera) && atlas.cameras().iter().any(|known| kind(known) == kind(camera)) {
        journal.note(format!(
            "{} was made with a camera of this model and size but other parameters; if it is the same camera, give \
             --camera the {REFINED_CAMERA} of the run that saved the map, or else that run's calibration",
            path.display()
        ));
    }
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
