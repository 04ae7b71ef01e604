use image::GrayImage;

use crate::extractor::Scratch;
use crate::{Extractor, Features};

/// The stages of one extraction, each of which can be repeated alone.
pub struct Stages<'a> {
    extractor: &'a Extractor,
    image: &'a GrayImage,
    pub(super) scratch: Scratch,
}

impl<'a> Stages<'a> {
    /// Runs the stages as far as the corners, on an image of the extractor's size.
    pub fn new(extractor: &'a Extractor, image: &'a GrayImage) -> Stages<'a> {
        let mut stages = Stages { extractor, image, scratch: Scratch::default() };
        stages.pyramid();
        stages.corners();
        stages
    }

    /// Builds the pyramid.
    pub fn pyramid(&mut self) {
        self.extractor.reduce(self.image.into(), &mut self.scratch);
    }

    /// Measures the noise, runs FAST on every level and chooses the keypoints.
    pub fn corners(&mut self) {
        self.extractor.detect(self.image.into(), &mut self.scratch);
    }

    /// Smooths every level, and orients and describes the keypoints.
    pub fn descriptors(&mut self) -> Features {
        self.extractor.describe(self.image.into(), &mut self.scratch)
    }
}
