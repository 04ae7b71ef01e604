use std::fmt::Display;
use std::path::Path;

pub(crate) type Result<T = (), E = Error> = std::result::Result<T, E>;

/// Why a command failed. Every message is complete: it names the file, if there is one, and the cause.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Io(#[from] p2u_io::IoError),
    #[error(transparent)]
    Calibration(#[from] p2u_calib::CalibError),
    #[error("{0}")]
    Other(String),
}

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self::Other(message.to_string())
    }

    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::new(format!("{}: {cause}", path.display()))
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
