//! The owner of all keyframes and points, and the ways to look them up.

use crate::{CameraId, Gauge, Keyframe, KeyframeId, MapId, Observation, Point, PointId, RelativePose};
use nalgebra::Matrix3;
use p2u_bow::{Bag, InvertedIndex};
use p2u_camera::Camera;
use p2u_rig::Rig;
use std::collections::BTreeMap;
use std::ops::Index;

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
/// Indexing by an id panics if that keyframe or point is no longer there; [`Self::keyframe`] and
/// [`Self::point`] ask first.
pub struct Atlas {
    pub(crate) vocabulary: u64,
    /// Each with the id of its first camera, ascending.
    pub(crate) rigs: Vec<(CameraId, Rig)>,
    /// The lenses of all rigs, by id.
    pub(crate) cameras: Vec<Camera>,
    pub(crate) keyframes: Vec<KeyframeSlot>,
    pub(crate) points: Vec<PointSlot>,
    pub(crate) maps_started: u32,
    pub(crate) gauges: BTreeMap<MapId, Gauge>,
    pub(crate) places: InvertedIndex,
}

impl Atlas {
    /// An empty atlas whose bags of words will come from the vocabulary with this identity.
    pub fn new(vocabulary: u64) -> Self {
        let (places, rigs, cameras, gauges) = (InvertedIndex::default(), Vec::new(), Vec::new(), BTreeMap::new());
        Self { vocabulary, rigs, cameras, keyframes: Vec::new(), points: Vec::new(), maps_started: 0, gauges, places }
    }

    /// The identity of its vocabulary.
    pub fn vocabulary(&self) -> u64 {
        self.vocabulary
    }

    /// Its cameras, in the order of their ids.
    pub fn cameras(&self) -> &[Camera] {
        &self.cameras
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

    /// How many keyframes it has ever had. Every id's index is below this.
    pub fn keyframes_made(&self) -> usize {
        self.keyframes.len()
    }

    /// The keyframes of one map, oldest first.
    pub fn keyframes_of(&self, map: MapId) -> Vec<KeyframeId> {
        self.keyframes().filter(|(_, keyframe)| keyframe.map == map).map(|(id, _)| id).collect()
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
    pub fn similar_keyframes(&self, bag: &Bag, most: usize, allow: impl Fn(KeyframeId) -> bool) -> Vec<KeyframeId> {
        let scored = self.places.query(bag, most, |id| allow(KeyframeId(id)));
        scored.into_iter().map(|(id, _)| KeyframeId(id)).collect()
    }

    pub(crate) fn keyframe_mut(&mut self, id: KeyframeId) -> &mut Keyframe {
        match &mut self.keyframes[id.index()] {
            KeyframeSlot::Live(keyframe) => keyframe,
            _ => panic!("{id:?} is not in the atlas"),
        }
    }

    pub(crate) fn point_mut(&mut self, id: PointId) -> &mut Point {
        match &mut self.points[id.index()] {
            PointSlot::Live(point) => point,
            _ => panic!("{id:?} is not in the atlas"),
        }
    }

    /// Records an observation at both of its ends, unless that keyframe has one of the point.
    pub(crate) fn link(&mut self, point: PointId, observation: Observation) {
        if let Err(place) = self[point].find(observation.keyframe) {
            let observations = &mut self.point_mut(point).observations;
            // Doubling would leave a third of the map's largest store empty.
            if observations.len() == observations.capacity() {
                observations.reserve_exact(2 + observations.len() / 4);
            }
            observations.insert(place, observation);
            self.keyframe_mut(observation.keyframe).points.push(point);
        }
    }
}

impl Index<KeyframeId> for Atlas {
    type Output = Keyframe;

    fn index(&self, id: KeyframeId) -> &Keyframe {
        self.keyframe(id).expect("the keyframe is in the atlas")
    }
}

impl Index<PointId> for Atlas {
    type Output = Point;

    fn index(&self, id: PointId) -> &Point {
        self.point(id).expect("the point is in the atlas")
    }
}

impl std::fmt::Debug for Atlas {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Atlas of {} keyframes and {} points", self.keyframes().count(), self.points().count())
    }
}
