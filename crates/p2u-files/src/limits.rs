//! Bounds on what a file may make us allocate, all well above real use.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

const MAX_IMAGE_SIDE: u32 = 32_768;
const MAX_IMAGE_PIXELS: u64 = 1 << 27;
/// An image file, a bag's message or chunk, or a text file.
pub const MAX_BYTES: u64 = 1 << 30;

/// Refuses an image that is empty or absurdly large.
pub fn check_image_size(width: u32, height: u32) -> Result<(), String> {
    if width == 0 || height == 0 {
        Err(format!("the image is empty ({width}x{height})"))
    } else if width.max(height) > MAX_IMAGE_SIDE || u64::from(width) * u64::from(height) > MAX_IMAGE_PIXELS {
        Err(format!(
            "the image is {width}x{height}, past the limit of {MAX_IMAGE_SIDE} pixels a side and {} megapixels",
            MAX_IMAGE_PIXELS / 1_000_000
        ))
    } else {
        Ok(())
    }
}

/// The error for something past [`MAX_BYTES`].
pub fn too_large(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{what} is larger than the limit of {} GiB", MAX_BYTES >> 30))
}

/// Reads a whole file, unless it is past the limit.
pub fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    if length > MAX_BYTES {
        return Err(too_large("the file"));
    }
    // A pipe or device states no length.
    let mut bytes = Vec::with_capacity(length as usize);
    if file.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
        return Err(too_large("the file"));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_real_images_pass_and_absurd_ones_do_not() {
        assert!(check_image_size(15_360, 7_680).is_ok());
        for (width, height) in [(0, 10), (40_000, 10), (20_000, 20_000), (u32::MAX, u32::MAX)] {
            assert!(check_image_size(width, height).is_err());
        }
    }
}
