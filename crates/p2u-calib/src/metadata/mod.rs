//! What the metadata of a photograph or a video suggests about its camera.

mod gpmf;
mod mp4;
mod photograph;

use std::fs::File;
use std::path::Path;

use p2u_camera::Camera;

/// What a file's metadata says of its camera. It is no calibration: the file may have been cropped or edited since.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Hints {
    /// A lens to try.
    pub lens: Option<Camera>,
    /// As [`Calibration::readout_time`](crate::Calibration::readout_time).
    pub readout_time: Option<f64>,
}

impl Hints {
    /// From an image file's EXIF, for that image resampled to `size`. A file that is unreadable or damaged gives none.
    pub fn of_photograph(path: &Path, size: (u32, u32)) -> Self {
        Self { lens: open(path).and_then(|file| photograph::lens(file, size)), readout_time: None }
    }

    /// From an MP4 or QuickTime file's spherical tag or GoPro settings, for its frames resampled to `size`. Any other
    /// file, or a damaged one, gives none.
    pub fn of_video(path: &Path, size: (u32, u32)) -> Self {
        let Some(movie) = open(path).and_then(p2u_mp4::read_movie) else { return Self::default() };
        let settings = gpmf::Settings::read(p2u_mp4::find(&movie, &[b"udta", b"GPMF"]).unwrap_or_default());
        let sphere = Camera::equirectangular(size.0, size.1).ok().filter(|_| mp4::is_whole_sphere(&movie));
        Self {
            // A sphere is stitched from several sensors' rows, and a turned frame's rows are not the sensor's.
            readout_time: settings.readout_time().filter(|_| sphere.is_none() && !mp4::is_turned(&movie)),
            lens: sphere.or_else(|| settings.lens(size)),
        }
    }
}

/// Opening a pipe would wait for it, and reading would use up its first bytes.
fn open(path: &Path) -> Option<File> {
    path.is_file().then(|| File::open(path).ok())?
}

/// `fx fy cx cy` of a centred lens whose focal length is given in half diagonals of the image.
fn centred(focal: f64, (width, height): (u32, u32)) -> [f64; 4] {
    let (width, height) = (f64::from(width), f64::from(height));
    let focal = focal * 0.5 * width.hypot(height);
    [focal, focal, 0.5 * width - 0.5, 0.5 * height - 0.5]
}
