use image::GrayImage;
use p2u_bag::Ros1Writer;

use crate::{ImuSample, StampedPose};

/// Builds an indexed ROS 1 bag in memory, without message definitions. For tests only: no part of the stable API.
#[derive(Debug, Default)]
pub struct BagWriter(Ros1Writer);

impl BagWriter {
    /// Adds a `mono8` `sensor_msgs/Image`.
    pub fn add_image(&mut self, topic: &str, timestamp: i64, image: &GrayImage) {
        let [width, height, name, length] =
            [image.width(), image.height(), 5, image.len() as u32].map(u32::to_le_bytes);
        let body = [&height[..], &width, &name, b"mono8", &[0], &width, &length, image.as_raw()].concat();
        self.0.add(topic, "sensor_msgs/Image", timestamp, &body);
    }

    /// Adds a `geometry_msgs/PoseStamped`.
    pub fn add_pose(&mut self, topic: &str, pose: &StampedPose) {
        let body = pose.world_from_sensor.to_array().map(f64::to_le_bytes).concat();
        self.0.add(topic, "geometry_msgs/PoseStamped", pose.timestamp, &body);
    }

    /// Adds a `sensor_msgs/Imu`.
    pub fn add_imu(&mut self, topic: &str, sample: &ImuSample) {
        let (rate, force) = (sample.angular_velocity.as_slice(), sample.specific_force.as_slice());
        let numbers = [&[0.0; 13], rate, &[0.0; 9], force, &[0.0; 9]].concat();
        let body: Vec<u8> = numbers.into_iter().flat_map(f64::to_le_bytes).collect();
        self.0.add(topic, "sensor_msgs/Imu", sample.timestamp, &body);
    }

    /// The bag's bytes.
    ///
    /// # Panics
    /// If `compression` is not `none`, `lz4` or `bz2`.
    pub fn finish(&self, compression: &str) -> Vec<u8> {
        self.0.finish(compression)
    }
}
