//! The ROS messages that are understood. Most start with a `std_msgs/Header`.

use crate::fields::{CameraInfo, Image, Transform};
use crate::wire::{Encoding, Wire};

/// OpenCV's longest list has 14.
const MAX_COEFFICIENTS: u32 = 64;

/// What a topic may be read for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Raw or compressed images, or a video's packets.
    Images,
    /// Poses, with or without more.
    Poses,
    /// A camera's calibration.
    CameraInfo,
    /// The links of `/tf` or `/tf_static`.
    Transforms,
    /// An IMU's samples.
    Imu,
    /// A satellite receiver's fixes.
    Positions,
}

/// What follows the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Image,
    CompressedImage,
    /// The data and then its format. Its header has no sequence number.
    Foxglove,
    FfmpegPacket,
    Pose,
    /// The name of a child frame, then a pose.
    ChildAndPose,
    CameraInfo,
    /// There is no header, but a list of messages that are each a [`Self::ChildAndPose`].
    Transforms,
    Imu,
    NavSatFix,
}

impl Shape {
    pub(crate) fn of(message_type: &str) -> Option<Self> {
        Some(match message_type.replace("/msg/", "/").as_str() {
            "sensor_msgs/Image" => Self::Image,
            "sensor_msgs/CompressedImage" => Self::CompressedImage,
            "foxglove_msgs/CompressedImage" | "foxglove_msgs/CompressedVideo" => Self::Foxglove,
            "ffmpeg_image_transport_msgs/FFMPEGPacket" => Self::FfmpegPacket,
            "geometry_msgs/PoseStamped" | "geometry_msgs/PoseWithCovarianceStamped" => Self::Pose,
            "nav_msgs/Odometry" | "geometry_msgs/TransformStamped" => Self::ChildAndPose,
            "sensor_msgs/CameraInfo" => Self::CameraInfo,
            "tf2_msgs/TFMessage" | "tf/tfMessage" => Self::Transforms,
            "sensor_msgs/Imu" => Self::Imu,
            "sensor_msgs/NavSatFix" => Self::NavSatFix,
            _ => return None,
        })
    }

    pub(crate) fn content(self) -> Content {
        match self {
            Self::Image | Self::CompressedImage | Self::Foxglove | Self::FfmpegPacket => Content::Images,
            Self::Pose | Self::ChildAndPose => Content::Poses,
            Self::CameraInfo => Content::CameraInfo,
            Self::Transforms => Content::Transforms,
            Self::Imu => Content::Imu,
            Self::NavSatFix => Content::Positions,
        }
    }
}

/// One message, as it was stored. Each method gives `None` if it is malformed, or of another type.
#[derive(Clone)]
pub struct Message {
    pub(crate) shape: Shape,
    pub(crate) encoding: Encoding,
    pub(crate) data: Vec<u8>,
}

/// ROS 1 allows a leading slash, which means nothing.
fn frame_name(fields: &mut Wire) -> Option<String> {
    Some(fields.text()?.trim_start_matches('/').to_owned())
}

impl Message {
    fn fields(&self) -> Option<Wire<'_>> {
        match self.encoding {
            Encoding::Ros1 => Some(Wire::plain(&self.data)),
            Encoding::Cdr => Wire::cdr(&self.data),
        }
    }

    fn header(&self, fields: &mut Wire) -> Option<(i64, String)> {
        // Only ROS 1 has a sequence number.
        if self.encoding == Encoding::Ros1 && self.shape != Shape::Foxglove {
            fields.u32()?;
        }
        fields.time().zip(frame_name(fields))
    }

    /// The header's time and frame, and the fields after the header.
    fn open(&self) -> Option<(i64, String, Wire<'_>)> {
        let mut fields = self.fields().filter(|_| self.shape != Shape::Transforms)?;
        let (stamp, frame) = self.header(&mut fields)?;
        Some((stamp, frame, fields))
    }

    pub(crate) fn stamp(&self) -> Option<i64> {
        Some(self.open()?.0)
    }

    /// The header's `frame_id`, with no leading slash.
    pub fn frame(&self) -> Option<String> {
        Some(self.open()?.1)
    }

    /// The frame whose pose this is, if the message names it.
    pub fn child_frame(&self) -> Option<String> {
        frame_name(&mut self.open().filter(|_| self.shape == Shape::ChildAndPose)?.2)
    }

    /// The picture.
    pub fn image(&self) -> Option<Image<'_>> {
        let (.., mut fields) = self.open()?;
        match self.shape {
            Shape::Image => {
                let (height, width, encoding) = (fields.u32()?, fields.u32()?, fields.text()?);
                let (is_big_endian, stride, data) = (fields.take(1)? != [0], fields.u32()?, fields.bytes()?);
                Some(Image::Raw { size: (width, height), encoding, stride, is_big_endian, data })
            }
            Shape::CompressedImage => Some(Image::Compressed { format: fields.text()?, data: fields.bytes()? }),
            Shape::Foxglove => Some(Image::Compressed { data: fields.bytes()?, format: fields.text()? }),
            Shape::FfmpegPacket => {
                let (_width, _height, format) = (fields.u32()?, fields.u32()?, fields.text()?);
                let (_time, _flags_and_order) = (fields.u64()?, fields.take(2)?);
                Some(Image::Compressed { format, data: fields.bytes()? })
            }
            _ => None,
        }
    }

    /// `h264`, `hevc`, `vp8`, `vp9` or `av1`, if the picture is a packet of a video and needs those before it.
    pub fn video_codec(&self) -> Option<&'static str> {
        let Image::Compressed { format, .. } = self.image()? else { return None };
        let names = [
            ("264", "h264"),
            ("avc", "h264"),
            ("265", "hevc"),
            ("hevc", "hevc"),
            ("vp8", "vp8"),
            ("vp9", "vp9"),
            ("vpx", "vp8"),
            ("av1", "av1"),
        ];
        names.into_iter().find(|(part, _)| format.to_ascii_lowercase().contains(part)).map(|(_, codec)| codec)
    }

    /// `x y z qx qy qz qw`.
    pub fn pose(&self) -> Option<[f64; 7]> {
        let (.., mut fields) = self.open().filter(|_| self.shape.content() == Content::Poses)?;
        if self.shape == Shape::ChildAndPose {
            fields.bytes()?;
        }
        fields.numbers()
    }

    /// An IMU's angular velocity and linear acceleration. Either is `None` where the message marks it as not measured.
    pub fn imu(&self) -> Option<[Option<[f64; 3]>; 2]> {
        let (.., mut fields) = self.open().filter(|_| self.shape == Shape::Imu)?;
        let _orientation_and_covariance = fields.numbers::<13>()?;
        let mut measured = || {
            let (values, covariance) = (fields.numbers()?, fields.numbers::<9>()?);
            Some((covariance[0] != -1.0).then_some(values))
        };
        Some([measured()?, measured()?])
    }

    /// The calibration.
    pub fn camera_info(&self) -> Option<CameraInfo> {
        let (.., mut fields) = self.open().filter(|_| self.shape == Shape::CameraInfo)?;
        let (height, width, distortion_model) = (fields.u32()?, fields.u32()?, fields.text()?);
        let coefficients = 0..fields.u32().filter(|&count| count <= MAX_COEFFICIENTS)?;
        let distortion = coefficients.map(|_| fields.numbers().map(|[number]| number)).collect::<Option<_>>()?;
        let (camera_matrix, rectification, projection) = (fields.numbers()?, fields.numbers()?, fields.numbers()?);
        let binning = (fields.u32()?, fields.u32()?);
        let (left, top, rows, columns) = (fields.u32()?, fields.u32()?, fields.u32()?, fields.u32()?);
        let (size, region) = ((width, height), [left, top, columns, rows]);
        Some(CameraInfo {
            size,
            distortion_model,
            distortion,
            camera_matrix,
            rectification,
            projection,
            binning,
            region,
        })
    }

    /// A `NavSatFix`'s latitude, longitude and altitude, and its variances east, north and up, which are zero if it does
    /// not know them. `None` also if it has no fix.
    pub fn satellite_fix(&self) -> Option<([f64; 3], [f64; 3])> {
        let (.., mut fields) = self.open().filter(|_| self.shape == Shape::NavSatFix)?;
        let (status, _service) = (fields.take(1)?[0] as i8, fields.u16()?);
        let (place, covariance, is_known) = (fields.numbers()?, fields.numbers::<9>()?, fields.take(1)? != [0]);
        (status != -1).then(|| (place, [0, 4, 8].map(|at| if is_known { covariance[at] } else { 0.0 })))
    }

    /// The links of a `TFMessage`.
    pub fn transforms(&self) -> Option<Vec<Transform>> {
        let mut fields = self.fields().filter(|_| self.shape == Shape::Transforms)?;
        let all = (0..fields.u32()?).map(|_| {
            let (timestamp, parent) = self.header(&mut fields)?;
            Some(Transform { timestamp, parent, child: frame_name(&mut fields)?, parent_from_child: fields.numbers()? })
        });
        all.collect()
    }
}
