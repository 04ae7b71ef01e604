/// Why a system cannot be built, or a frame is refused. A refused frame changes nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SlamError {
    /// An option is out of range.
    #[error("{0}")]
    Options(String),
    /// A frame or the mask does not have the camera's size.
    #[error("the {what} is {}x{}, but the calibration is for {}x{}", found.0, found.1, expected.0, expected.1)]
    #[non_exhaustive]
    Size {
        /// "image" or "mask".
        what: &'static str,
        /// Its width and height.
        found: (u32, u32),
        /// The camera's.
        expected: (u32, u32),
    },
    /// A frame is not later than the one before.
    #[error("the timestamp {0} ns is not later than the one before")]
    Timestamp(i64),
    /// A frame has an image of a camera that the rig lacks.
    #[error("the frame has an image of camera {0}, which the rig does not have")]
    Camera(usize),
    /// An image was not taken when its frame was.
    #[error("the image of camera {0} is stamped more than a second from its frame")]
    Delay(usize),
    /// A sample of an IMU is out of order, or not a number.
    #[error("the IMU's sample at {0} s is not later than the one before, or not finite")]
    ImuSample(f64),
    /// The mask and the lens's valid region leave nothing.
    #[error("no pixel is usable: the mask is all black where the lens sees")]
    NothingUsable,
    /// The map to extend or localise in fails [`Atlas::check`](crate::Atlas::check).
    #[error(transparent)]
    Map(#[from] p2u_map::MapError),
    /// The map's places cannot be recognised with this vocabulary.
    #[error("the map was made with another vocabulary")]
    Vocabulary,
    /// Localisation has nothing to localise in.
    #[error("localising needs a map with keyframes")]
    NoMap,
    /// The feature extractor refused the image size.
    #[error(transparent)]
    Features(#[from] p2u_features::FeatureError),
}
