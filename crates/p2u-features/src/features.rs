//! What an extractor returns.

/// 256 intensity comparisons around a keypoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Descriptor(pub [u8; 32]);

/// A corner in an image.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Keypoint {
    /// Column in the full-size image; pixel centres are at whole numbers.
    pub x: f32,
    /// Row in the full-size image.
    pub y: f32,
    /// Full-size pixels to one pixel of the pyramid level where it was found.
    pub scale: f32,
    /// Direction of the intensity centroid in radians, from +x towards +y, with the lens's shape taken out.
    pub angle: f32,
    /// RMS gradient in the corner's weakest direction, in grey levels for each pixel of its level.
    pub response: f32,
}

/// The keypoints of one image, finest level first, and a descriptor for each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Features {
    /// Where the features are.
    pub keypoints: Vec<Keypoint>,
    /// What they look like, in the same order.
    pub descriptors: Vec<Descriptor>,
}
