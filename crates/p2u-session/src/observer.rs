//! What a front end learns while a run goes on.

use p2u_io::Skip;
use p2u_slam::{FrameResult, Gauge};
use std::ops::ControlFlow;

/// Follows a run. Tracking waits for each call, so keep them brief. `()` observes nothing.
pub trait Observer: Sync {
    /// Something that the user should be told. A run's notices are also in its summary and report.
    fn notice(&self, _text: &str) {}

    /// All checks have passed, and the first frame is next.
    fn started(&self, _start: &Start) {}

    /// A frame has been dealt with. A break ends the run as an interrupt does, and its text becomes a notice.
    fn frame(&self, _step: &Step) -> ControlFlow<String> {
        ControlFlow::Continue(())
    }

    /// The frames have ended, and the final optimisation is next.
    fn finishing(&self) {}
}

impl Observer for () {}

/// What is known before the first frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Start {
    /// How many frames to expect, where the recording says.
    pub frames: Option<usize>,
    /// Where a browser can watch, if that was asked for.
    pub view_url: Option<String>,
}

/// One frame of the input.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// Its place in the whole recording, from zero.
    pub index: usize,
    /// In nanoseconds. Only a skipped frame can lack it.
    pub timestamp: Option<i64>,
    /// What became of it.
    pub fate: Fate<'a>,
    /// Whether the map that is being tracked in is metric and level.
    pub gauge: Gauge,
}

/// What became of a frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Fate<'a> {
    /// The SLAM has seen it.
    Processed(&'a FrameResult),
    /// It could not be read.
    Skipped(&'a Skip),
    /// A live run had no time for it.
    Dropped,
}
