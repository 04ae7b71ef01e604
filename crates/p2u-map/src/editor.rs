//! Changing an atlas.

use crate::atlas::{KeyframeSlot, PointSlot};
use crate::{Atlas, CameraId, Gauge, Keyframe, KeyframeId, MapId, Observation, Point, PointId};
use p2u_geometry::Sim3;
use p2u_rig::{FrameState, Measurement, Rig};
use std::sync::Arc;

/// The one way to change an [`Atlas`].
///
/// The public fields of keyframes and points are plain estimates, reached through [`Self::keyframe`] and
/// [`Self::point`]. Everything else has an operation here, which edits both ends of a link and derives again what
/// follows from the change. So the atlas passes [`Atlas::check`] after each, given finite numbers and links within one
/// map. An operation panics if it is given a keyframe or point that is no longer there, unless it says otherwise.
#[derive(Debug)]
pub struct Editor<'a>(&'a mut Atlas);

impl Atlas {
    /// For changing it.
    pub fn edit(&mut self) -> Editor<'_> {
        Editor(self)
    }
}

/// Estimates.
impl<'a> Editor<'a> {
    /// A keyframe's public fields.
    pub fn keyframe(self, id: KeyframeId) -> &'a mut Keyframe {
        self.0.keyframe_mut(id)
    }

    /// A point's public fields.
    pub fn point(self, id: PointId) -> &'a mut Point {
        self.0.point_mut(id)
    }

    /// Gives a keyframe another state, and its observations the rays that follow.
    pub fn set_state(&mut self, id: KeyframeId, state: FrameState) {
        self.0.keyframe_mut(id).state = state;
        self.0.derive_rays(id);
    }

    /// Gives the rig of `camera` a better calibration, and its observations and patches the geometry that follows.
    ///
    /// # Panics
    /// If the number of its cameras changes.
    pub fn recalibrate(&mut self, camera: CameraId, rig: Rig) {
        let changed = self.0.replace_rig(camera, rig);
        if changed.is_empty() {
            return;
        }
        let affected = self.0.keyframes().filter(|(_, keyframe)| changed.contains(&keyframe.camera));
        for id in affected.map(|(id, _)| id).collect::<Vec<_>>() {
            self.0.derive_rays(id);
        }
        for id in (0..self.0.points.len() as u32).map(PointId) {
            if let Some(change) = self.0.point(id).and_then(|point| self.0.d_bearing_d_pixel(point, &changed)) {
                Arc::make_mut(&mut self.0.point_mut(id).appearance).d_bearing_d_pixel = change;
            }
        }
    }

    /// Records how much of a map's frame is known.
    pub fn set_gauge(&mut self, map: MapId, gauge: Gauge) {
        self.0.gauges.insert(map, gauge);
    }

    /// Moves each keyframe for which `new_from_old` has a similarity, and each point with its oldest observer.
    pub fn deform(&mut self, new_from_old: impl Fn(KeyframeId) -> Option<Sim3>) {
        self.0.deform(new_from_old);
    }
}

/// Rigs, maps and keyframes.
impl Editor<'_> {
    /// Adds a rig unless it is there, and returns the id of its first camera. [`Atlas::cameras_of_rig`] gives the others.
    pub fn add_rig(&mut self, rig: &Rig) -> CameraId {
        let known = self.0.rigs.iter().find(|(_, known)| known == rig).map(|&(first, _)| first);
        known.unwrap_or_else(|| self.0.push_rig(rig.clone()))
    }

    /// The id for a new map.
    pub fn start_map(&mut self) -> MapId {
        self.0.maps_started += 1;
        MapId(self.0.maps_started - 1)
    }

    /// Moves the map `from` by a similarity and makes it part of `into`, which may be itself.
    pub fn move_map(&mut self, from: MapId, into: MapId, new_from_old: &Sim3) {
        let moved = self.0.keyframes_of(from);
        self.deform(|id| moved.binary_search(&id).ok().map(|_| *new_from_old));
        for id in moved {
            self.0.keyframe_mut(id).map = into;
        }
    }

    /// Removes a map whole.
    pub fn discard_map(&mut self, map: MapId) {
        for id in self.0.keyframes_of(map) {
            self.take_keyframe(id, KeyframeSlot::Gone);
        }
    }

    /// Adds a keyframe that was tracked from `parent`, or that starts a map. It has no points or loops yet.
    pub fn add_keyframe(&mut self, keyframe: Keyframe, parent: Option<KeyframeId>) -> KeyframeId {
        let id = KeyframeId(self.0.keyframes.len() as u32);
        self.0.places.insert(id.0, &keyframe.bag);
        let keyframe = Keyframe { parent, loops: Vec::new(), points: Vec::new(), ..keyframe };
        self.0.keyframes.push(KeyframeSlot::Live(Box::new(keyframe)));
        id
    }

    /// Records that a loop or a merge joined two keyframes.
    pub fn add_loop(&mut self, first: KeyframeId, second: KeyframeId) {
        self.0.keyframe_mut(first).loops.push(second);
        self.0.keyframe_mut(second).loops.push(first);
    }

    /// Removes a keyframe, which from now on only has a pose that follows its parent's.
    /// Returns false, and does nothing, for one that starts a map or ends a loop.
    pub fn retire_keyframe(&mut self, id: KeyframeId) -> bool {
        let keyframe = &self.0[id];
        let Some(parent) = keyframe.parent.filter(|_| keyframe.loops.is_empty()) else { return false };
        let pose = self.0[parent].placement(parent).relative(&keyframe.camera_from_world);
        let relative_depth = keyframe.depth / self.0[parent].depth;
        for slot in &mut self.0.keyframes[id.index()..] {
            if let KeyframeSlot::Live(child) = slot
                && child.parent == Some(id)
            {
                child.parent = Some(parent);
            }
        }
        self.take_keyframe(id, KeyframeSlot::Retired { pose, relative_depth });
        true
    }

    fn take_keyframe(&mut self, id: KeyframeId, remains: KeyframeSlot) {
        for point in std::mem::take(&mut self.0.keyframe_mut(id).points) {
            self.unobserve(point, id);
        }
        let bag = std::mem::take(&mut self.0.keyframe_mut(id).bag);
        self.0.places.remove(id.0, &bag);
        self.0.keyframes[id.index()] = remains;
    }
}

/// Points and observations.
impl Editor<'_> {
    /// Adds a point with its first observations. `None`, and no point, unless they are of two keyframes or more.
    pub fn add_point(
        &mut self,
        point: Point,
        observations: impl IntoIterator<Item = (KeyframeId, Measurement)>,
    ) -> Option<PointId> {
        let id = PointId(self.0.points.len() as u32);
        self.0.points.push(PointSlot::Live(Box::new(Point { observations: Vec::new(), ..point })));
        observations.into_iter().for_each(|(keyframe, found)| self.observe(id, keyframe, found));
        self.remove_if_lonely(id);
        self.0.point(id).map(|_| id)
    }

    /// Records that `keyframe` saw `point`, unless that is known.
    pub fn observe(&mut self, point: PointId, keyframe: KeyframeId, measurement: Measurement) {
        let ray = self.0.ray_of(keyframe, &measurement, &self.0[point].position);
        self.0.link(point, Observation::new(keyframe, measurement, ray));
    }

    /// Forgets an observation, if it is there, and the point too if fewer than two are left.
    pub fn unobserve(&mut self, point: PointId, keyframe: KeyframeId) {
        let Some(Ok(place)) = self.0.point(point).map(|point| point.find(keyframe)) else { return };
        self.0.point_mut(point).observations.remove(place);
        self.unlist(point, keyframe);
        self.remove_if_lonely(point);
    }

    /// Removes a point and its observations.
    pub fn remove_point(&mut self, point: PointId) {
        self.take_point(point, PointSlot::Gone);
    }

    /// Gives the observations of `duplicate` to `kept`, with their covariances multiplied by `inflation`.
    /// Its id then leads to `kept`.
    pub fn merge_points(&mut self, duplicate: PointId, kept: PointId, inflation: f32) {
        if duplicate != kept {
            for seen in self.take_point(duplicate, PointSlot::Merged(kept)) {
                self.observe(kept, seen.keyframe, Measurement::new(seen.pixel, seen.covariance * inflation));
            }
        }
    }

    fn remove_if_lonely(&mut self, point: PointId) {
        if self.0[point].observations.len() < 2 {
            self.remove_point(point);
        }
    }

    fn take_point(&mut self, point: PointId, remains: PointSlot) -> Vec<Observation> {
        let observations = std::mem::take(&mut self.0.point_mut(point).observations);
        for observation in &observations {
            self.unlist(point, observation.keyframe);
        }
        self.0.points[point.index()] = remains;
        observations
    }

    fn unlist(&mut self, point: PointId, keyframe: KeyframeId) {
        let points = &mut self.0.keyframe_mut(keyframe).points;
        if let Some(place) = points.iter().rposition(|&listed| listed == point) {
            points.swap_remove(place);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::test_atlas::chain;
    use crate::{KeyframeId, MapId, PointId};
    use p2u_geometry::Random;

    #[test]
    fn a_point_left_with_one_observation_goes() {
        let mut atlas = chain(3, 4);
        atlas.edit().unobserve(PointId(0), KeyframeId(0));
        assert!(atlas.point(PointId(0)).is_some());
        atlas.edit().unobserve(PointId(0), KeyframeId(1));
        assert!(atlas.point(PointId(0)).is_none());
        assert!(!atlas[KeyframeId(2)].points().contains(&PointId(0)));
    }

    #[test]
    fn a_merged_id_leads_to_the_survivor() {
        let mut atlas = chain(3, 4);
        atlas.edit().merge_points(PointId(3), PointId(2), 1.0);
        atlas.edit().merge_points(PointId(2), PointId(0), 1.0);
        assert_eq!(atlas.survivor(PointId(3)), Some(PointId(0)));
        assert_eq!(atlas[KeyframeId(1)].points().len(), 2);
    }

    #[test]
    fn the_first_keyframe_and_the_ends_of_loops_stay() {
        let mut atlas = chain(4, 4);
        atlas.edit().add_loop(KeyframeId(3), KeyframeId(1));
        assert_eq!([0, 1, 2, 3].map(|id| atlas.edit().retire_keyframe(KeyframeId(id))), [false, false, true, false]);
        assert_eq!(atlas[KeyframeId(3)].parent(), Some(KeyframeId(1)));
    }

    #[test]
    fn random_edits_leave_the_atlas_sound() {
        let mut random = Random::new(1);
        let mut atlas = chain(12, 60);
        for step in 0..150 {
            let [a, b] = [0; 2].map(|_| atlas.survivor(PointId(random.below(60) as u32)));
            let keyframe = KeyframeId(random.below(12) as u32);
            match (step % 20, a, b) {
                (0, ..) if atlas.keyframe(keyframe).is_some() => drop(atlas.edit().retire_keyframe(keyframe)),
                (1 | 2, Some(a), Some(b)) => atlas.edit().merge_points(a, b, 1.0),
                (3, Some(a), _) => atlas.edit().remove_point(a),
                (_, Some(a), _) => atlas.edit().unobserve(a, keyframe),
                _ => {}
            }
            atlas.check().unwrap();
        }
        atlas.edit().discard_map(MapId(0));
        assert_eq!((atlas.keyframes().count(), atlas.points().count()), (0, 0));
    }
}
