//! The rigs of an atlas, and the geometry that is derived from them.

use crate::{Atlas, CameraId, Keyframe, KeyframeId, Point};
use nalgebra::{Matrix3x2, Vector3};
use p2u_geometry::Ray;
use p2u_rig::{Bearing, Imager, Measurement, Rig};

impl Atlas {
    /// The rig that a camera is part of.
    pub fn rig_of(&self, camera: CameraId) -> &Rig {
        &self.rigs[self.place_of_rig(camera)].1
    }

    /// The number of a camera in its rig. The first, number 0, is the one whose poses a run gives.
    pub fn place_in_rig(&self, camera: CameraId) -> usize {
        camera.index() - self.rigs[self.place_of_rig(camera)].0.index()
    }

    /// All cameras of the rig that a camera is part of, in order.
    pub fn cameras_of_rig(&self, camera: CameraId) -> impl ExactSizeIterator<Item = CameraId> + use<> {
        let (first, rig) = &self.rigs[self.place_of_rig(camera)];
        (first.0..first.0 + rig.cameras().len() as u32).map(CameraId)
    }

    /// A keyframe and those that the other cameras of its rig took in the same frame, oldest id first.
    pub fn rig_frame(&self, id: KeyframeId) -> impl Iterator<Item = KeyframeId> {
        let (own, rig) = (&self[id], self.place_of_rig(self[id].camera));
        let others = self.rigs[rig].1.cameras().len() as u32 - 1;
        let is_part = move |other: &Keyframe| {
            (other.timestamp, other.map, self.place_of_rig(other.camera)) == (own.timestamp, own.map, rig)
        };
        (id.0.saturating_sub(others)..=id.0 + others)
            .map(KeyframeId)
            .filter(move |&id| self.keyframe(id).is_some_and(is_part))
    }

    /// How a keyframe saw the world.
    pub fn imager(&self, keyframe: KeyframeId) -> Imager<'_> {
        let keyframe = &self[keyframe];
        self.rig_of(keyframe.camera).cameras()[self.place_in_rig(keyframe.camera)].imager(&keyframe.state)
    }

    fn place_of_rig(&self, camera: CameraId) -> usize {
        self.rigs.partition_point(|&(first, _)| first <= camera) - 1
    }

    /// Returns the id of its first camera.
    pub(crate) fn push_rig(&mut self, rig: Rig) -> CameraId {
        let first = CameraId(self.cameras.len() as u32);
        self.cameras.extend(rig.cameras().iter().map(|camera| camera.lens.clone()));
        self.rigs.push((first, rig));
        first
    }

    /// Returns the cameras that now see differently.
    pub(crate) fn replace_rig(&mut self, camera: CameraId, rig: Rig) -> Vec<CameraId> {
        let (place, ids, mut changed) = (self.place_of_rig(camera), self.cameras_of_rig(camera), Vec::new());
        let old = std::mem::replace(&mut self.rigs[place].1, rig);
        let new = self.rigs[place].1.cameras();
        assert_eq!(old.cameras().len(), new.len(), "a rig keeps its cameras");
        for (id, (old, new)) in ids.zip(old.cameras().iter().zip(new)) {
            if (&old.lens, old.readout, old.clock_offset) != (&new.lens, new.readout, new.clock_offset) {
                self.cameras[id.index()] = new.lens.clone();
                changed.push(id);
            }
        }
        changed
    }

    /// A pixel at which the lens sees nothing gets a ray that no point fits.
    pub(crate) fn ray_of(&self, keyframe: KeyframeId, found: &Measurement, position: &Vector3<f64>) -> Ray {
        let distance = (self[keyframe].camera_from_world * *position).norm();
        self.imager(keyframe).ray(found, distance).unwrap_or_else(|| Ray::isotropic(&Vector3::zeros(), 1.0))
    }

    pub(crate) fn derive_rays(&mut self, keyframe: KeyframeId) {
        for place in 0..self[keyframe].points.len() {
            let id = self[keyframe].points[place];
            let Ok(index) = self[id].find(keyframe) else { continue };
            let seen = &self[id].observations[index];
            let ray = self.ray_of(keyframe, &seen.measurement(), &self[id].position);
            self.point_mut(id).observations[index].ray = ray;
        }
    }

    /// What a point's patch spans from its anchor, if one of these cameras made it.
    pub(crate) fn d_bearing_d_pixel(&self, point: &Point, cameras: &[CameraId]) -> Option<Matrix3x2<f32>> {
        // A retired anchor has no observation left, and is taken to be of the same camera as the one after it.
        let anchor = point.appearance.anchor;
        let seen = point.observations.get(point.find(anchor).unwrap_or_else(|after| after))?;
        let in_anchor = self.placement(anchor)?.camera_from_world * point.position;
        let (_, jacobian) = self.imager(seen.keyframe).project_with_jacobian(&in_anchor)?;
        let change = Bearing::of_point(&in_anchor, &jacobian).d_direction_d_pixel()?.cast::<f32>();
        (cameras.contains(&self[seen.keyframe].camera) && change.sum().is_finite()).then_some(change)
    }
}

#[cfg(test)]
mod tests {
    use crate::test_atlas::chain;
    use crate::{CameraId, KeyframeId, PointId};
    use nalgebra::Vector2;
    use p2u_camera::Camera;
    use p2u_rig::FrameState;

    #[test]
    fn rays_and_patches_follow_a_new_lens_and_a_new_state() {
        let (mut atlas, id) = (chain(3, 2), PointId(1));
        let lens =
            Camera::from_parameters("kannala-brandt", &[14.0, 14.0, 31.0, 15.0, 0.0, 0.0, 0.0, 0.0], 64, 32).unwrap();
        let before = atlas[id].appearance().d_bearing_d_pixel;
        atlas.edit().recalibrate(CameraId(0), lens.clone().into());
        let seen = atlas[id].observations()[1];
        assert!((seen.bearing() - lens.unproject(&seen.pixel.cast()).unwrap()).norm() < 1e-6);
        assert!(atlas[id].appearance().d_bearing_d_pixel != before && atlas.cameras() == [lens.clone()]);

        let mut state = FrameState::default();
        state.crop.x = 2.0;
        atlas.edit().set_state(KeyframeId(1), state);
        let whole = lens.unproject(&(seen.pixel.cast() - Vector2::x() * 2.0)).unwrap();
        assert!((atlas[id].observations()[1].bearing() - whole).norm() < 1e-6);
    }
}
