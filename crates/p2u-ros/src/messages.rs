//! The standard messages, field by field in the order of their definitions. CDR has no names and no nesting.

use p2u_io::ImuSample;
use p2u_slam::Se3;
use ros2_client::builtin_interfaces::Time;
use serde::{Deserialize, Serialize};

/// A message's package and name.
pub(crate) type Kind = (&'static str, &'static str);

pub(crate) trait Named {
    const KIND: Kind;
}

macro_rules! named {
    ($($package:ident / $name:ident),*) => {
        $(impl Named for $name {
            const KIND: Kind = (stringify!($package), stringify!($name));
        })*
    };
}

named!(sensor_msgs / Image, sensor_msgs / CompressedImage, sensor_msgs / CameraInfo, sensor_msgs / PointCloud2);
named!(nav_msgs / Odometry, nav_msgs / Path, geometry_msgs / PoseWithCovarianceStamped, tf2_msgs / TFMessage);
named!(diagnostic_msgs / DiagnosticArray, rosgraph_msgs / Clock, sensor_msgs / Imu);

/// A position or translation, and then a quaternion with w last.
pub(crate) type Pose = [f64; 7];
/// By rows, translation first.
pub(crate) type Covariance = [[f64; 6]; 6];

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Header {
    pub stamp: Time,
    pub frame_id: String,
}

impl Header {
    pub(crate) fn new(nanoseconds: i64, frame: &str) -> Self {
        Self { stamp: Time::from_nanos(nanoseconds), frame_id: frame.into() }
    }
}

#[derive(Deserialize)]
pub(crate) struct Clock(pub Time);

#[derive(Deserialize)]
pub(crate) struct Image {
    pub header: Header,
    pub height: u32,
    pub width: u32,
    pub encoding: String,
    pub is_bigendian: u8,
    pub step: u32,
    #[serde(with = "serde_bytes")]
    pub data: Vec<u8>,
}

#[derive(Deserialize)]
pub(crate) struct CompressedImage {
    pub header: Header,
    pub format: String,
    #[serde(with = "serde_bytes")]
    pub data: Vec<u8>,
}

#[derive(Deserialize)]
pub(crate) struct CameraInfo {
    _header: Header,
    height: u32,
    width: u32,
    distortion_model: String,
    d: Vec<f64>,
    k: [f64; 9],
    _r: [f64; 9],
    p: [f64; 12],
    binning: (u32, u32),
    /// The left edge, top edge, height and width.
    roi: [u32; 4],
    _do_rectify: bool,
}

impl From<CameraInfo> for p2u_calib::CameraInfo {
    fn from(message: CameraInfo) -> Self {
        let (mut info, [left, top, height, width]) = (Self::default(), message.roi);
        (info.size, info.binning, info.region) =
            ((message.width, message.height), message.binning, [left, top, width, height]);
        (info.distortion_model, info.distortion) = (message.distortion_model, message.d);
        (info.camera_matrix, info.projection) = (message.k, message.p);
        info
    }
}

#[derive(Deserialize)]
pub(crate) struct Imu {
    pub header: Header,
    _orientation: ([f64; 4], [f64; 9]),
    /// Each with its covariance, which starts with -1 if there is no such reading.
    angular_velocity: ([f64; 3], [f64; 9]),
    linear_acceleration: ([f64; 3], [f64; 9]),
}

impl Imu {
    pub(crate) fn sample(&self) -> Option<ImuSample> {
        let [rate, force] =
            [self.angular_velocity, self.linear_acceleration].map(|it| (it.1[0] != -1.0).then(|| it.0.into()));
        Some(ImuSample::new(self.header.stamp.to_nanos(), rate?, force?))
    }
}

#[derive(Serialize)]
pub(crate) struct PoseWithCovarianceStamped {
    pub header: Header,
    pub pose: (Pose, Covariance),
}

#[derive(Serialize)]
pub(crate) struct Odometry {
    pub header: Header,
    pub child_frame_id: String,
    pub pose: (Pose, Covariance),
    /// Linear, then angular.
    pub twist: ([f64; 6], Covariance),
}

#[derive(Serialize)]
pub(crate) struct Path {
    pub header: Header,
    pub poses: Vec<(Header, Pose)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TransformStamped {
    pub header: Header,
    pub child_frame_id: String,
    pub transform: Pose,
}

impl TransformStamped {
    pub(crate) fn new(nanoseconds: i64, parent: &str, child: &str, parent_from_child: Se3) -> Self {
        let (header, transform) = (Header::new(nanoseconds, parent), parent_from_child.to_array());
        Self { header, child_frame_id: child.into(), transform }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TFMessage(pub Vec<TransformStamped>);

#[derive(Serialize)]
pub(crate) struct PointCloud2 {
    header: Header,
    height: u32,
    width: u32,
    /// The name, offset, type and count of each.
    fields: Vec<(&'static str, u32, u8, u32)>,
    is_bigendian: bool,
    point_step: u32,
    row_step: u32,
    #[serde(with = "serde_bytes")]
    data: Vec<u8>,
    is_dense: bool,
}

impl PointCloud2 {
    /// From each point's position and intensity.
    pub(crate) fn new(header: Header, points: impl Iterator<Item = [f32; 4]>) -> Self {
        const FLOAT32: u8 = 7;
        const POINT_BYTES: u32 = 16;
        let data: Vec<u8> = points.flatten().flat_map(f32::to_le_bytes).collect();
        let fields = ["x", "y", "z", "intensity"].into_iter().zip(0..).map(|(name, at)| (name, 4 * at, FLOAT32, 1));
        Self {
            header,
            height: 1,
            width: data.len() as u32 / POINT_BYTES,
            fields: fields.collect(),
            is_bigendian: false,
            point_step: POINT_BYTES,
            row_step: data.len() as u32,
            data,
            is_dense: true,
        }
    }
}

#[derive(Serialize)]
pub(crate) struct DiagnosticArray {
    pub header: Header,
    pub status: Vec<DiagnosticStatus>,
}

#[derive(Clone, Default, Serialize)]
pub(crate) struct DiagnosticStatus {
    pub level: u8,
    pub name: String,
    pub message: String,
    pub hardware_id: String,
    pub values: Vec<(&'static str, String)>,
}

impl DiagnosticStatus {
    pub(crate) const OK: u8 = 0;
    pub(crate) const WARN: u8 = 1;
    pub(crate) const ERROR: u8 = 2;
    pub(crate) const STALE: u8 = 3;
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TriggerResponse {
    pub success: bool,
    pub message: String,
}

impl ros2_client::Message for TriggerResponse {}
