use crate::message::{Content, Shape};

/// One topic of a bag.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Topic {
    /// Such as `/cam0/image_raw`.
    pub name: String,
    /// Such as `sensor_msgs/Image`.
    pub message_type: String,
    /// How many messages it has.
    pub messages: u64,
    pub(crate) shape: Option<Shape>,
}

impl Topic {
    /// Whether it can be read as a recording.
    pub fn has_images(&self) -> bool {
        self.has(Content::Images)
    }

    /// Whether it can be read as a trajectory.
    pub fn has_poses(&self) -> bool {
        self.has(Content::Poses)
    }

    /// Whether it has messages that can be read for this.
    pub fn has(&self, content: Content) -> bool {
        self.messages > 0 && self.shape.is_some_and(|shape| shape.content() == content)
    }
}
