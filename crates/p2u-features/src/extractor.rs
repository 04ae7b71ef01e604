//! From an image to its features.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use image::GrayImage;

use crate::corners::{Corner, CornerFinder, CornerScratch};
use crate::describe::{BEYOND_SAMPLES, angle, descriptor, orientation, steer};
use crate::kernels::sample::Placement;
use crate::kernels::{Isa, Plane};
use crate::lens_shape::LensShape;
use crate::noise::NoiseLevels;
use crate::pyramid::{Pyramid, PyramidPixels};
use crate::smooth::Smoother;
use crate::spread::{SpreadScratch, order_evenly, share_out};
use crate::{FeatureError, Features, Keypoint, Mask};

const LONGEST_SIDE: u32 = i16::MAX as u32;
/// Keypoints that are oriented together.
const BATCH: usize = 4;

/// How many features to find, and at which scales.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExtractorOptions {
    /// The most keypoints in an image, from 1 to 1,000,000. Default 1000.
    pub features: usize,
    /// Pyramid levels, from 1 to 32. Default 8.
    pub levels: usize,
    /// Ratio of the sizes of neighbouring levels, from 1.05 to 2. Default 1.2.
    pub scale_factor: f32,
}

impl Default for ExtractorOptions {
    fn default() -> Self {
        ExtractorOptions { features: 1000, levels: 8, scale_factor: 1.2 }
    }
}

impl ExtractorOptions {
    /// Checks that every option is in its range.
    pub fn validate(&self) -> Result<(), FeatureError> {
        let require = |holds: bool, name, range| holds.then_some(()).ok_or(FeatureError::InvalidOption { name, range });
        require((1..=1_000_000).contains(&self.features), "features", "from 1 to 1000000")?;
        require((1..=32).contains(&self.levels), "levels", "from 1 to 32")?;
        require((1.05..=2.0).contains(&self.scale_factor), "scale_factor", "from 1.05 to 2")
    }
}

/// Finds ORB features in the images of one camera. Threads may share one.
pub struct Extractor {
    isa: Isa,
    features: usize,
    mask: Mask,
    pyramid: Pyramid,
    finders: Vec<CornerFinder>,
    noise_places: Vec<usize>,
    lens_shape: LensShape,
    /// Buffers that no call is using; there are as many as calls have ever overlapped.
    idle: Mutex<Vec<Scratch>>,
}

/// What one extraction works in.
#[derive(Default)]
pub(crate) struct Scratch {
    pixels: PyramidPixels,
    finding: CornerScratch,
    spreading: SpreadScratch,
    smoother: Smoother,
    placements: Vec<Placement>,
    /// For each level.
    corners: Vec<Vec<Corner>>,
    shares: Vec<usize>,
}

impl Extractor {
    /// An extractor for images of the mask's size, which finds no keypoint on or near an unusable pixel.
    pub fn new(options: &ExtractorOptions, mask: &Mask) -> Result<Extractor, FeatureError> {
        options.validate()?;
        let (width, height) = (mask.width(), mask.height());
        if width.max(height) > LONGEST_SIDE {
            return Err(FeatureError::TooLarge { width, height, limit: LONGEST_SIDE });
        }
        let pyramid = Pyramid::new(width as usize, height as usize, options.levels, options.scale_factor);
        let mut shares = Vec::new();
        share_out(options.features, &pyramid.levels, |_| usize::MAX, &mut shares);
        let finders = pyramid.levels.iter().zip(shares);
        Ok(Extractor {
            isa: Isa::best(),
            features: options.features,
            finders: finders.map(|(&level, share)| CornerFinder::new(level, mask, share.max(1) as f32)).collect(),
            pyramid,
            noise_places: NoiseLevels::sample_places(mask),
            // Last, so that the copy has the table of clearances that the lines above had made.
            mask: mask.clone(),
            lens_shape: LensShape::flat(),
            idle: Mutex::default(),
        })
    }

    /// Samples angles and descriptors through the lens, so that a place looks the same at the rim as at the centre.
    ///
    /// `shape(x, y)` is the symmetric map, with determinant 1, from isotropic offsets on the tangent plane to pixel
    /// offsets at that position. It is called here, on a grid over the whole image. A stretch is followed up to a factor
    /// of 3, and a map that is not finite counts as the identity.
    #[must_use]
    pub fn with_lens_shape(self, shape: impl Fn(f32, f32) -> [[f32; 2]; 2]) -> Extractor {
        Extractor { lens_shape: LensShape::sample(self.mask.width(), self.mask.height(), shape), ..self }
    }

    /// The features of an image. One with little in it but noise gives few or none.
    pub fn extract(&self, image: &GrayImage) -> Result<Features, FeatureError> {
        let expected = (self.mask.width(), self.mask.height());
        if image.dimensions() != expected {
            return Err(FeatureError::WrongSize { expected, found: image.dimensions() });
        }
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let mut scratch = idle().pop().unwrap_or_default();
        self.reduce(image.into(), &mut scratch);
        self.detect(image.into(), &mut scratch);
        let features = self.describe(image.into(), &mut scratch);
        idle().push(scratch);
        Ok(features)
    }

    pub(crate) fn reduce(&self, image: Plane, scratch: &mut Scratch) {
        self.pyramid.build(self.isa, image, &mut scratch.pixels);
    }

    /// Leaves the chosen corners of every level in `scratch`.
    pub(crate) fn detect(&self, image: Plane, scratch: &mut Scratch) {
        let Scratch { pixels, finding, spreading, corners, shares, .. } = scratch;
        let (levels, noise) = (&self.pyramid.levels, NoiseLevels::measure(image, &self.noise_places));
        corners.resize_with(levels.len(), Vec::new);
        // Each stage takes the levels in the opposite order to the last, and so starts on those still in the cache.
        for ((level, finder), corners) in levels.iter().zip(&self.finders).zip(corners.iter_mut()).rev() {
            let (plane, noise) = (pixels.plane(image, level), noise.reduced(level.scale));
            finder.find(self.isa, plane, &self.mask, &noise, finding, corners);
        }
        share_out(self.features, levels, |index| corners[index].len(), shares);
        for ((level, corners), share) in levels.iter().zip(corners.iter_mut()).zip(shares.iter()) {
            // Half as many again, in case crowding leaves another level short.
            order_evenly(corners, level, share + share.div_ceil(2), spreading);
        }
        share_out(self.features, levels, |index| corners[index].len(), shares);
        for (corners, &share) in corners.iter_mut().zip(shares.iter()) {
            corners.truncate(share);
            // From the top down, neighbours find each other's pixels still in the cache.
            corners.sort_unstable_by_key(|corner| u64::from(corner.y.to_bits()) << 32 | u64::from(corner.x.to_bits()));
        }
    }

    pub(crate) fn describe(&self, image: Plane, scratch: &mut Scratch) -> Features {
        let count = scratch.shares.iter().sum();
        let mut features = Features { keypoints: Vec::with_capacity(count), descriptors: Vec::with_capacity(count) };
        self.visit_keypoints(image, scratch, BEYOND_SAMPLES, |keypoint, smooth, steered| {
            features.keypoints.push(keypoint);
            features.descriptors.push(descriptor(self.isa, smooth, steered));
        });
        features
    }

    /// Orients each chosen corner, and passes it on with its level, smoothed for `radius` around, and its place there.
    pub(crate) fn visit_keypoints(
        &self,
        image: Plane,
        scratch: &mut Scratch,
        radius: f32,
        mut visit: impl FnMut(Keypoint, Plane<u16>, &Placement),
    ) {
        let Scratch { pixels, smoother, placements, corners, .. } = scratch;
        for (level, corners) in self.pyramid.levels.iter().zip(corners) {
            let full_size = |corner: &Corner| (level.to_full_size(corner.x), level.to_full_size(corner.y));
            placements.clear();
            placements.extend(corners.iter().map(|corner| {
                let (x, y) = full_size(corner);
                Placement {
                    centre: Smoother::position(corner.x, corner.y),
                    pixel_from_offset: self.lens_shape.at(x, y),
                }
            }));
            let smooth = smoother.smooth(self.isa, pixels.plane(image, level), placements, radius);
            // A direction comes at the end of a long chain of dependent steps. Those of a few keypoints overlap.
            for (corners, placements) in corners.chunks(BATCH).zip(placements.chunks(BATCH)) {
                let mut directions = [[0.0; 2]; BATCH];
                for (direction, upright) in directions.iter_mut().zip(placements) {
                    *direction = orientation(self.isa, smooth, upright);
                }
                for ((corner, upright), direction) in corners.iter().zip(placements).zip(directions) {
                    let (x, y) = full_size(corner);
                    let keypoint =
                        Keypoint { x, y, scale: level.scale, angle: angle(direction), response: corner.response };
                    visit(keypoint, smooth, &steer(upright, direction));
                }
            }
        }
    }
}

impl fmt::Debug for Extractor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Extractor");
        fields.field("features", &self.features).field("mask", &self.mask).field("isa", &self.isa);
        fields.finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
