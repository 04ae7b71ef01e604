//! Poses that follow keyframes, and moving keyframes with all that follows them.

use crate::atlas::{KeyframeSlot, PointSlot};
use crate::{Atlas, Keyframe, KeyframeId, MapId};
use p2u_geometry::{Se3, Sim3};
use p2u_uncertainty::{transform_point_covariance, transform_pose_covariance};

/// Where a keyframe stood at some moment.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Placement {
    /// Which one.
    pub keyframe: KeyframeId,
    /// Its map.
    pub map: MapId,
    /// Its pose.
    pub camera_from_world: Se3,
    /// Its unit of length.
    pub depth: f64,
}

/// A pose that follows a keyframe through every correction, of scale too.
#[derive(Clone, Copy, Debug)]
pub struct RelativePose {
    pub(crate) keyframe: KeyframeId,
    /// In the keyframe's unit of length.
    pub(crate) camera_from_keyframe: Se3,
}

impl RelativePose {
    /// The keyframe that it follows.
    pub fn keyframe(&self) -> KeyframeId {
        self.keyframe
    }
}

fn scaled(pose: &Se3, factor: f64) -> Se3 {
    Se3::new(pose.rotation(), pose.translation() * factor)
}

impl Placement {
    /// Ties a pose of the same moment to the keyframe.
    pub fn relative(&self, camera_from_world: &Se3) -> RelativePose {
        let camera_from_keyframe = scaled(&(*camera_from_world * self.camera_from_world.inverse()), 1.0 / self.depth);
        RelativePose { keyframe: self.keyframe, camera_from_keyframe }
    }

    /// The `camera_from_world` of a pose that is tied to this keyframe.
    pub fn absolute(&self, pose: &RelativePose) -> Se3 {
        scaled(&pose.camera_from_keyframe, self.depth) * self.camera_from_world
    }
}

impl Keyframe {
    pub(crate) fn placement(&self, id: KeyframeId) -> Placement {
        Placement { keyframe: id, map: self.map, camera_from_world: self.camera_from_world, depth: self.depth }
    }

    /// Multiplies its unit of length, and its speed with it, as when an adjustment has stretched the map around it.
    pub fn rescale(&mut self, scale: f64) {
        (self.depth, self.state) = (self.depth * scale, self.state.scaled(scale));
    }

    fn move_by(&mut self, new_from_old: &Sim3) {
        let scale = new_from_old.scale();
        let moved = Sim3::from(self.camera_from_world) * new_from_old.inverse();
        self.camera_from_world = Se3::new(moved.rotation(), moved.translation() * scale);
        self.rescale(scale);
        self.uncertainty = transform_pose_covariance(scale, &self.uncertainty.cast()).cast();
    }
}

impl Atlas {
    /// Where a keyframe stands now, also if it was retired. `None` if its map was discarded.
    pub fn placement(&self, id: KeyframeId) -> Option<Placement> {
        let (mut current, mut camera_from_current, mut depth) = (id, Se3::identity(), 1.0);
        loop {
            match self.keyframes.get(current.index())? {
                KeyframeSlot::Live(keyframe) if current == id => return Some(keyframe.placement(id)),
                KeyframeSlot::Live(keyframe) => {
                    let camera_from_world = scaled(&camera_from_current, keyframe.depth) * keyframe.camera_from_world;
                    let depth = depth * keyframe.depth;
                    return Some(Placement { keyframe: id, map: keyframe.map, camera_from_world, depth });
                }
                KeyframeSlot::Retired { pose, relative_depth } => {
                    camera_from_current = scaled(&camera_from_current, *relative_depth) * pose.camera_from_keyframe;
                    (current, depth) = (pose.keyframe, depth * relative_depth);
                }
                KeyframeSlot::Gone => return None,
            }
        }
    }

    pub(crate) fn deform(&mut self, new_from_old: impl Fn(KeyframeId) -> Option<Sim3>) {
        for (index, slot) in self.keyframes.iter_mut().enumerate() {
            if let KeyframeSlot::Live(keyframe) = slot
                && let Some(similarity) = new_from_old(KeyframeId(index as u32))
            {
                keyframe.move_by(&similarity);
            }
        }
        for slot in &mut self.points {
            if let PointSlot::Live(point) = slot
                && let Some(similarity) = point.observations.first().and_then(|first| new_from_old(first.keyframe))
            {
                point.position = similarity * point.position;
                let (scale, rotation) = (similarity.scale(), similarity.rotation_matrix());
                point.uncertainty = transform_point_covariance(scale, &rotation, &point.uncertainty.cast()).cast();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PointId;
    use crate::test_atlas::chain;
    use nalgebra::{UnitQuaternion, Vector3, Vector6};

    #[test]
    fn a_relative_pose_follows_retirements_and_a_change_of_scale() {
        let mut atlas = chain(5, 4);
        atlas.keyframe_mut(KeyframeId(3)).depth = 1.7;
        atlas.keyframe_mut(KeyframeId(2)).depth = 0.6;
        let frame = Se3::exp(&Vector6::new(0.1, 0.2, 0.3, 1.0, -2.0, 0.5));
        let relative = atlas.placement(KeyframeId(3)).unwrap().relative(&frame);
        let seen = frame * atlas[PointId(0)].position;
        assert!(atlas.edit().retire_keyframe(KeyframeId(3)) && atlas.edit().retire_keyframe(KeyframeId(2)));

        let similarity = Sim3::new(UnitQuaternion::from_euler_angles(0.3, -1.0, 2.0), Vector3::new(4.0, 5.0, 6.0), 2.5);
        atlas.edit().move_map(MapId(0), MapId(0), &similarity);
        let moved = atlas.placement(relative.keyframe()).unwrap().absolute(&relative);
        assert!((moved * atlas[PointId(0)].position - 2.5 * seen).norm() < 1e-9);
    }
}
