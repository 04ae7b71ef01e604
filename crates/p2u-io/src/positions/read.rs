use std::path::Path;

use p2u_bag::Bag;
use p2u_files::IoError;

use super::log::{PositionOptions, Positions};
use super::{bag, gpx, photographs, table, video};
use crate::gopro::chapters;
use crate::movie::Movie;
use crate::text;

/// Reads a table in metres or in degrees, a GPX file, a bag's `NavSatFix` topic, a GoPro's video, or a folder of
/// photographs with EXIF, told apart by content.
///
/// Entries with no fix or a repeated time are left out with a notice. A line that cannot be read is an error.
pub fn read_positions(path: &Path, options: &PositionOptions) -> Result<Positions, IoError> {
    if let Some(bag) = Bag::open_several(path, &options.reading.more)? {
        return bag::read(&bag, options);
    } else if Movie::open(path).is_some() {
        return video::read(path, options);
    } else if let Some(first) = chapters::first_in(path) {
        return video::read(&first, options);
    } else if path.is_dir() {
        return photographs::read(path, options);
    }
    let text = text::read(path)?;
    if gpx::is_xml(&text) { gpx::parse(&text, path, options) } else { table::parse(&text, path, options) }
}

/// Whether what is no bag is read as text.
pub(crate) fn is_text(path: &Path) -> bool {
    !path.is_dir() && Movie::open(path).is_none()
}

/// Whether a text has positions, and no rotations that would make it a trajectory.
pub(crate) fn holds_only_positions(text: &str) -> bool {
    gpx::is_xml(text) || table::has_no_rotations(text)
}
