use crate::camera_model::{CameraModel, Direction};
use crate::frame::ActiveFrame;
use p2u_map::{Atlas, CameraId, KeyframeId, PointId};
use p2u_rig::RigCamera;
use std::sync::Arc;

/// One camera of this run.
pub(crate) struct MappedCamera {
    pub(crate) id: CameraId,
    pub(crate) given: RigCamera,
    pub(crate) model: CameraModel,
    /// Newest first, all of one map.
    pub(crate) recent: Vec<Recent>,
}

/// A keyframe that still has its image.
pub(crate) struct Recent {
    pub(crate) id: KeyframeId,
    pub(crate) frame: Arc<ActiveFrame>,
    /// One for each keypoint.
    pub(super) directions: Vec<Option<Direction>>,
    /// The points that it made, which are on probation while it is recent.
    pub(super) made: Vec<PointId>,
}

impl Recent {
    pub(super) fn new(atlas: &Atlas, id: KeyframeId, frame: Arc<ActiveFrame>) -> Self {
        let mut recent = Self { id, frame, directions: Vec::new(), made: Vec::new() };
        recent.derive_directions(atlas);
        recent
    }

    pub(super) fn derive_directions(&mut self, atlas: &Atlas) {
        let (imager, depth) = (atlas.imager(self.id), atlas[self.id].depth);
        let keypoints = self.frame.features().keypoints.iter();
        self.directions = keypoints.map(|keypoint| Direction::of(keypoint, &imager, depth)).collect();
    }
}
