use std::fmt::Display;
use std::path::Path;

/// Why a command failed. Every message is complete: it names the file, if there is one, and the cause.
pub(crate) type Error = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Result<T = (), E = Error> = std::result::Result<T, E>;

pub(crate) fn in_file(path: &Path, cause: impl Display) -> Error {
    format!("{}: {cause}", path.display()).into()
}
