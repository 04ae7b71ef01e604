//! Linking a keyframe to the points that are already in the map, and fusing those that turn out to be one.

use super::Mapper;
use crate::local_map::LocalMap;
use crate::sighting::{Cells, Measurement, OUTLIER_CHI_SQUARED, Reach, View};
use nalgebra::{Matrix2, Vector2};
use p2u_map::{Atlas, KeyframeId, PointId};

/// Points with fewer observations than this are always looked for: they need them.
const YOUNG_OBSERVATIONS: u32 = 4;
/// Two points this close in the image, in pixels, are the same corner.
const SAME_PIXEL: f32 = 0.7;
/// So many points of one keyframe are not found together by chance.
const LEAST_COMPANY: usize = 8;

impl Mapper {
    /// Observes `local` from a recent keyframe, and returns the cells of its image that need no new point.
    pub(crate) fn observe_local_map(&mut self, age: usize, local: &LocalMap, reach: Reach) -> Cells {
        let (id, shot) = (self.recent[age].id, self.recent[age].shot.clone());
        let pose = self.atlas[id].camera_from_world;
        let view = View::new(&shot, &pose, self.noise);
        let cells = || Cells::new(&shot.sensor.camera, shot.sensor.spacing);
        let (mut taken, mut covered, mut sightings) = (cells(), cells(), Vec::new());
        for landmark in &local.landmarks {
            let Some(prediction) = view.predict(&landmark.surface) else { continue };
            let rivals = if prediction.is_sharp() { &covered } else { &taken }.count(&prediction.pixel);
            if rivals > u8::from(landmark.observations < YOUNG_OBSERVATIONS) || self.atlas.point(landmark.id).is_none()
            {
                continue;
            }
            let anchor = self.placement(landmark.surface.appearance.anchor);
            let Some(measurement) = view.measure_and_learn(&mut self.atlas[landmark.id], &anchor, reach) else {
                continue;
            };
            taken.add(&prediction.pixel);
            if prediction.is_sharp() {
                covered.add(&prediction.pixel);
            }
            sightings.push((landmark.id, measurement));
        }
        drop_stray(&self.atlas, &mut sightings);
        let mut linked = self.pixels_by_row(id);
        for (point, measurement) in sightings {
            self.link(point, id, &measurement, &mut linked);
        }
        covered
    }

    /// The keyframe's observations, sorted by row.
    fn pixels_by_row(&self, keyframe: KeyframeId) -> Vec<(Vector2<f32>, PointId)> {
        let pixel = |&id: &PointId| Some((self.atlas[id].observation_by(keyframe)?.pixel, id));
        let mut pixels: Vec<_> = self.atlas[keyframe].points().iter().filter_map(pixel).collect();
        pixels.sort_by(|(a, _), (b, _)| a.y.total_cmp(&b.y));
        pixels
    }

    fn link(
        &mut self,
        point: PointId,
        keyframe: KeyframeId,
        seen: &Measurement,
        linked: &mut Vec<(Vector2<f32>, PointId)>,
    ) {
        if self.atlas.point(point).is_none() {
            return;
        }
        self.atlas.observe(point, keyframe, seen.pixel, seen.ray);
        if let Some(twin) = nearest(linked, &seen.pixel, SAME_PIXEL).and_then(|twin| self.atlas.survivor(twin)) {
            self.fuse(point.max(twin), point.min(twin), keyframe);
        }
        linked.insert(linked.partition_point(|(pixel, _)| pixel.y < seen.pixel.y), (seen.pixel, point));
    }

    /// Merges two points that `keyframe` sees in one place, if all who saw the duplicate could have meant the other.
    fn fuse(&mut self, duplicate: PointId, kept: PointId, keyframe: KeyframeId) {
        let seen = [duplicate, kept].map(|id| self.atlas[id].observation_by(keyframe).map(|seen| seen.ray));
        let [Some(first), Some(second)] = seen else { return };
        // The two patches are centred slightly apart, and that offset becomes noise in the merged observations.
        let inflation = 2.0 + first.chi_squared(&second.bearing());
        let position = self.atlas[kept].position;
        let agrees = self.atlas[duplicate].observations().iter().all(|seen| {
            seen.ray.chi_squared(&(self.atlas[seen.keyframe].camera_from_world * position))
                < inflation * OUTLIER_CHI_SQUARED / 2.0
        });
        if agrees {
            self.atlas.merge_points(duplicate, kept, |ray| ray.with_covariance(&(Matrix2::identity() * inflation)));
        }
    }

    /// Gives a recent keyframe the descriptors of those keypoints that lie on its points.
    pub(crate) fn describe_points(&mut self, age: usize) {
        let (id, features) = (self.recent[age].id, self.recent[age].shot.features());
        let pixels = self.pixels_by_row(id);
        let on_point = |(keypoint, descriptor): (&p2u_features::Keypoint, &p2u_features::Descriptor)| {
            Some((nearest(&pixels, &Vector2::new(keypoint.x, keypoint.y), 1.0 + keypoint.scale)?, *descriptor))
        };
        let mut described: Vec<_> = features.keypoints.iter().zip(&features.descriptors).filter_map(on_point).collect();
        described.sort_by_key(|&(point, _)| point);
        described.dedup_by_key(|(point, _)| *point);
        described.shrink_to_fit();
        self.atlas[id].descriptors = described;
    }
}

/// A patch from a place that drift has brought near may fit by chance. One such link can bend a whole map, and
/// never shows as an outlier, so a sighting needs the company of others from the same keyframe.
fn drop_stray<T>(atlas: &Atlas, sightings: &mut Vec<(PointId, T)>) {
    let observers = atlas.observers(sightings.iter().map(|&(point, _)| point));
    let mut related: Vec<_> =
        observers.iter().filter(|(_, shared)| *shared >= LEAST_COMPANY).map(|&(id, _)| id).collect();
    related.sort_unstable();
    sightings.retain(|&(point, _)| {
        atlas[point].observations().iter().any(|seen| related.binary_search(&seen.keyframe).is_ok())
    });
}

/// The point nearest to `pixel` within `radius`, of those sorted by row.
fn nearest(by_row: &[(Vector2<f32>, PointId)], pixel: &Vector2<f32>, radius: f32) -> Option<PointId> {
    let from = by_row.partition_point(|(other, _)| other.y < pixel.y - radius);
    let band = by_row[from..].iter().take_while(|(other, _)| other.y <= pixel.y + radius);
    let near = band.map(|(other, id)| ((other - pixel).norm(), *id)).filter(|&(distance, _)| distance <= radius);
    near.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, id)| id)
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{Matrix3x2, Vector3};
    use p2u_align::Template;
    use p2u_map::{Appearance, Keyframe, Point};
    use std::sync::Arc;

    /// Twenty points that two keyframes of their own see.
    fn add_place(atlas: &mut Atlas) -> Vec<(PointId, ())> {
        let camera = atlas.add_camera(&crate::Camera::from_parameters("equirectangular", &[], 40, 20).unwrap());
        let keyframe = Keyframe::new(0, camera, atlas.start_map(), crate::Se3::identity(), Default::default());
        let keyframes = [0; 2].map(|_| atlas.add_keyframe(keyframe.clone(), None));
        let template = Template::from_parts(&[0; 100], 0, [0.0; 2]).unwrap();
        let look =
            Arc::new(Appearance::new(keyframes[0], Matrix3x2::zeros(), template, p2u_features::Descriptor([0; 32])));
        let add_point = |_| {
            let point = atlas.add_point(Point::new(Vector3::z(), look.clone()));
            keyframes
                .iter()
                .for_each(|&id| atlas.observe(point, id, Vector2::zeros(), p2u_ba::Ray::isotropic(&Vector3::z(), 1.0)));
            (point, ())
        };
        (0..20).map(add_point).collect()
    }

    #[test]
    fn a_few_sightings_of_another_place_are_dropped_and_many_are_kept() {
        let mut atlas = Atlas::new(0);
        let (here, there) = (add_place(&mut atlas), add_place(&mut atlas));
        let kept = |from_there: usize| {
            let mut sightings = [&here, &there[..from_there]].concat();
            drop_stray(&atlas, &mut sightings);
            sightings
        };
        assert_eq!(kept(2), here);
        assert_eq!(kept(12).len(), 32);
    }
}
