//! Global bundle adjustment: at once when offline, on a third thread when live.

use crate::mapping::{Bundle, Mapper};
use crate::robust::robust;
use p2u_geometry::Sim3;
use p2u_map::{Atlas, KeyframeId, MapId};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// After a loop, a map is adjusted only if it has grown by this factor since the last time. That keeps the cost for
/// each frame constant; the pose graph has taken out the drift, and the finish adjusts everything anyway.
const GROWTH: f64 = 1.5;

pub(super) struct GlobalAdjustment {
    in_background: bool,
    running: Option<JoinHandle<(Option<Bundle>, Duration)>>,
    /// Whether a loop has bent the map since the running adjustment copied it.
    outdated: bool,
    /// The map that was last adjusted, and its keyframes then.
    last: Option<(MapId, usize)>,
}

impl GlobalAdjustment {
    pub(super) fn new(in_background: bool) -> Self {
        Self { in_background, running: None, outdated: false, last: None }
    }

    /// Marks a running adjustment as one of a map that is no longer there.
    pub(super) fn outdate(&mut self) {
        self.outdated = true;
    }

    /// Adjusts a map that a loop has just bent.
    pub(super) fn follow_loop(&mut self, mapper: &mut Mapper, map: MapId, clock: &mut Instant) {
        self.outdated = true;
        let keyframes = mapper.atlas.keyframes_of(map);
        let is_fresh = |(last, size): (MapId, usize)| last == map && (keyframes.len() as f64) < GROWTH * size as f64;
        let skip = self.running.is_some() || self.last.is_some_and(is_fresh);
        if skip || self.in_background {
            let points: Vec<_> = mapper
                .atlas
                .points()
                .filter(|(_, point)| mapper.atlas.map_of(point) == Some(map))
                .map(|(id, _)| id)
                .collect();
            mapper.refresh_uncertainty(&keyframes, &points);
            mapper.stages.lap("uncertainty", clock);
        }
        if skip {
            return;
        }
        (self.last, self.outdated) = (Some((map, keyframes.len())), false);
        if !self.in_background {
            mapper.adjust_globally(map, &robust(3, 1));
            mapper.stages.lap("global_ba", clock);
            return;
        }
        let mut bundle = mapper.bundle_of(map);
        self.running = Some(std::thread::spawn(move || {
            let start = Instant::now();
            // One thread, so that tracking and mapping keep their share of the processor.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().ok();
            let solved = pool.is_some_and(|pool| pool.install(|| bundle.solve(&robust(3, 1)).is_some()));
            (solved.then_some(bundle), start.elapsed())
        }));
    }

    /// Applies the background adjustment if it has ended, or when it has if `wait` is set.
    pub(super) fn collect(&mut self, mapper: &mut Mapper, wait: bool, clock: &mut Instant) {
        let Some(running) = self.running.take_if(|running| wait || running.is_finished()) else { return };
        let (bundle, time) = running.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        *clock = Instant::now();
        match bundle.filter(|_| !self.outdated) {
            Some(bundle) => {
                carry_newer_keyframes(&mut mapper.atlas, &bundle);
                mapper.apply_global(&bundle);
            }
            None => self.last = None,
        }
        mapper.stages.add("global_ba", time + clock.elapsed());
        *clock = Instant::now();
    }
}

/// Moves what was made during the adjustment as its parent is about to be moved.
fn carry_newer_keyframes(atlas: &mut Atlas, bundle: &Bundle) {
    let mut corrections: Vec<Option<Sim3>> = vec![None; atlas.keyframes_made()];
    for (id, keyframe) in atlas.keyframes() {
        corrections[id.index()] = match bundle.keyframes.binary_search(&id) {
            Ok(row) => Some((bundle.problem.camera_from_world[row].inverse() * keyframe.camera_from_world).into()),
            Err(_) => keyframe.parent().and_then(|parent| corrections[parent.index()]),
        };
    }
    atlas.edit().deform(|id: KeyframeId| corrections[id.index()]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera_model::CameraModel;
    use crate::test_map::{add_place, lens, pose};
    use crate::{Options, Se3, Vocabulary};
    use nalgebra::Vector6;
    use p2u_map::Keyframe;
    use p2u_rig::RigCamera;

    /// A live adjustment that has just begun on a map whose last keyframe is turned away from its place.
    fn running() -> (GlobalAdjustment, Mapper, KeyframeId) {
        let mut atlas = Atlas::new(0);
        let last = add_place(&mut atlas, 5, 60).0[4];
        atlas.edit().keyframe(last).camera_from_world = Se3::exp(&(Vector6::y() * 0.01)) * pose(4);
        let (camera, map, model) =
            (atlas[last].camera(), atlas[last].map(), CameraModel::new(0, RigCamera::new(lens())));
        let mut mapper = Mapper::new(atlas, vec![(camera, model)], Vocabulary::embedded(), Options::default());
        let mut global = GlobalAdjustment::new(true);
        global.follow_loop(&mut mapper, map, &mut Instant::now());
        (global, mapper, last)
    }

    fn error(mapper: &Mapper, id: KeyframeId, truth: Se3) -> f64 {
        (mapper.atlas[id].camera_from_world * truth.inverse()).log().norm()
    }

    #[test]
    fn a_live_adjustment_lands_later_and_carries_what_was_made_meanwhile() {
        let (mut global, mut mapper, last) = running();
        assert!(error(&mapper, last, pose(4)) > 9e-3);
        let Keyframe { camera_from_world, .. } = mapper.atlas[last];
        let (camera, map) = (mapper.cameras[0].id, mapper.atlas[last].map());
        let keyframe = Keyframe::new(5, camera, map, pose(1) * camera_from_world, Default::default());
        let newer = mapper.atlas.edit().add_keyframe(keyframe, Some(last));
        let gone = mapper.atlas[last].points()[0];
        mapper.atlas.edit().remove_point(gone);

        global.collect(&mut mapper, true, &mut Instant::now());
        assert!(error(&mapper, last, pose(4)) < 1e-3 && error(&mapper, newer, pose(5)) < 1e-3);
        mapper.atlas.check().unwrap();
    }

    #[test]
    fn a_live_adjustment_that_another_loop_has_overtaken_is_thrown_away() {
        let (mut global, mut mapper, last) = running();
        let map = mapper.atlas[last].map();
        global.follow_loop(&mut mapper, map, &mut Instant::now());
        global.collect(&mut mapper, true, &mut Instant::now());
        assert!(error(&mapper, last, pose(4)) > 9e-3);

        global.follow_loop(&mut mapper, map, &mut Instant::now());
        global.collect(&mut mapper, true, &mut Instant::now());
        assert!(error(&mapper, last, pose(4)) < 1e-3);
    }
}
