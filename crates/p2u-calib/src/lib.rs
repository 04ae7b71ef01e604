//! Camera calibration files.

pub mod text;
