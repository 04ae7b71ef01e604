use crate::source::{Label, Picture};
use image::DynamicImage;
use p2u_io::Skip;
use p2u_slam::Frame;
use std::time::{Duration, Instant};

/// How soon a feed that waits for input notices an interrupt.
pub(super) const WAKE_INTERVAL: Duration = Duration::from_millis(20);

/// A frame that is ready for the tracker.
pub(crate) struct Prepared {
    pub frame: Frame,
    /// Images of a rig that cannot be read. The frame does without them.
    pub faults: Vec<Skip>,
    pub decode_time: Duration,
    /// Live only: when a camera would have delivered it.
    pub due: Option<Instant>,
}

/// A frame's images, each with its camera and its time.
pub(super) struct Decoded {
    first: (usize, i64, DynamicImage),
    others: Vec<(usize, i64, DynamicImage)>,
    faults: Vec<Skip>,
    time: Duration,
}

impl Decoded {
    /// Fails only if no camera has an image.
    pub(super) fn new(label: &Label, picture: Picture) -> Result<Self, Skip> {
        let (start, mut others, mut faults) = (Instant::now(), Vec::new(), Vec::new());
        let Picture::Rig { frame, only: None, .. } = &picture else {
            return Ok(Self {
                first: (0, label.timestamp, picture.into_image()?),
                others,
                faults,
                time: start.elapsed(),
            });
        };
        for (camera, view) in frame.decode().into_iter().enumerate() {
            match view {
                Some(Ok((timestamp, image))) => others.push((camera, timestamp, image)),
                Some(Err(skip)) => faults.push(skip),
                None => {}
            }
        }
        if others.is_empty() {
            return Err(faults.into_iter().next().unwrap_or_else(|| frame.lacks()));
        }
        Ok(Self { first: others.remove(0), others, faults, time: start.elapsed() })
    }

    pub(super) fn prepare(self, due: Option<Instant>) -> Prepared {
        let (camera, timestamp, image) = self.first;
        let add = |frame: Frame, (camera, timestamp, image)| frame.with_image(camera, timestamp, image);
        let frame = self.others.into_iter().fold(Frame::of_camera(camera, timestamp, image), add);
        Prepared { frame, faults: self.faults, decode_time: self.time, due }
    }
}
