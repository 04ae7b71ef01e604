//! Every edit that makes or breaks a link, at both of its ends.

use crate::atlas::{KeyframeSlot, PointSlot};
use crate::{Atlas, CameraId, Keyframe, KeyframeId, MapId, Observation, Point, PointId};
use nalgebra::Vector2;
use p2u_ba::Ray;
use p2u_camera::Camera;

impl Atlas {
    /// Adds a new keyframe that was tracked from `parent`, or that starts a map.
    #[doc(hidden)]
    pub fn add_keyframe(&mut self, keyframe: Keyframe, parent: Option<KeyframeId>) -> KeyframeId {
        let id = self.next_keyframe();
        self.places.insert(id.0, &keyframe.bag);
        let keyframe = Keyframe { parent, loops: Vec::new(), points: Vec::new(), ..keyframe };
        self.keyframes.push(KeyframeSlot::Live(Box::new(keyframe)));
        id
    }

    /// Adds a new point. Give it two observations next.
    #[doc(hidden)]
    pub fn add_point(&mut self, point: Point) -> PointId {
        self.points.push(PointSlot::Live(Box::new(Point { observations: Vec::new(), ..point })));
        PointId(self.points.len() as u32 - 1)
    }

    /// Records that `keyframe` saw `point`, unless that is known.
    #[doc(hidden)]
    pub fn observe(&mut self, point: PointId, keyframe: KeyframeId, pixel: Vector2<f32>, ray: Ray) {
        if let Err(place) = self[point].find(keyframe) {
            let observations = &mut self[point].observations;
            // Doubling would leave a third of the map's largest store empty.
            if observations.len() == observations.capacity() {
                observations.reserve_exact(2 + observations.len() / 4);
            }
            observations.insert(place, Observation { keyframe, pixel, ray });
            self[keyframe].points.push(point);
        }
    }

    /// Forgets an observation, if it is there, and the point too if fewer than two are left.
    #[doc(hidden)]
    pub fn unobserve(&mut self, point: PointId, keyframe: KeyframeId) {
        let Some(Ok(place)) = self.point(point).map(|point| point.find(keyframe)) else { return };
        self[point].observations.remove(place);
        self.unlist(point, keyframe);
        if self[point].observations.len() < 2 {
            self.remove_point(point);
        }
    }

    /// Gives a camera a better calibration. `correct` takes each ray of its keyframes from the old one to the new.
    #[doc(hidden)]
    pub fn recalibrate(&mut self, id: CameraId, camera: Camera, correct: impl Fn(&Ray) -> Ray) {
        self.cameras[id.index()] = camera;
        let keyframes = &self.keyframes;
        let is_affected = |seen: &&mut Observation| matches!(&keyframes[seen.keyframe.index()], KeyframeSlot::Live(keyframe) if keyframe.camera == id);
        for slot in &mut self.points {
            if let PointSlot::Live(point) = slot {
                point.observations.iter_mut().filter(is_affected).for_each(|seen| seen.ray = correct(&seen.ray));
            }
        }
    }

    /// Removes a point and its observations.
    #[doc(hidden)]
    pub fn remove_point(&mut self, point: PointId) {
        self.take_point(point, PointSlot::Gone);
    }

    /// Gives the observations of `duplicate` to `kept`, each through `reweigh`. Its id then leads to `kept`.
    #[doc(hidden)]
    pub fn merge_points(&mut self, duplicate: PointId, kept: PointId, reweigh: impl Fn(&Ray) -> Ray) {
        if duplicate != kept {
            for Observation { keyframe, pixel, ray } in self.take_point(duplicate, PointSlot::Merged(kept)) {
                self.observe(kept, keyframe, pixel, reweigh(&ray));
            }
        }
    }

    /// Records that a loop or a merge joined two keyframes.
    #[doc(hidden)]
    pub fn add_loop(&mut self, first: KeyframeId, second: KeyframeId) {
        self[first].loops.push(second);
        self[second].loops.push(first);
    }

    /// Removes a keyframe, which from now on only has a pose that follows its parent's.
    /// Returns false, and does nothing, for one that starts a map or ends a loop.
    #[doc(hidden)]
    pub fn retire_keyframe(&mut self, id: KeyframeId) -> bool {
        let Some(parent) = self[id].parent.filter(|_| self[id].loops.is_empty()) else { return false };
        let pose = self[parent].placement(parent).relative(&self[id].camera_from_world);
        let relative_depth = self[id].depth / self[parent].depth;
        for slot in &mut self.keyframes[id.index()..] {
            if let KeyframeSlot::Live(child) = slot
                && child.parent == Some(id)
            {
                child.parent = Some(parent);
            }
        }
        self.take_keyframe(id, KeyframeSlot::Retired { pose, relative_depth });
        true
    }

    /// Removes a map whole.
    #[doc(hidden)]
    pub fn discard_map(&mut self, map: MapId) {
        for id in self.keyframes_of(map) {
            self.take_keyframe(id, KeyframeSlot::Gone);
        }
    }

    /// The keyframes of one map, oldest first.
    pub fn keyframes_of(&self, map: MapId) -> Vec<KeyframeId> {
        self.keyframes().filter(|(_, keyframe)| keyframe.map == map).map(|(id, _)| id).collect()
    }

    fn take_keyframe(&mut self, id: KeyframeId, remains: KeyframeSlot) {
        for point in std::mem::take(&mut self[id].points) {
            self.unobserve(point, id);
        }
        let bag = std::mem::take(&mut self[id].bag);
        self.places.remove(id.0, &bag);
        self.keyframes[id.index()] = remains;
    }

    fn take_point(&mut self, point: PointId, remains: PointSlot) -> Vec<Observation> {
        let observations = std::mem::take(&mut self[point].observations);
        for observation in &observations {
            self.unlist(point, observation.keyframe);
        }
        self.points[point.index()] = remains;
        observations
    }

    fn unlist(&mut self, point: PointId, keyframe: KeyframeId) {
        let points = &mut self[keyframe].points;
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
        atlas.unobserve(PointId(0), KeyframeId(0));
        assert!(atlas.point(PointId(0)).is_some());
        atlas.unobserve(PointId(0), KeyframeId(1));
        assert!(atlas.point(PointId(0)).is_none());
        assert!(!atlas[KeyframeId(2)].points().contains(&PointId(0)));
    }

    #[test]
    fn a_merged_id_leads_to_the_survivor() {
        let mut atlas = chain(3, 4);
        atlas.merge_points(PointId(3), PointId(2), Clone::clone);
        atlas.merge_points(PointId(2), PointId(0), Clone::clone);
        assert_eq!(atlas.survivor(PointId(3)), Some(PointId(0)));
        assert_eq!(atlas[KeyframeId(1)].points().len(), 2);
    }

    #[test]
    fn the_first_keyframe_and_the_ends_of_loops_stay() {
        let mut atlas = chain(4, 4);
        atlas.add_loop(KeyframeId(3), KeyframeId(1));
        assert_eq!([0, 1, 2, 3].map(|id| atlas.retire_keyframe(KeyframeId(id))), [false, false, true, false]);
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
                (0, ..) if atlas.keyframe(keyframe).is_some() => drop(atlas.retire_keyframe(keyframe)),
                (1 | 2, Some(a), Some(b)) => atlas.merge_points(a, b, Clone::clone),
                (3, Some(a), _) => atlas.remove_point(a),
                (_, Some(a), _) => atlas.unobserve(a, keyframe),
                _ => {}
            }
            atlas.check().unwrap();
        }
        atlas.discard_map(MapId(0));
        assert_eq!((atlas.keyframes().count(), atlas.points().count()), (0, 0));
    }
}
