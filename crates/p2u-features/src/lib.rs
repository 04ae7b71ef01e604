#![doc = include_str!("../README.md")]

mod corners;
mod describe;
mod error;
mod extractor;
mod features;
mod gray;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod kernels;
mod lens_shape;
mod mask;
mod matching;
mod noise;
mod pattern;
mod pyramid;
mod smooth;
mod spread;
mod surround;
#[cfg(test)]
mod test_images;

pub use error::FeatureError;
pub use extractor::{Extractor, ExtractorOptions};
pub use features::{Descriptor, Features, Keypoint};
pub use gray::to_gray;
pub use image;
pub use mask::Mask;
pub use matching::{Match, Nearest, keep_one_to_one, match_descriptors, nearest};
pub use surround::SurroundFinder;
