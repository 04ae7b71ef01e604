//! Global bundle adjustment: at once when offline, on a third thread when live.

use super::{Bundle, Mapper};
use crate::sighting::robust;
use crate::statistics::{median, thinned};
use p2u_geometry::Sim3;
use p2u_map::{Atlas, KeyframeId, MapId};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// After a loop, a map is adjusted only if it has grown by this factor since the last time. That keeps the cost for
/// each frame constant; the pose graph has taken out the drift, and the finish adjusts everything anyway.
const GROWTH: f64 = 1.5;

pub(crate) struct GlobalAdjustment {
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
}

impl Mapper {
    pub(crate) fn adjust_after_loop(&mut self, map: MapId, clock: &mut Instant) {
        self.global.outdated = true;
        let keyframes = self.atlas.keyframes_of(map);
        let is_fresh = |(last, size): (MapId, usize)| last == map && (keyframes.len() as f64) < GROWTH * size as f64;
        let skip = self.global.running.is_some() || self.global.last.is_some_and(is_fresh);
        if skip || self.global.in_background {
            let points: Vec<_> = self
                .atlas
                .points()
                .filter(|(_, point)| self.atlas.map_of(point) == Some(map))
                .map(|(id, _)| id)
                .collect();
            self.refresh_uncertainty(&keyframes, &points);
            self.stages.lap("uncertainty", clock);
        }
        if skip {
            return;
        }
        (self.global.last, self.global.outdated) = (Some((map, keyframes.len())), false);
        if !self.global.in_background {
            self.adjust_globally(map, &robust(3, 1));
            self.stages.lap("global_ba", clock);
            return;
        }
        let mut bundle = Bundle::new(&self.atlas, &keyframes, false);
        self.global.running = Some(std::thread::spawn(move || {
            let start = Instant::now();
            // One thread, so that tracking and mapping keep their share of the processor.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().ok();
            let solved = pool.is_some_and(|pool| pool.install(|| bundle.solve(&robust(3, 1))));
            (solved.then_some(bundle), start.elapsed())
        }));
    }

    pub(crate) fn adjust_globally(&mut self, map: MapId, options: &p2u_ba::Options) {
        let mut bundle = Bundle::new(&self.atlas, &self.atlas.keyframes_of(map), false);
        if bundle.solve(options) {
            self.apply_global(&bundle);
        }
    }

    /// Applies the background adjustment if it has ended, or when it has if `wait` is set.
    pub(crate) fn collect_global_adjustment(&mut self, wait: bool, clock: &mut Instant) {
        let Some(running) = self.global.running.take_if(|running| wait || running.is_finished()) else { return };
        let (bundle, time) = running.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        *clock = Instant::now();
        match bundle.filter(|_| !self.global.outdated) {
            Some(bundle) => {
                self.carry_newer_keyframes(&bundle);
                self.apply_global(&bundle);
            }
            None => self.global.last = None,
        }
        self.stages.add("global_ba", time + clock.elapsed());
        *clock = Instant::now();
    }

    /// Moves what was made during the adjustment as its parent is about to be moved.
    fn carry_newer_keyframes(&mut self, bundle: &Bundle) {
        let mut corrections: Vec<Option<Sim3>> = vec![None; self.atlas.next_keyframe().index()];
        for (id, keyframe) in self.atlas.keyframes() {
            corrections[id.index()] = match bundle.keyframes.binary_search(&id) {
                Ok(row) => Some((bundle.problem.camera_from_world[row].inverse() * keyframe.camera_from_world).into()),
                Err(_) => keyframe.parent().and_then(|parent| corrections[parent.index()]),
            };
        }
        self.atlas.deform(|id: KeyframeId| corrections[id.index()]);
    }

    fn apply_global(&mut self, bundle: &Bundle) {
        // An adjustment may change the scale, and what follows a keyframe must know.
        let before: Vec<_> = bundle.keyframes.iter().map(|&id| distances(&self.atlas, id)).collect();
        bundle.move_to_solution(&mut self.atlas);
        for (&id, before) in bundle.keyframes.iter().zip(before) {
            let ratios = distances(&self.atlas, id).into_iter().zip(before).map(|(after, before)| after / before);
            if let Some(ratio) = median(ratios).filter(|ratio| ratio.is_normal()) {
                self.atlas[id].depth *= ratio;
            }
        }
        bundle.drop_outliers(&mut self.atlas);
        self.refresh_uncertainty(&bundle.keyframes, &bundle.points);
        self.nearby.forget();
    }
}

/// To a sample of a keyframe's points.
fn distances(atlas: &Atlas, id: KeyframeId) -> Vec<f64> {
    let Some(keyframe) = atlas.keyframe(id) else { return Vec::new() };
    thinned(keyframe.points(), 64).map(|&point| (keyframe.camera_from_world * atlas[point].position).norm()).collect()
}
