#![doc = include_str!("../README.md")]

mod calibration;
mod error;
mod find;
mod formats;
mod inspect;
mod load;
mod mask;
mod syntax;
pub mod text;

pub use calibration::Calibration;
pub use error::{CalibError, Problem};
pub use find::{find, load_for_recording};
pub use inspect::Inspection;
pub use load::{LoadOptions, load};
