//! Why a camera could not be built.

use std::fmt;

use crate::Camera;

/// Why a camera could not be built.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum CameraError {
    /// The name is none of [`Camera::MODELS`].
    UnknownModel(String),
    /// The model takes another number of parameters.
    ParameterCount {
        /// The parameters that the model takes.
        expected: &'static str,
        /// How many were given.
        found: usize,
    },
    /// A parameter is outside its range.
    Parameter {
        /// Which parameter.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        expected: &'static str,
    },
    /// A side of the image is zero or above [`Camera::MAX_SIDE`].
    ImageSize {
        /// The width given.
        width: u32,
        /// The height given.
        height: u32,
    },
    /// The lens is one-to-one on no useful range of angles.
    NoValidRange,
}

impl fmt::Display for CameraError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UnknownModel(name) => {
                write!(f, "unknown camera model {name:?}; the models are {}", Camera::MODELS.join(", "))
            }
            Self::ParameterCount { expected, found } => write!(f, "the model takes {expected}; found {found} numbers"),
            Self::Parameter { name, value, expected } => write!(f, "{name} is {value:?}, but must be {expected}"),
            Self::ImageSize { width, height } => {
                write!(f, "the image size is {width}x{height}, but each side must be from 1 to {}", Camera::MAX_SIDE)
            }
            Self::NoValidRange => write!(f, "the lens polynomial turns back at once, so no ray can be projected"),
        }
    }
}

impl std::error::Error for CameraError {}

/// Passes `value` on if `holds`, and otherwise says what was expected of it.
pub(crate) fn require(holds: bool, name: &'static str, value: f64, expected: &'static str) -> Result<f64, CameraError> {
    if holds { Ok(value) } else { Err(CameraError::Parameter { name, value, expected }) }
}
