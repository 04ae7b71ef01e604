//! Rust's errors as the package's exceptions.

use p2u_io::IoError;
use pyo3::{PyErr, import_exception};
use std::fmt::Display;

import_exception!(p2u._errors, Error);
import_exception!(p2u._errors, CalibrationError);
import_exception!(p2u._errors, FileError);
import_exception!(p2u._errors, InputError);

pub(crate) fn general(cause: impl Display) -> PyErr {
    Error::new_err(cause.to_string())
}

pub(crate) fn input(cause: impl Display) -> PyErr {
    InputError::new_err(cause.to_string())
}

pub(crate) fn calibration(cause: impl Display) -> PyErr {
    CalibrationError::new_err(cause.to_string())
}

pub(crate) fn session(error: impl Into<p2u_session::Error>) -> PyErr {
    match error.into() {
        p2u_session::Error::Calibration(cause) => calibration(cause),
        p2u_session::Error::Io(IoError::Options(cause)) => input(cause),
        p2u_session::Error::Io(cause) => FileError::new_err(cause.to_string()),
        other => general(other),
    }
}
