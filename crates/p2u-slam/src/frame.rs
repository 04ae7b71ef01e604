use crate::sensor::Sensor;
use image::{DynamicImage, GrayImage};
use p2u_align::Pyramid;
use p2u_features::Features;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// An image made ready for tracking. Making one needs no state, so it can run ahead on any thread.
#[derive(Debug)]
pub struct Frame {
    pub(crate) timestamp: i64,
    pub(crate) pyramid: Pyramid,
    pub(crate) preparation: Duration,
}

impl Frame {
    /// From a time in nanoseconds and an image in grey or colour, of 8 or 16 bits.
    pub fn new(timestamp: i64, image: impl Into<DynamicImage>) -> Self {
        let start = Instant::now();
        let pyramid = Pyramid::new(p2u_features::to_gray(image.into()));
        Self { timestamp, pyramid, preparation: start.elapsed() }
    }

    /// In nanoseconds.
    pub fn timestamp(&self) -> i64 {
        self.timestamp
    }

    /// The image as tracking sees it.
    pub fn image(&self) -> &GrayImage {
        self.pyramid.image()
    }
}

/// A frame with the sensor as it was known then. Most never need their keypoints, so those wait until asked for.
pub(crate) struct Shot {
    /// Its place among the frames pushed.
    pub(crate) index: usize,
    pub(crate) timestamp: i64,
    pub(crate) pyramid: Pyramid,
    pub(crate) sensor: Arc<Sensor>,
    features: OnceLock<Features>,
}

impl Shot {
    pub(crate) fn new(index: usize, frame: Frame, sensor: Arc<Sensor>) -> Self {
        Self { index, timestamp: frame.timestamp, pyramid: frame.pyramid, sensor, features: OnceLock::new() }
    }

    pub(crate) fn features(&self) -> &Features {
        // Extraction refuses only an image of another size, and no such frame becomes a shot.
        self.features.get_or_init(|| self.sensor.extractor.extract(self.pyramid.image()).unwrap_or_default())
    }
}
