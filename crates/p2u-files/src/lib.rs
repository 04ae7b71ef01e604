#![doc = include_str!("../README.md")]

mod error;
pub mod limits;
mod output;
pub mod paths;
mod wording;

pub use error::IoError;
pub use output::{check_folder, check_replaceable, check_writable, csv_field, write_atomically};
pub use wording::{count, excerpt};
