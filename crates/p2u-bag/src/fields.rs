//! What messages hold.

/// The picture in a message, not yet decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Image<'a> {
    /// A `sensor_msgs/Image`.
    Raw {
        /// Width and height.
        size: (u32, u32),
        /// Such as `bgr8`.
        encoding: String,
        /// Bytes from one row to the next.
        stride: u32,
        /// The byte order of samples with 16 bits.
        is_big_endian: bool,
        /// The rows.
        data: &'a [u8],
    },
    /// A `sensor_msgs/CompressedImage`, or a packet of a video.
    Compressed {
        /// Such as `jpeg` or `bgr8; png compressed bgr8`.
        format: String,
        /// The file or packet.
        data: &'a [u8],
    },
}

/// A `sensor_msgs/CameraInfo`. Matrices are by rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CameraInfo {
    /// Width and height.
    pub size: (u32, u32),
    /// Such as `plumb_bob`.
    pub distortion_model: String,
    /// `D`.
    pub distortion: Vec<f64>,
    /// `K`.
    pub camera_matrix: [f64; 9],
    /// `R`.
    pub rectification: [f64; 9],
    /// `P`.
    pub projection: [f64; 12],
    /// Across and down.
    pub binning: (u32, u32),
    /// The left edge, top edge, width and height of the region of interest.
    pub region: [u32; 4],
}

/// One transform of a `TFMessage`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transform {
    /// In nanoseconds.
    pub timestamp: i64,
    /// The frame that it takes points to, with no leading slash.
    pub parent: String,
    /// The frame that it takes them from.
    pub child: String,
    /// `x y z qx qy qz qw`.
    pub parent_from_child: [f64; 7],
}
