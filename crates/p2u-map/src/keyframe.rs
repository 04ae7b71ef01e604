use crate::{CameraId, KeyframeId, MapId, PointId};
use nalgebra::{Matrix6, Vector3};
use p2u_bow::Bag;
use p2u_features::Descriptor;
use p2u_geometry::Se3;

/// A frame that the map keeps.
#[derive(Clone, Debug)]
pub struct Keyframe {
    /// In nanoseconds.
    pub timestamp: i64,
    /// The pose, in the frame of its map.
    pub camera_from_world: Se3,
    /// The typical distance to what it saw when it was made: its unit of length, which follows corrections of scale.
    pub depth: f64,
    /// The path travelled since the atlas began, in scene depths. Drift between two keyframes grows with the difference.
    #[doc(hidden)]
    pub odometer: f64,
    /// The pose uncertainty that weights its residuals while it is held fixed. Left tangent, rotation first.
    pub uncertainty: Matrix6<f32>,
    /// How some of its points look from here, for recognising the place. The points may since have been merged or removed.
    #[doc(hidden)]
    pub descriptors: Vec<(PointId, Descriptor)>,
    pub(crate) camera: CameraId,
    pub(crate) map: MapId,
    pub(crate) parent: Option<KeyframeId>,
    pub(crate) loops: Vec<KeyframeId>,
    pub(crate) bag: Bag,
    pub(crate) points: Vec<PointId>,
}

impl Keyframe {
    /// A keyframe with no points yet, a depth of one, and no uncertainty.
    #[doc(hidden)]
    pub fn new(timestamp: i64, camera: CameraId, map: MapId, camera_from_world: Se3, bag: Bag) -> Self {
        Self {
            timestamp,
            camera_from_world,
            depth: 1.0,
            odometer: 0.0,
            uncertainty: Matrix6::zeros(),
            descriptors: Vec::new(),
            camera,
            map,
            parent: None,
            loops: Vec::new(),
            bag,
            points: Vec::new(),
        }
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
    #[doc(hidden)]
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
