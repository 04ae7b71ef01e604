#![doc = include_str!("../README.md")]

mod camera;
mod constructors;
mod distortion;
mod error;
mod lens;
mod parameters;
mod range;
mod solve;

pub use camera::Camera;
pub use constructors::Intrinsics;
pub use error::CameraError;
pub use nalgebra;
pub use parameters::Role;
