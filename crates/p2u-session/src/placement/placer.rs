//! Places each map of a run, by whatever the user has given.

use super::log::Log;
use super::options::PlacementOptions;
use super::scene::MapScene;
use super::summary::Placement;
use crate::error::{Error, Result};
use crate::export::ExportFormat;
use crate::names::trajectory_file;
use crate::settings::Settings;
use p2u_io::ReadOptions;
use p2u_place::{Change, Known};
use p2u_slam::{KeyframeId, MapId, Outcome};
use std::path::Path;

#[derive(Default)]
pub(crate) struct Placer {
    options: PlacementOptions,
    log: Option<Log>,
}

/// What became of a run's maps.
#[derive(Default)]
pub(crate) struct Placements {
    /// In the order of their numbers. It is empty if nothing was asked for.
    pub maps: Vec<Option<Placement>>,
    /// Why map 0 is not placed as was asked.
    pub failure: Option<String>,
}

impl Placements {
    pub(crate) fn of(&self, map_number: usize) -> Option<&Placement> {
        self.maps.get(map_number)?.as_ref()
    }
}

impl Placer {
    /// Reads the positions. `recording` is read as `reading` says.
    pub(crate) fn open(options: &PlacementOptions, recording: &Path, reading: &ReadOptions) -> Result<Self> {
        options.validate()?;
        let log = options.positions.as_deref().map(|path| Log::read(path, options, recording, reading)).transpose()?;
        Ok(Self { options: options.clone(), log })
    }

    pub(crate) fn notices(&self) -> Vec<String> {
        self.log.iter().flat_map(|log| log.positions.notices.clone()).collect()
    }

    fn is_wanted(&self) -> bool {
        self.log.is_some() || self.options.wants_level()
    }

    /// Fails before a run for what it could not do after it.
    pub(crate) fn check(&self, settings: &Settings) -> Result {
        let is_on_earth = self.log.as_ref().is_some_and(|log| log.positions.origin.is_some());
        if settings.localize && self.is_wanted() {
            Err(Error::new("--localize leaves the map as it is; place or level the map in the run that saves it"))
        } else if settings.export.contains(&ExportFormat::GeoJson) && !is_on_earth {
            Err(Error::new("geojson needs --positions with latitudes and longitudes"))
        } else {
            Ok(())
        }
    }

    /// `is_new` tells the keyframes of this run.
    pub(crate) fn place(
        &self,
        outcome: &mut Outcome,
        is_new: &dyn Fn(KeyframeId) -> bool,
        seed: u64,
        note: &mut dyn FnMut(String),
    ) -> Placements {
        let mut all = Placements::default();
        // The map with the most frames finds the clock's offset for the others.
        let mut offset = self.options.clock_offset.map(|seconds| (seconds * 1e9).round() as i64);
        for (number, map) in outcome.maps.clone().into_iter().enumerate().filter(|_| self.is_wanted()) {
            let (mut notices, file) = (Vec::new(), trajectory_file(number));
            let placed = self.place_map(outcome, map, is_new, seed, &mut offset, &mut notices);
            notices.extend(placed.iter().flat_map(Placement::notices));
            notices.into_iter().for_each(|notice| note(if number == 0 { notice } else { format!("{file}: {notice}") }));
            match placed.as_ref().map_err(|cause| format!("{cause}; {file} is written in its own frame and scale")) {
                Err(failure) if number == 0 => all.failure = Some(failure),
                Err(failure) => note(failure),
                Ok(_) => {}
            }
            all.maps.push(placed.ok());
        }
        all
    }

    fn place_map(
        &self,
        outcome: &mut Outcome,
        map: MapId,
        is_new: &dyn Fn(KeyframeId) -> bool,
        seed: u64,
        offset: &mut Option<i64>,
        notices: &mut Vec<String>,
    ) -> Result<Placement, String> {
        let (copy, mut placement) = (MapScene::of(outcome, map, is_new), Placement::default());
        let (scene, mut known) = (&copy.scene, Known::default());
        if self.options.wants_level() && known.vertical.is_none() {
            known.vertical = p2u_place::find_vertical(scene, self.options.camera_up.map(Into::into), seed);
            known.vertical.inspect(|vertical| placement.set_vertical(vertical));
        }
        let mut height = 0.0;
        if let (Some(metres), Some(vertical)) = (self.options.camera_height, &known.vertical) {
            let ground = p2u_place::find_ground(scene, vertical, seed)
                .ok_or("no level ground was found below the camera, so --camera-height gives no scale")?;
            placement.set_ground(&ground);
            (known.scale, height) = (known.scale.or(Some((metres / ground.height, ground.sigma))), metres);
        }
        let change = match (&self.log, known.vertical) {
            (Some(log), _) => log.fit(scene, &known, seed, offset, &mut placement, notices)?,
            (None, Some(vertical)) => {
                placement.scale_sigma = known.scale.map(|(_, sigma)| sigma);
                placement.tilt_sigma_deg = vertical.sigma.to_degrees();
                let scale = known.scale.map_or(1.0, |(scale, _)| scale);
                Change::uniform(scene, vertical.upright_from_map(scene, scale, height))
            }
            (None, None) => return Err("the vertical was not found".into()),
        };
        copy.apply(&change, outcome);
        Ok(placement)
    }
}
