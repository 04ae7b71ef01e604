//! One run after another: a reset, a jump in time or an error ends one, and the next image starts the next.

use crate::Result;
use crate::inbox::{End, Inbox};
use crate::node::Level;
use crate::outputs::Outputs;
use crate::parameters::Parameters;
use crate::relay::Relay;
use crate::saver::Saver;
use crate::sensors::Sensors;
use crate::status::Status;
use p2u_calib::Calibration;
use p2u_session::{Results, Settings, Watcher, load};
use std::path::PathBuf;
use std::sync::Arc;

/// What the parameters say of every run.
pub(crate) struct Plan {
    pub map_file: PathBuf,
    saves_at_end: bool,
    settings: Settings,
}

impl Plan {
    /// Fails for whatever can be known to be wrong before the first image.
    pub(crate) fn of(parameters: &Parameters) -> Result<Self> {
        let mut settings = Settings::default();
        settings.options = parameters.path("config").as_deref().map(load::config).transpose()?.unwrap_or_default();
        (settings.vocabulary, settings.folder) = (parameters.path("vocabulary"), parameters.path("out"));
        (settings.load_map, settings.localize) = (parameters.path("load_map"), parameters.is("localize"));
        settings.live = true;
        if settings.localize && settings.load_map.is_none() {
            return Err("the parameter localize needs load_map".into());
        }
        if !(f64::MIN_POSITIVE..=1.0).contains(&parameters.number("scale")) {
            return Err("the parameter scale must be above 0 and at most 1".into());
        }
        let is_file = |path: &PathBuf| !["auto", "equirectangular"].iter().any(|word| path.as_os_str() == *word);
        let names = ["camera", "mask", "rig_camera", "rig_mask", "imu_calibration", "vocabulary", "load_map", "config"];
        let files = names.map(|name| parameters.path(name));
        for path in files.into_iter().flatten().filter(is_file) {
            path.metadata().map_err(|cause| p2u_io::IoError::read(&path, cause))?;
            settings.protected.push(path);
        }
        settings.folder.as_deref().map(p2u_files::check_folder).transpose()?;
        let save_map = parameters.path("save_map");
        save_map.as_deref().map(p2u_session::check_map_file).transpose()?;
        Ok(Self {
            saves_at_end: save_map.is_some(),
            map_file: save_map.unwrap_or_else(|| settings.folder.clone().unwrap_or_default().join("map.p2u")),

            settings,
        })
    }
}

pub(crate) struct Runs {
    pub plan: Plan,
    pub sensors: Sensors,
    pub inbox: Arc<Inbox>,
    pub outputs: Arc<Outputs>,
    pub status: Arc<Status>,
    pub saver: Arc<Saver>,
}

impl Runs {
    pub(crate) fn until_stopped(&self) -> Result {
        // A run that was ended only to save its map goes on from that file, with the camera that it had learnt.
        let (mut number, mut resumed) = (1, None::<Calibration>);
        while !self.inbox.is_stopped() {
            let run = self.run(number, resumed.as_ref())?;
            let end = self.inbox.close_run();
            if matches!(end, Some(End::Reset | End::JumpBack)) {
                resumed = None;
            }
            let Some((relay, results)) = run else {
                let unchanged = resumed.as_ref().map(|_| "the map has not changed since it was saved".into());
                self.saver.answer(|| unchanged.ok_or("there is no map yet".into()));
                continue;
            };
            number += 1;
            if self.conclude(&relay, &results, end)? {
                resumed = Some(results.final_calibration);
            }
        }
        Ok(())
    }

    /// `None` if it was ended before its first frame.
    fn run(&self, number: usize, resumed: Option<&Calibration>) -> Result<Option<(Arc<Relay>, Results)>> {
        let Some((input, camera_frame)) = self.sensors.input(resumed)? else { return Ok(None) };
        let relay = Arc::new(Relay::new(self.outputs.clone(), self.status.clone(), self.inbox.clone(), camera_frame));
        let (mut settings, watcher, saver) = (self.plan.settings.clone(), relay.clone(), self.saver.clone());
        settings.watcher = Some(Watcher::new(move |atlas| {
            watcher.watch(atlas);
            saver.answer(|| saver.write(atlas));
        }));
        if number > 1 {
            settings.folder = settings.folder.map(|folder| folder.join(format!("run-{number}")));
        }
        if resumed.is_some() {
            settings.load_map = Some(self.plan.map_file.clone());
        }
        let results = p2u_session::run(input, &settings, &*relay)?;
        Ok(Some((relay, results)))
    }

    /// Reports a run and saves its map where that is wanted. Returns whether the next run is to go on with that map.
    fn conclude(&self, relay: &Relay, results: &Results, end: Option<End>) -> Result<bool> {
        let (log, outcome) = (&self.status.log, &results.outcome);
        let is_forgotten = matches!(end, Some(End::Reset | End::JumpBack));
        relay.conclude(&outcome.atlas, outcome.maps.first().copied().filter(|_| !is_forgotten));
        results.warnings.iter().for_each(|warning| log.say(Level::Warn, warning));
        let report = results.report_file.iter().map(|file| format!("Report     {}", file.display()));
        log.say(Level::Info, &format!("the run has ended\n{}{}", results.summary, report.collect::<String>()));
        if end == Some(End::JumpBack) {
            log.say(Level::Warn, "the images' time has jumped back, so the next frame starts afresh");
        }
        let mut errors = Vec::from_iter(results.error.as_ref().map(ToString::to_string));
        let has_map = !outcome.atlas.maps().is_empty();
        let is_wanted = end == Some(End::Save) || (self.plan.saves_at_end && has_map && end != Some(End::Reset));
        let saved = is_wanted.then(|| self.saver.write(&outcome.atlas));
        self.saver.answer(|| saved.clone().unwrap_or_else(|| self.saver.write(&outcome.atlas)));
        match &saved {
            Some(Ok(news)) => log.say(Level::Info, news),
            Some(Err(problem)) => errors.push(problem.clone()),
            None => {}
        }
        if self.inbox.is_stopped() && !errors.is_empty() {
            return Err(errors.join("; ").into());
        }
        errors.iter().for_each(|error| log.say(Level::Error, error));
        Ok(end == Some(End::Save) && matches!(saved, Some(Ok(_))))
    }
}
