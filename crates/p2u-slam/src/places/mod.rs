//! Recognising places, and closing the loops and merging the maps that they reveal.

mod correct;
mod detect;
mod recognise;

pub(crate) use recognise::{extent, recognise};

use crate::Loop;
use crate::mapping::Mapper;
use p2u_geometry::Sim3;
use p2u_map::{Atlas, KeyframeId};
use std::time::Instant;

/// An accepted loop or merge.
pub(crate) struct Closure {
    current: KeyframeId,
    pub(crate) matched: KeyframeId,
    measured: Loop,
    /// The matched keyframe's unit of length when it was measured.
    depth: f64,
}

impl Closure {
    /// In the map's units as they are now.
    pub(crate) fn report(&self, atlas: &Atlas) -> Loop {
        let motion = self.measured.matched_from_current;
        let translation = motion.translation() * atlas[self.matched].depth / self.depth;
        Loop { matched_from_current: Sim3::new(motion.rotation(), translation, motion.scale()), ..self.measured }
    }
}

impl Mapper {
    /// Looks for the newest keyframe's place among those it shares no points with, and joins the two.
    pub(crate) fn close_loop(&mut self, clock: &mut Instant) {
        let found = self.detect_loop();
        self.stages.lap("place_recognition", clock);
        if let Some(found) = found {
            let map = self.correct_loop(&found);
            self.stages.lap("loop_correction", clock);
            self.adjust_after_loop(map, clock);
        }
    }
}
