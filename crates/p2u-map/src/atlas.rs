//! The owner of all keyframes and points, and the ways to look them up.

use crate::{CameraId, Keyframe, KeyframeId, MapId, Point, PointId, RelativePose};
use nalgebra::Matrix3;
use p2u_bow::{Bag, InvertedIndex};
use p2u_camera::Camera;
use std::ops::{Index, IndexMut};

pub(crate) enum KeyframeSlot {
    Live(Box<Keyframe>),
    /// Frames and points placed relative to a culled keyframe still need its pose.
    Retired {
        pose: RelativePose,
        relative_depth: f64,
    },
    Gone,
}

pub(crate) enum PointSlot {
    Live(Box<Point>),
    Merged(PointId),
    Gone,
}

/// Every map of one or more sessions.
///
/// Indexing by an id, and every edit, panics if that keyframe or point is no longer there; [`Self::keyframe`] and
/// [`Self::point`] ask first.
pub struct Atlas {
    pub(crate) vocabulary: u64,
    pub(crate) cameras: Vec<Camera>,
    pub(crate) keyframes: Vec<KeyframeSlot>,
    pub(crate) points: Vec<PointSlot>,
    pub(crate) maps_started: u32,
    pub(crate) places: InvertedIndex,
}

impl Atlas {
    /// An empty atlas whose bags of words will come from the vocabulary with this identity.
    pub fn new(vocabulary: u64) -> Self {
        let places = InvertedIndex::default();
        Self { vocabulary, cameras: Vec::new(), keyframes: Vec::new(), points: Vec::new(), maps_started: 0, places }
    }

    /// The identity of its vocabulary.
    pub fn vocabulary(&self) -> u64 {
        self.vocabulary
    }

    /// The id of `camera`, which is added unless it is there.
    #[doc(hidden)]
    pub fn add_camera(&mut self, camera: &Camera) -> CameraId {
        let index = self.cameras.iter().position(|known| known == camera).unwrap_or_else(|| {
            self.cameras.push(camera.clone());
            self.cameras.len() - 1
        });
        CameraId(index as u32)
    }

    /// Its cameras, in the order of their ids.
    pub fn cameras(&self) -> &[Camera] {
        &self.cameras
    }

    /// The id for a new map.
    #[doc(hidden)]
    pub fn start_map(&mut self) -> MapId {
        self.maps_started += 1;
        MapId(self.maps_started - 1)
    }

    /// The maps that have keyframes, oldest first.
    pub fn maps(&self) -> Vec<MapId> {
        let mut maps: Vec<MapId> = self.keyframes().map(|(_, keyframe)| keyframe.map).collect();
        maps.sort_unstable();
        maps.dedup();
        maps
    }

    /// The keyframe, unless it was retired.
    pub fn keyframe(&self, id: KeyframeId) -> Option<&Keyframe> {
        match self.keyframes.get(id.index())? {
            KeyframeSlot::Live(keyframe) => Some(keyframe),
            _ => None,
        }
    }

    /// The point, unless it was removed or merged.
    pub fn point(&self, id: PointId) -> Option<&Point> {
        match self.points.get(id.index())? {
            PointSlot::Live(point) => Some(point),
            _ => None,
        }
    }

    /// The point that `id` is today: itself, or the one it was merged into.
    pub fn survivor(&self, mut id: PointId) -> Option<PointId> {
        loop {
            match self.points.get(id.index())? {
                PointSlot::Live(_) => return Some(id),
                PointSlot::Merged(into) => id = *into,
                PointSlot::Gone => return None,
            }
        }
    }

    /// Oldest first.
    pub fn keyframes(&self) -> impl DoubleEndedIterator<Item = (KeyframeId, &Keyframe)> {
        (0..self.keyframes.len() as u32).map(KeyframeId).filter_map(|id| Some((id, self.keyframe(id)?)))
    }

    /// Oldest first.
    pub fn points(&self) -> impl Iterator<Item = (PointId, &Point)> {
        (0..self.points.len() as u32).map(PointId).filter_map(|id| Some((id, self.point(id)?)))
    }

    /// The id that the next keyframe will get. Its index is above every other's.
    #[doc(hidden)]
    pub fn next_keyframe(&self) -> KeyframeId {
        KeyframeId(self.keyframes.len() as u32)
    }

    /// The map that a point belongs to.
    pub fn map_of(&self, point: &Point) -> Option<MapId> {
        Some(self.keyframe(point.observations.first()?.keyframe)?.map)
    }

    /// The covariance of a point's position in its map's frame and units, given the keyframes that see it.
    /// `None` if their rays leave its distance open.
    pub fn covariance_of(&self, point: &Point) -> Option<Matrix3<f64>> {
        let mut information = Matrix3::zeros();
        for observation in &point.observations {
            let pose = self.keyframe(observation.keyframe)?.camera_from_world;
            let jacobian = observation.ray.jacobian(&(pose * point.position)) * pose.rotation_matrix();
            information += jacobian.transpose() * jacobian;
        }
        information.cholesky().map(|factor| factor.inverse()).filter(|_| point.observations.len() > 1)
    }

    /// The allowed keyframes that look most like `bag`, best first.
    #[doc(hidden)]
    pub fn similar_keyframes(&self, bag: &Bag, most: usize, allow: impl Fn(KeyframeId) -> bool) -> Vec<KeyframeId> {
        let scored = self.places.query(bag, most, |id| allow(KeyframeId(id)));
        scored.into_iter().map(|(id, _)| KeyframeId(id)).collect()
    }
}

impl Index<KeyframeId> for Atlas {
    type Output = Keyframe;

    fn index(&self, id: KeyframeId) -> &Keyframe {
        self.keyframe(id).expect("the keyframe is in the atlas")
    }
}

#[doc(hidden)]
impl IndexMut<KeyframeId> for Atlas {
    fn index_mut(&mut self, id: KeyframeId) -> &mut Keyframe {
        match &mut self.keyframes[id.index()] {
            KeyframeSlot::Live(keyframe) => keyframe,
            _ => panic!("{id:?} is not in the atlas"),
        }
    }
}

impl Index<PointId> for Atlas {
    type Output = Point;

    fn index(&self, id: PointId) -> &Point {
        self.point(id).expect("the point is in the atlas")
    }
}

#[doc(hidden)]
impl IndexMut<PointId> for Atlas {
    fn index_mut(&mut self, id: PointId) -> &mut Point {
        match &mut self.points[id.index()] {
            PointSlot::Live(point) => point,
            _ => panic!("{id:?} is not in the atlas"),
        }
    }
}

impl std::fmt::Debug for Atlas {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Atlas of {} keyframes and {} points", self.keyframes().count(), self.points().count())
    }
}
