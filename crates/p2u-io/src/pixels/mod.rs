//! From bytes to images.

mod colour;
mod file;
mod grey_png;
mod jpeg;
pub(crate) mod message;
pub(crate) mod raw;
pub(crate) mod shrink;
mod tiff_and_webp;
mod unfilter;

pub use file::read_image;
pub(crate) use file::{Look, Tags, decode, tags};
