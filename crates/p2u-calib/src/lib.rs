#![doc = include_str!("../README.md")]

mod calibration;
mod embedded;
mod error;
mod export;
mod find;
mod formats;
mod imu;
mod inspect;
mod load;
mod mask;
mod metadata;
mod options;
mod placement;
mod syntax;
pub mod text;

pub use calibration::Calibration;
pub use error::{CalibError, Problem};
pub use find::{find, find_rig, load_for_recording};
pub use formats::{CameraInfo, Insta360Lenses};
pub use imu::{ImuCalibration, Mount};
pub use inspect::Inspection;
pub use load::{load, placements};
pub use metadata::Hints;
pub use options::LoadOptions;
pub use placement::Placement;
