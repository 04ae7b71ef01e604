#![doc = include_str!("../README.md")]

mod bearing;
mod imager;
mod modes;
mod rig;
mod state;

pub use bearing::Bearing;
pub use imager::{Imager, Measurement, Reprojection};
pub use modes::{LensModes, LensPrior};
pub use nalgebra;
pub use rig::{Rig, RigCamera};
pub use state::FrameState;
