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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pool::in_pool;
    use crate::source::{Label, Picture};
    use p2u_sim::Sequence;
    use p2u_slam::{Frame, Slam};
    use std::sync::Arc;

    #[test]
    fn a_second_run_has_the_better_camera_and_counts_only_with_the_same_frames() {
        let (sequence, settings, frames) = (Arc::new(Sequence::fisheye_room(1)), Settings::default(), 20);
        let time = |index: usize| index as i64 * 50_000_000;
        let builder = || Slam::builder(sequence.camera().adjusted(0.05, 0.0).unwrap(), Default::default());
        let mut slam = builder().build().unwrap();
        (0..frames).for_each(|index| _ = slam.push(Frame::new(time(index), sequence.frame(index))).unwrap());
        let mut first = slam.finish();
        first.better_start = Some(first.camera.clone().with_lens(sequence.camera().clone()));
        first.verdict.grade = p2u_slam::Grade::Doubtful;
        let again = |frames: usize| {
            let label = |index| Label { index, timestamp: time(index), name: String::new() };
            let events =
                (0..frames).map(|index| Event::Frame(label(index), Picture::Simulated(sequence.clone(), index)));
            let events: Events = Box::new(events.collect::<Vec<_>>().into_iter());
            in_pool(|| repeat(&first, builder(), events, 1, &settings))
        };
        let focal = again(frames).unwrap().camera.camera.lens.parameters()[0];
        assert!((focal / sequence.camera().parameters()[0] - 1.0).abs() < 0.01, "{focal}");
        assert!(again(frames - 1).is_none());
    }
}
