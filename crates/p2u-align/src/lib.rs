#![doc = include_str!("../README.md")]

mod align;
mod bend;
#[allow(unsafe_code)]
mod kernels;
mod lanes;
mod pyramid;
mod stretch;
mod template;
#[cfg(test)]
mod test_images;

pub use align::Alignment;
pub use image;
pub use nalgebra;
pub use pyramid::Pyramid;
pub use stretch::Stretch;
pub use template::Template;
