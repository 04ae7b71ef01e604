use std::fmt::Display;
use std::path::Path;

pub(crate) type Result<T = (), E = Error> = std::result::Result<T, E>;

/// Why a run or an export failed. Every message is complete: it names the file, if there is one, and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error(transparent)]
    Io(#[from] p2u_io::IoError),
    /// The calibration could not be loaded.
    #[error(transparent)]
    Calibration(#[from] p2u_calib::CalibError),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self::Other(message.to_string())
    }

    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::Io(p2u_io::IoError::invalid(path, cause.to_string()))
    }
}

/// Adds the file's name to an error that does not know it.
pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T, E: Display> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::in_file(path, cause))
    }
}
