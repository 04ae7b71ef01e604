//! Why a calibration could not be loaded.

use std::path::PathBuf;

use p2u_camera::CameraError;

/// A calibration that could not be loaded. The message names the file and the cause.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
#[non_exhaustive]
pub struct CalibError {
    /// The file, or the recording whose calibration was sought.
    pub path: PathBuf,
    /// What is wrong.
    pub problem: Problem,
}

/// What is wrong with a calibration. Messages name p2u's flags, which match the fields of [`crate::LoadOptions`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// The file could not be read.
    #[error("cannot read the calibration: {0}")]
    Unreadable(std::io::Error),
    /// A recording comes with no calibration.
    #[error("found no camera.toml, camera.yaml or data set calibration for this recording; name one with --camera")]
    NotFound,
    /// The file is past a limit on size or nesting.
    #[error("not read as a calibration: it has more than {0}")]
    TooLarge(String),
    /// The file is in no known format.
    #[error(
        "found no camera in this file; the formats read are p2u's TOML, Kalibr, EuRoC, Basalt, camodocal (VINS, \
         LF-VIO), OCamCalib, ORB-SLAM, stella_vslam, ROS camera_info, OpenCV, NumPy's .npz, COLMAP, KITTI, Gyroflow, \
         OpenICC, OpenSfM, nerfstudio, DSO, DPVO, DROID-SLAM and MASt3R-SLAM"
    )]
    Unrecognised,
    /// The syntax is broken, or a value is missing or wrong.
    #[error("{0}")]
    Malformed(String),
    /// The file is sound, but p2u has no such lens.
    #[error("p2u cannot model {0}; calibrate with a Kannala-Brandt, double sphere or radial-tangential model")]
    Unsupported(String),
    /// The file does not say which model it holds.
    #[error("{0}; say which model it is with --model kannala-brandt (a fisheye) or --model pinhole")]
    NeedsModel(String),
    /// The model asked for is not the file's.
    #[error("--model is {asked}, but the file holds a {found} camera")]
    ModelMismatch {
        /// The model asked for.
        asked: &'static str,
        /// The model in the file.
        found: &'static str,
    },
    /// Neither the file nor the options give the image size.
    #[error("the calibration has no image size; give it with --image-size WIDTHxHEIGHT")]
    NeedsImageSize,
    /// The images have another aspect ratio than the calibration.
    #[error(
        "the calibration is for {}x{} images, but these are {}x{}; {}",
        calibration.0, calibration.1, images.0, images.1, size_advice(*calibration, *images)
    )]
    SizeMismatch {
        /// The width and height in the file.
        calibration: (u32, u32),
        /// The width and height asked for.
        images: (u32, u32),
    },
    /// The rig has no camera at this index.
    #[error("--camera-index is {index}, but the file has {count} camera(s), counted from 0")]
    NoSuchCamera {
        /// The index asked for.
        index: usize,
        /// The number of cameras in the file.
        count: usize,
    },
    /// The rig has no camera with the number in the name of the recording's folder or topic.
    #[error(
        "the recording is named as camera {index}, but the file has {count} camera(s), counted from 0; choose \
         one with --camera-index"
    )]
    NoRecordedCamera {
        /// The number in the name.
        index: usize,
        /// The number of cameras in the file.
        count: usize,
    },
    /// The numbers make no camera.
    #[error(transparent)]
    Camera(#[from] CameraError),
}

fn size_advice(calibration: (u32, u32), images: (u32, u32)) -> &'static str {
    if u64::from(calibration.0) * u64::from(images.0) == u64::from(calibration.1) * u64::from(images.1) {
        "either the file has width and height swapped, or the images were turned, as by a video's rotation tag"
    } else {
        "only the same aspect ratio can be rescaled"
    }
}

pub(crate) type Result<T> = std::result::Result<T, Problem>;

/// A user's text for a message: quoted, escaped and short.
pub(crate) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(60).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}
