//! What the metadata of a recording without a calibration suggests.

use super::Input;
use crate::source::{Event, Picture};
use p2u_calib::Hints;
use std::path::Path;

impl Input {
    /// Reads those of the `video`, or else of the first frame's file. A readout time needs the camera's own clock.
    pub(super) fn take_hints(&mut self, video: Option<&Path>, has_own_clock: bool) {
        let size = (self.calibration.camera.width(), self.calibration.camera.height());
        // Opening the recording has read it, so nothing is waited for.
        let first = self.source.events.next();
        let picture = if let Some(Event::Frame(_, picture)) = &first { Some(picture) } else { None };
        let hints = match (video, picture) {
            (Some(video), _) => Hints::of_video(video, size),
            (_, Some(Picture::Stored { frame, .. })) => {
                frame.path().map(|file| Hints::of_photograph(&file, size)).unwrap_or_default()
            }
            _ => Hints::default(),
        };
        if picture.is_some_and(super::rig::shows_two_circles) {
            self.sensors.unused.push("the pictures are two fisheyes side by side, which need --rig".into());
        }
        self.source.put_back(first);
        if let Some(model) = hints.lens.as_ref().map(|lens| lens.model_name()) {
            self.notices.push(format!("the metadata suggests a lens ({model}), which is tried against the frames"));
        }
        (self.suggested_lens, self.calibration.readout_time) =
            (hints.lens, hints.readout_time.filter(|_| has_own_clock));
        if let Some(milliseconds) = self.calibration.readout_time.map(|seconds| 1e3 * seconds) {
            self.notices
                .push(format!("the metadata gives a readout time of {milliseconds:.1} ms; --readout overrides it"));
        }
    }
}
