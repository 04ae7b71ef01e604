use crate::gap::{patience, seconds};
use crate::sensor::Sensor;
use image::{DynamicImage, GrayImage};
use p2u_align::Pyramid;
use p2u_features::Features;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// The images of one moment, made ready for tracking. Making one needs no state, so it can run ahead on any thread.
#[derive(Debug)]
pub struct Frame {
    pub(crate) timestamp: i64,
    /// One or more, each with its camera's number and its own timestamp.
    pub(crate) images: Vec<(usize, i64, Pyramid)>,
    pub(crate) preparation: Duration,
}

impl Frame {
    /// From a time in nanoseconds and an image in grey or colour, of 8 or 16 bits.
    pub fn new(timestamp: i64, image: impl Into<DynamicImage>) -> Self {
        Self::of_camera(0, timestamp, image)
    }

    /// The same for any camera of a rig. A frame need not have an image of each.
    pub fn of_camera(camera: usize, timestamp: i64, image: impl Into<DynamicImage>) -> Self {
        Self { timestamp, images: Vec::new(), preparation: Duration::ZERO }.with_image(camera, timestamp, image)
    }

    /// Adds or replaces a camera's image, which may have been taken a little before or after the frame's time.
    #[must_use]
    pub fn with_image(mut self, camera: usize, timestamp: i64, image: impl Into<DynamicImage>) -> Self {
        let start = Instant::now();
        self.images.retain(|(other, ..)| *other != camera);
        let place = self.images.partition_point(|(other, ..)| *other < camera);
        self.images.insert(place, (camera, timestamp, Pyramid::new(p2u_features::to_gray(image.into()))));
        self.preparation += start.elapsed();
        self
    }

    /// In nanoseconds.
    pub fn timestamp(&self) -> i64 {
        self.timestamp
    }

    /// The image of its first camera, as tracking sees it.
    pub fn image(&self) -> &GrayImage {
        self.images[0].2.image()
    }
}

/// The images of one frame that has been pushed, in the order of their cameras. There is one at least.
pub(crate) type Images = Vec<Arc<ActiveFrame>>;

/// One camera's image of a frame, with the usable area as it was known then. Most never need their keypoints, so those
/// wait until asked for.
pub(crate) struct ActiveFrame {
    /// Its place among the frames pushed.
    pub(crate) index: usize,
    pub(crate) timestamp: i64,
    /// Its camera's number in the rig.
    pub(crate) camera: usize,
    /// The seconds by which it is stamped later than its frame.
    pub(crate) delay: f64,
    /// The usual nanoseconds between frames lately.
    pub(crate) interval: f64,
    pub(crate) pyramid: Pyramid,
    pub(crate) sensor: Arc<Sensor>,
    features: OnceLock<Features>,
}

impl ActiveFrame {
    /// `image` is one of a [`Frame`]'s.
    pub(crate) fn new(
        index: usize,
        timestamp: i64,
        image: (usize, i64, Pyramid),
        interval: f64,
        sensor: Arc<Sensor>,
    ) -> Self {
        let (camera, delay, pyramid) = (image.0, seconds(image.1.saturating_sub(timestamp)), image.2);
        Self { index, timestamp, camera, delay, interval, pyramid, sensor, features: OnceLock::new() }
    }

    pub(crate) fn features(&self) -> &Features {
        self.features.get_or_init(|| self.sensor.features(&self.pyramid))
    }

    /// How long the camera may go unseen before it could be anywhere, in nanoseconds.
    pub(crate) fn patience(&self) -> u64 {
        patience(self.interval)
    }
}
