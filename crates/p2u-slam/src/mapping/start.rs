//! Keyframes whose points are nearly all new. They are taken back unless the map then holds their own image.

use super::{Mapper, UNKNOWN_PATH, observe};
use crate::camera_model::{FIRST_NOISE, Viewpoint};
use crate::frame::ActiveFrame;
use crate::localisation::{Cells, LEAST_POSE_INLIERS, LocalMap, Search};
use crate::statistics::median;
use p2u_geometry::Se3;
use p2u_map::KeyframeId;
use std::sync::Arc;

/// Views with known poses that share no point with the atlas: two of one camera, or those of a rig in one frame.
pub(crate) struct Seed {
    /// Each with its `camera_from_world`.
    pub(crate) views: Vec<(Arc<ActiveFrame>, Se3)>,
    /// The distance to their scene, roughly.
    pub(crate) depth: f64,
    /// The keyframe from which an IMU has reckoned their poses. Without one they start a map.
    pub(crate) parent: Option<KeyframeId>,
}

impl Mapper {
    /// `confirm` is given the keyframe of the last view.
    pub(crate) fn sow<T>(&mut self, seed: &Seed, confirm: impl FnOnce(&Self, KeyframeId) -> Option<T>) -> Option<T> {
        let map = match seed.parent {
            Some(parent) => self.atlas[parent].map(),
            None => self.atlas.edit().start_map(),
        };
        let set_aside = |camera: &mut super::MappedCamera| {
            let earlier = (std::mem::take(&mut camera.recent), camera.model.noise);
            // The poses are rough, so until they are adjusted the patches fit no better than keypoints.
            camera.model.noise = earlier.1.max(FIRST_NOISE);
            earlier
        };
        let (earlier, odometer): (Vec<_>, f64) = (self.cameras.iter_mut().map(set_aside).collect(), self.odometer);
        self.odometer += UNKNOWN_PATH;
        let mut ids: Vec<KeyframeId> = Vec::new();
        for (frame, pose) in &seed.views {
            ids.push(self.add_keyframe(frame, map, ids.first().copied().or(seed.parent), &(*pose).into(), seed.depth));
        }
        let (&newest, last) = (ids.last()?, &seed.views.last()?.0);
        for (frame, _) in seed.views.iter().filter(|(frame, _)| frame.index == last.index) {
            self.create_points(frame.camera, Cells::new(&frame.sensor.camera, frame.sensor.spacing));
        }
        let (_, points) = self.adjust_locally(newest, 20);
        self.refresh_uncertainty(&ids, &points);
        self.cameras
            .iter()
            .flat_map(|camera| &camera.recent)
            .for_each(|keyframe| observe::describe_points(&mut self.atlas, keyframe));
        let distance = |point: &p2u_map::PointId| (self.atlas[*point].position - self.atlas[newest].centre()).norm();
        if let Some(depth) = median(self.atlas[newest].points().iter().map(distance)) {
            ids.iter().for_each(|&id| self.atlas.edit().keyframe(id).depth = depth);
        }

        let confirmed = confirm(self, newest);
        if confirmed.is_none() {
            match seed.parent {
                Some(_) => ids.into_iter().rev().for_each(|id| _ = self.atlas.edit().retire_keyframe(id)),
                None => self.atlas.edit().discard_map(map),
            }
            self.cameras
                .iter_mut()
                .zip(earlier)
                .for_each(|(camera, earlier)| (camera.recent, camera.model.noise) = earlier);
            self.odometer = odometer;
        }
        confirmed
    }

    /// Adds a keyframe whose pose comes from its matches with a recent one.
    pub(crate) fn bridge<T>(
        &mut self,
        frame: &Arc<ActiveFrame>,
        from: KeyframeId,
        viewpoint: &Viewpoint,
        confirm: impl FnOnce(&Self, KeyframeId) -> Option<T>,
    ) -> Option<T> {
        let (camera, before) = (frame.camera, self.placement(from));
        let (local, odometer, noise) =
            (LocalMap::around(&self.atlas, from, self.model(camera)), self.odometer, self.model(camera).noise);
        let id = self.add_keyframe(frame, before.map, Some(from), viewpoint, before.depth);
        self.cameras[camera].model.noise = noise.max(FIRST_NOISE);
        let covered = self.observe(camera, 0, &local, Search::CoarseToFine);
        self.create_points(camera, covered);
        let mut confirmed = None;
        if self.atlas[id].points().len() >= 2 * LEAST_POSE_INLIERS {
            let (keyframes, points) = self.adjust_locally(id, 10);
            self.refresh_uncertainty(&keyframes, &points);
            observe::describe_points(&mut self.atlas, &self.cameras[camera].recent[0]);
            confirmed = confirm(self, id);
        }
        if confirmed.is_none() {
            self.cameras[camera].recent.remove(0);
            self.atlas.edit().retire_keyframe(id);
            (self.odometer, self.cameras[camera].model.noise) = (odometer, noise);
        }
        confirmed
    }
}
