//! Choosing the keyframes whose points a camera is tracked with.

use super::Mapper;
use crate::localisation::{COVISIBLE_POINTS, LocalMap, LocalMaps};
use p2u_geometry::Se3;
use p2u_map::KeyframeId;
use std::sync::Arc;

/// Of two keyframes that face a camera's way alike, its own is taken. This is in the cosine of the angle.
const OWN_CAMERA_BONUS: f64 = 0.1;

impl Mapper {
    /// Besides covisible keyframes it takes the nearest ones, which may see where the camera turns next, and close
    /// ones that face the same way but share no points yet.
    pub(crate) fn local_map(
        &mut self,
        camera: usize,
        reference: KeyframeId,
        camera_from_world: &Se3,
        covisible: Vec<(KeyframeId, usize)>,
    ) -> Arc<LocalMap> {
        let (map, depth) = (self.atlas[reference].map(), self.atlas[reference].depth);
        let centre = camera_from_world.inverse().translation();
        let mut others = self.nearby.find(&self.atlas, map, &centre, depth, 32);
        let mut strangers = others.split_off(others.len().min(4));
        strangers.retain(|id| covisible.iter().all(|&(other, shared)| other != *id || shared < COVISIBLE_POINTS));
        strangers.sort_by(|a, b| self.facing(*b, camera_from_world).total_cmp(&self.facing(*a, camera_from_world)));
        others.extend(strangers.into_iter().take(2));
        others.extend(self.cameras[camera].recent.iter().take(3).map(|recent| recent.id));
        Arc::new(LocalMap::new(&self.atlas, reference, &covisible, &others, self.model(camera)))
    }

    /// Those of all cameras, given one's and where that stands.
    pub(crate) fn local_maps(&mut self, lead: Arc<LocalMap>, lead_from_world: &Se3) -> LocalMaps {
        let cameras = self.cameras.len();
        let of_camera = |camera: usize| {
            let pose = self.model(camera).mount_from(&lead.model) * *lead_from_world;
            if camera == lead.model.number {
                lead.clone()
            } else {
                self.local_map_beside(camera, lead.reference.keyframe, &pose)
            }
        };
        (0..cameras).map(of_camera).collect()
    }

    /// Around that keyframe of `near`'s frame which faces the camera's way.
    pub(super) fn local_map_beside(
        &mut self,
        camera: usize,
        near: KeyframeId,
        camera_from_world: &Se3,
    ) -> Arc<LocalMap> {
        let is_own = |id: KeyframeId| self.atlas[id].camera() == self.cameras[camera].id;
        let rate = |id: &KeyframeId| self.facing(*id, camera_from_world) + OWN_CAMERA_BONUS * f64::from(is_own(*id));
        let reference = self.atlas.rig_frame(near).max_by(|a, b| rate(a).total_cmp(&rate(b))).unwrap_or(near);
        self.local_map(camera, reference, camera_from_world, self.atlas.covisible(reference))
    }

    fn facing(&self, id: KeyframeId, camera_from_world: &Se3) -> f64 {
        (self.atlas[id].camera_from_world * camera_from_world.inverse()).rotation_matrix().m33
    }
}
