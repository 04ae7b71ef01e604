#![doc = include_str!("../README.md")]

mod batch;
mod block;
mod imu;
mod lenses;
mod path;
mod renderer;
mod scene;
mod sequence;
mod texture;

pub use image;
pub use imu::Reading;
pub use nalgebra;
pub use renderer::Renderer;
pub use scene::Scene;
pub use sequence::Sequence;
