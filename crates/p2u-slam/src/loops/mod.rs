//! The loop closer: it finds the newest keyframe's place among those that it shares no points with, and joins the two.

mod correct;
mod detect;
mod global;

use crate::Loop;
use crate::mapping::Mapper;
use correct::Closure;
use global::GlobalAdjustment;
use p2u_map::Atlas;
use std::time::Instant;

/// Keyframes after a loop in which no other is looked for, while the local map takes in the old place.
const RESTING_KEYFRAMES: usize = 6;

pub(crate) struct LoopCloser {
    closures: Vec<Closure>,
    global: GlobalAdjustment,
}

impl LoopCloser {
    /// Live, global adjustments run on a thread of their own.
    pub(crate) fn new(live: bool) -> Self {
        Self { closures: Vec::new(), global: GlobalAdjustment::new(live) }
    }

    /// Closes the loop or merges the maps that the newest keyframe reveals, if any.
    pub(crate) fn close(&mut self, mapper: &mut Mapper, clock: &mut Instant) {
        let Some(newest) = mapper.newest().map(|newest| newest.id) else { return };
        let rest = RESTING_KEYFRAMES * mapper.cameras.len();
        let resting = self.closures.last().is_some_and(|last| newest.index() < last.current.index() + rest);
        let cameras = mapper.atlas.rig_frame(newest).map(|id| mapper.atlas.place_in_rig(mapper.atlas[id].camera()));
        let cameras: Vec<usize> = cameras.filter(|_| !resting).collect();
        let found = cameras.into_iter().find_map(|camera| detect::detect_loop(mapper, camera));
        mapper.stages.lap("place_recognition", clock);
        if let Some(found) = found {
            self.closures.push(correct::correct_loop(mapper, &found));
            mapper.stages.lap("loop_correction", clock);
            self.global.follow_loop(mapper, mapper.atlas[newest].map(), clock);
        } else if !resting {
            self.closures.extend(correct::adopt_loop(mapper, newest));
        }
    }

    /// Applies a global adjustment that has ended in the background. With `wait`, it waits for one that has not.
    pub(crate) fn collect(&mut self, mapper: &mut Mapper, wait: bool, clock: &mut Instant) {
        self.global.collect(mapper, wait, clock);
    }

    /// To be called when something else has moved a whole map.
    pub(crate) fn forget_adjustment(&mut self) {
        self.global.outdate();
    }

    /// In the maps' units as they are now.
    pub(crate) fn loops(&self, atlas: &Atlas) -> Vec<Loop> {
        self.closures.iter().map(|closure| closure.report(atlas)).collect()
    }
}
