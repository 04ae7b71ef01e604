use crate::{CameraId, KeyframeId, MapId, PointId};
use nalgebra::{Matrix6, Vector3};
use p2u_bow::Bag;
use p2u_features::Descriptor;
use p2u_geometry::Se3;
use p2u_rig::FrameState;

/// One camera's part of a frame that the map keeps. [`Atlas::rig_frame`](crate::Atlas::rig_frame) gives all parts.
#[derive(Clone, Debug)]
pub struct Keyframe {
    /// In nanoseconds.
    pub timestamp: i64,
    /// The pose of its camera, in the frame of its map.
    pub camera_from_world: Se3,
    /// The typical distance to what it saw when it was made: its unit of length, which follows corrections of scale.
    pub depth: f64,
    /// The path travelled since the atlas began, in scene depths. Drift between two keyframes grows with the difference.
    pub odometer: f64,
    /// The pose uncertainty that weights its residuals while it is held fixed. Left tangent, rotation first.
    pub uncertainty: Matrix6<f32>,
    /// How some of its points look from here, for recognising the place. The points may since have been merged or removed.
    pub descriptors: Vec<(PointId, Descriptor)>,
    pub(crate) state: FrameState,
    pub(crate) camera: CameraId,
    pub(crate) map: MapId,
    pub(crate) parent: Option<KeyframeId>,
    pub(crate) loops: Vec<KeyframeId>,
    pub(crate) bag: Bag,
    pub(crate) points: Vec<PointId>,
}

impl Keyframe {
    /// A keyframe at rest, with a depth of one and no uncertainty.
    pub fn new(timestamp: i64, camera: CameraId, map: MapId, camera_from_world: Se3, bag: Bag) -> Self {
        Self {
            timestamp,
            camera_from_world,
            depth: 1.0,
            odometer: 0.0,
            uncertainty: Matrix6::zeros(),
            descriptors: Vec::new(),
            state: FrameState::default(),
            camera,
            map,
            parent: None,
            loops: Vec::new(),
            bag,
            points: Vec::new(),
        }
    }

    /// Its motion and its crop.
    pub fn state(&self) -> &FrameState {
        &self.state
    }

    /// The camera that took it.
    pub fn camera(&self) -> CameraId {
        self.camera
    }

    /// The map that it belongs to.
    pub fn map(&self) -> MapId {
        self.map
    }

    /// The earlier keyframe that it was tracked from. These links and the loops hold a map together.
    pub fn parent(&self) -> Option<KeyframeId> {
        self.parent
    }

    /// The keyframes that a loop or a merge joined it to.
    pub fn loops(&self) -> &[KeyframeId] {
        &self.loops
    }

    /// The words that its place is recognised by.
    pub fn bag(&self) -> &Bag {
        &self.bag
    }

    /// The points that it observes.
    pub fn points(&self) -> &[PointId] {
        &self.points
    }

    /// The camera's place in its map.
    pub fn centre(&self) -> Vector3<f64> {
        self.camera_from_world.inverse().translation()
    }
}
