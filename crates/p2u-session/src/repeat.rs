//! Mapping a recording again, after the run has shown its calibration to be wrong.

use crate::feed::Feed;
use crate::settings::Settings;
use crate::source::{Event, Events, of_first_camera};
use p2u_slam::{Builder, Outcome};

/// `builder` is set up as for the `first` run. `None` unless the new run takes the same frames, and is judged no worse.
pub(crate) fn repeat(
    first: &Outcome,
    builder: Builder,
    events: Events,
    pixels: usize,
    settings: &Settings,
) -> Option<Outcome> {
    let mut slam = builder.learnt(first.better_start.clone()?).build().ok()?;
    for event in Feed::new(of_first_camera(events), pixels, false, settings.interrupt.clone()) {
        if let Event::Frame(_, prepared) = event {
            slam.push(prepared.frame).ok()?;
        }
    }
    let times = |outcome: &Outcome| outcome.frames.iter().map(|frame| frame.timestamp).collect::<Vec<_>>();
    let second = (!settings.interrupt.is_requested()).then(|| slam.finish())?;
    (times(&second) == times(first) && second.verdict.grade <= first.verdict.grade).then_some(second)
}
