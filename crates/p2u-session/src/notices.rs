//! Where a run is not what the flags would lead one to expect.

use crate::camera::{CameraSummary, LensOrigin};
use crate::finished::Finished;
use crate::names::REFINED_CAMERA;
use crate::settings::Settings;
use p2u_slam::{Atlas, Camera};
use std::path::Path;

/// If the map in `path` may be of this camera, but knows it otherwise than this run does.
pub(crate) fn other_camera(path: &Path, atlas: &Atlas, lens: &Camera, settings: &Settings) -> Option<String> {
    let known = || atlas.keyframes().flat_map(|(_, keyframe)| atlas.rig_of(keyframe.camera()).cameras());
    let alike = || known().filter(|known| (known.lens.width(), known.lens.height()) == (lens.width(), lens.height()));
    let same = || alike().filter(|known| known.lens == *lens);
    let difference = match same().next() {
        None => alike().next().map(|_| "a camera of this image size but another lens")?,
        Some(_) if settings.readout.is_some() || same().any(|known| known.readout == 0.0) => return None,
        Some(_) => "this lens behind a rolling shutter",
    };
    Some(format!(
        "{} was made with {difference}; if it is the same camera, give --camera the {REFINED_CAMERA} of the run that \
         saved the map, or else that run's calibration",
        path.display()
    ))
}

pub(crate) fn note_surprises(finished: &mut Finished, camera: &CameraSummary) {
    let Finished { settings, outcome, journal, inherited, .. } = finished;
    match (outcome.maps.first(), &settings.load_map) {
        (None, _) => journal.note("no frame was tracked, so the trajectories are empty".into()),
        (Some(&map), Some(path)) if !inherited.includes(&outcome.atlas, map) => journal.note(format!(
            "no place of {} was recognised, so trajectory.tum is in a new map, with its own frame and scale",
            path.display()
        )),
        _ => {}
    }
    if let Some(path) = settings.save_map.as_ref().filter(|_| outcome.atlas.maps().is_empty()) {
        journal.note(format!("there is no map to save, so {} was not touched", path.display()));
    }
    lens(camera, settings.folder.is_some()).into_iter().for_each(|notice| journal.note(notice));
    if journal.dropped() > 0 {
        journal.note(format!("dropped {}, since tracking fell behind", p2u_files::count(journal.dropped(), "frame")));
    }
}

fn lens(camera: &CameraSummary, is_written: bool) -> Option<String> {
    let moved = camera.moved_px.map(|pixels| format!(", {pixels:.2} px from the given one on average"));
    let better = format!("another lens fits better{}", moved.unwrap_or_default());
    Some(match (camera.origin, is_written) {
        (LensOrigin::Refined, true) => format!("{better}; the poses are for that lens, which is in {REFINED_CAMERA}"),
        (LensOrigin::Refined, false) => better,
        (LensOrigin::Found, true) if camera.is_measured() => {
            format!("the lens that was found is in {REFINED_CAMERA}; as --camera, it spares later runs the search")
        }
        (LensOrigin::Found, true) => format!("this run did not measure the lens, so {REFINED_CAMERA} holds a guess"),
        _ => return None,
    })
}
