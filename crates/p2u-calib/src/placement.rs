//! Where a camera stands among the other sensors that its file describes.

use p2u_geometry::Se3;

/// Where a camera stands among the other sensors that its file describes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Placement {
    /// How many other cameras the file has.
    pub other_cameras: usize,
    /// The topic of its images.
    pub topic: Option<String>,
    /// Its pose in a frame that the rig's cameras share, where the file has that apart from their poses on a body.
    pub rig_from_camera: Option<Se3>,
    /// Whether `rig_from_camera` is only how such cameras are built, and no measurement of this one.
    pub is_nominal: bool,
    /// Whether the calibration's body is known not to be an IMU.
    pub body_is_no_imu: bool,
    /// The seconds by which the IMU's clock is ahead of this camera's.
    pub time_shift: Option<f64>,
}

impl Placement {
    /// The second of two lenses that are back to back, both upright and a typical 360° camera's thickness apart.
    pub fn back_to_back() -> Se3 {
        Se3::new(nalgebra::UnitQuaternion::from_quaternion([0.0, 1.0, 0.0, 0.0].into()), [0.0, 0.0, -0.03].into())
    }
}
