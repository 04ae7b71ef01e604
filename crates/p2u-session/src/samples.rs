//! The few frames that the report shows.

use crate::source::Label;
use image::codecs::jpeg::JpegEncoder;
use image::codecs::png::PngEncoder;
use image::{GrayImage, ImageEncoder, imageops};
use p2u_features::{Extractor, ExtractorOptions, Mask};
use p2u_report::{Sample, TrackedPoint};
use p2u_slam::SeenPoint;
use rayon::prelude::*;
use std::borrow::Cow;

/// For a recording whose length is known. Otherwise there are at most twice as many.
const SAMPLES: usize = 5;
const LEAST_INTERVAL: usize = 25;
const LONGEST_SIDE: u32 = 800;
const JPEG_QUALITY: u8 = 80;

/// A frame as it was tracked. Keypoints and compression wait for the end, so that they never hold up tracking.
pub(crate) struct Snapshot {
    pub label: Label,
    pub image: GrayImage,
    pub points: Vec<SeenPoint>,
}

impl Snapshot {
    pub(crate) fn to_sample(&self) -> Option<Sample> {
        let mut jpeg = Vec::new();
        encode(&self.image, JpegEncoder::new_with_quality(&mut jpeg, JPEG_QUALITY))?;
        let mut sample = Sample::new(self.label.timestamp, self.image.dimensions().into(), jpeg);
        sample.caption.clone_from(&self.label.name);
        let tracked = |point: &SeenPoint| TrackedPoint {
            pixel: point.pixel.cast().into(),
            covariance: point.covariance.cast().into(),
        };
        sample.tracked = self.points.iter().map(tracked).collect();
        Some(sample)
    }
}

/// Keeps frames at even intervals, however long the run turns out to be.
pub(crate) struct Sampler {
    kept: Vec<Snapshot>,
    first: usize,
    interval: usize,
    /// The usable area before the run learnt anything.
    given_area: GrayImage,
}

impl Sampler {
    pub(crate) fn new(length: Option<usize>, given_area: GrayImage) -> Self {
        let length = length.unwrap_or(0);
        let interval = length.div_ceil(SAMPLES).max(LEAST_INTERVAL);
        Self { kept: Vec::new(), first: interval.min(length) / 2, interval, given_area }
    }

    /// Whether to keep the frame at this position in the run.
    pub(crate) fn wants(&self, position: usize) -> bool {
        position >= self.first + self.kept.len() * self.interval
    }

    pub(crate) fn keep(&mut self, snapshot: Snapshot) {
        self.kept.push(snapshot);
        if self.kept.len() == 2 * SAMPLES {
            self.kept = std::mem::take(&mut self.kept).into_iter().step_by(2).collect();
            self.interval *= 2;
        }
    }

    /// Most frames are tracked without keypoints, so these are the ones that a keyframe would have had.
    pub(crate) fn finish(self, usable_area: &GrayImage, features: usize) -> Vec<Sample> {
        let mask = Mask::from_fn(usable_area.width(), usable_area.height(), |x, y| usable_area[(x, y)][0] > 0);
        let mut options = ExtractorOptions::default();
        options.features = features;
        let (extractor, mask_png) = (Extractor::new(&options, &mask).ok(), self.mask_png(usable_area));
        let complete = |snapshot: Snapshot| {
            let mut sample = snapshot.to_sample()?;
            let keypoints = extractor.as_ref()?.extract(&snapshot.image).ok()?.keypoints;
            sample.keypoints = keypoints.iter().map(|keypoint| [keypoint.x, keypoint.y]).collect();
            sample.mask.clone_from(&mask_png);
            Some(sample)
        };
        self.kept.into_par_iter().filter_map(complete).collect()
    }

    /// Black where nothing was ever to be used, and grey where the run has learnt so.
    pub(crate) fn mask_png(&self, usable_area: &GrayImage) -> Option<Vec<u8>> {
        let (mut png, mut shades) = (Vec::new(), usable_area.clone());
        shades.iter_mut().zip(self.given_area.iter()).for_each(|(shade, &given)| *shade = (*shade).max(given / 2));
        encode(&shades, PngEncoder::new(&mut png)).map(|()| png)
    }
}

fn encode(image: &GrayImage, encoder: impl ImageEncoder) -> Option<()> {
    let small = match image.width().max(image.height()).div_ceil(LONGEST_SIDE) {
        1 => Cow::Borrowed(image),
        by => Cow::Owned(imageops::thumbnail(image, image.width().div_ceil(by), image.height().div_ceil(by))),
    };
    small.write_with_encoder(encoder).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(length: Option<usize>, frames: usize) -> Vec<usize> {
        let mut sampler = Sampler::new(length, GrayImage::default());
        for index in 0..frames {
            if sampler.wants(index) {
                let label = Label { index, timestamp: 0, name: String::new() };
                sampler.keep(Snapshot { label, image: GrayImage::default(), points: Vec::new() });
            }
        }
        sampler.kept.iter().map(|snapshot| snapshot.label.index).collect()
    }

    #[test]
    fn samples_are_few_and_even() {
        assert_eq!(kept(Some(1), 1), [0]);
        assert_eq!(kept(Some(1000), 1000), [100, 300, 500, 700, 900]);
        assert_eq!(kept(None, 20_000), [0, 3200, 6400, 9600, 12_800, 16_000, 19_200]);
    }
}
