//! The ROS messages that hold an image or a pose. Each starts with a `std_msgs/Header`.

use image::DynamicImage;

use super::wire::{Encoding, Wire};
use crate::pixels;
use crate::pixels::raw::{RawLayout, demosaic};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Content {
    Images,
    Poses,
}

/// What follows the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    Image,
    CompressedImage,
    Pose,
    /// The name of a child frame, then a pose.
    ChildAndPose,
}

impl Shape {
    pub(super) fn of(message_type: &str) -> Option<Self> {
        Some(match message_type.replace("/msg/", "/").as_str() {
            "sensor_msgs/Image" => Self::Image,
            "sensor_msgs/CompressedImage" => Self::CompressedImage,
            "geometry_msgs/PoseStamped" | "geometry_msgs/PoseWithCovarianceStamped" => Self::Pose,
            "nav_msgs/Odometry" | "geometry_msgs/TransformStamped" => Self::ChildAndPose,
            _ => return None,
        })
    }

    pub(super) fn content(self) -> Content {
        match self {
            Self::Image | Self::CompressedImage => Content::Images,
            Self::Pose | Self::ChildAndPose => Content::Poses,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Message {
    pub(super) shape: Shape,
    pub(super) encoding: Encoding,
    pub(super) data: Vec<u8>,
}

pub(crate) const MALFORMED: &str = "the message is malformed";

impl Message {
    /// The header's time, and the fields after the header.
    fn open(&self) -> Option<(i64, Wire<'_>)> {
        let mut fields = match self.encoding {
            // Only ROS 1 has a sequence number.
            Encoding::Ros1 => Wire::plain(self.data.get(4..)?),
            Encoding::Cdr => Wire::cdr(&self.data)?,
        };
        let (stamp, _frame) = (fields.time()?, fields.bytes()?);
        Some((stamp, fields))
    }

    pub(super) fn stamp(&self) -> Option<i64> {
        Some(self.open()?.0)
    }

    pub(crate) fn image(&self) -> Result<DynamicImage, String> {
        let decode = || {
            let (_, mut fields) = self.open()?;
            if self.shape == Shape::CompressedImage {
                let (format, image) = (fields.text()?, pixels::decode(fields.bytes()?));
                // Mosaics are compressed as they are, under a format that starts with their encoding.
                return Some(if format.starts_with("bayer") { image.map(demosaic) } else { image });
            }
            let (height, width, encoding) = (fields.u32()?, fields.u32()?, fields.text()?);
            let (is_big_endian, stride, data) = (fields.take(1)? != [0], fields.u32()?, fields.bytes()?);
            let layout = RawLayout::new(width, height, &encoding);
            Some(layout.and_then(|layout| layout.with_rows(stride as usize, is_big_endian).decode(data)))
        };
        decode().unwrap_or_else(|| Err(MALFORMED.into()))
    }

    /// `x y z qx qy qz qw`.
    pub(crate) fn pose(&self) -> Option<[f64; 7]> {
        let (_, mut fields) = self.open()?;
        if self.shape == Shape::ChildAndPose {
            fields.bytes()?;
        }
        let mut numbers = [0.0; 7];
        for number in &mut numbers {
            *number = f64::from_bits(fields.u64()?);
        }
        Some(numbers)
    }
}
