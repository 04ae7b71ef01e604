//! All that is known of a run once it is over.

use crate::export::Images;
use crate::journal::Journal;
use crate::placement::Placements;
use crate::sensors::Sensors;
use crate::settings::Settings;
use crate::source::{ColourReplay, Replay};
use crate::truth::Poses;
use image::GrayImage;
use p2u_calib::Calibration;
use p2u_slam::{Atlas, KeyframeId, MapId, Outcome};
use std::path::PathBuf;
use std::time::Instant;

/// The keyframes that came with a loaded map, oldest first.
#[derive(Default)]
pub(crate) struct Inherited(Vec<KeyframeId>);

impl Inherited {
    pub(crate) fn of(atlas: &Atlas) -> Self {
        Self(atlas.keyframes().map(|(id, _)| id).collect())
    }

    pub(crate) fn has(&self, keyframe: KeyframeId) -> bool {
        self.0.binary_search(&keyframe).is_ok()
    }

    /// Whether a map was loaded, or has been merged with one that was.
    pub(crate) fn includes(&self, atlas: &Atlas, map: MapId) -> bool {
        self.0.iter().any(|&id| atlas.keyframe(id).is_some_and(|keyframe| keyframe.map() == map))
    }
}

/// A run whose tracking and optimisation are over.
pub(crate) struct Finished<'a> {
    pub name: String,
    /// What the run started from, be it given or guessed.
    pub calibration: Calibration,
    pub is_calibrated: bool,
    pub sensors: Sensors,
    /// How many frames the recording says it has.
    pub length: Option<usize>,
    pub settings: &'a Settings,
    pub outcome: Outcome,
    pub journal: Journal<'a>,
    pub inherited: Inherited,
    pub placements: Placements,
    pub replay: Option<Replay>,
    pub in_colour: Option<ColourReplay>,
    /// White where the frames were tracked.
    pub usable_area: GrayImage,
    /// The files that were read, which no output may replace. The loaded map is not among them.
    pub inputs: Vec<PathBuf>,
    pub started: Instant,
}

impl Finished<'_> {
    /// What the run started from for one camera of its rig.
    pub(crate) fn given(&self, camera: usize) -> &Calibration {
        camera.checked_sub(1).map_or(&self.calibration, |other| &self.sensors.cameras[other].calibration)
    }

    /// Every map, in the order of their numbers: first those with frames of this run.
    pub(crate) fn maps(&self) -> Vec<MapId> {
        let others = self.outcome.atlas.maps().into_iter().filter(|map| !self.outcome.maps.contains(map));
        self.outcome.maps.iter().copied().chain(others).collect()
    }

    /// The recording's images for the keyframes that this run made, if it can be read again.
    pub(crate) fn images(&self) -> Option<Images<'_>> {
        let replay = self.in_colour.as_ref().map(|colour| &colour.replay).or(self.replay.as_ref())?;
        let keyframes = self.outcome.atlas.keyframes().map(|(id, _)| id).filter(|&id| !self.inherited.has(id));
        Some(Images::new(&self.outcome.atlas, keyframes, replay))
    }

    pub(crate) fn trajectory(&self, map_number: usize) -> Poses {
        self.outcome.maps.get(map_number).map(|&map| self.outcome.trajectory(map).collect()).unwrap_or_default()
    }
}
