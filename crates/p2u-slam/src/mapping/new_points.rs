//! New points: a keypoint of the newest keyframe gets a rough distance from a descriptor match, then its patch is
//! aligned in the recent keyframes and triangulated from those.

use super::epipolar::{Distance, EpipolarMatcher};
use super::{Mapper, Recent};
use crate::frame::Shot;
use crate::sensor::LensAt;
use crate::sighting::{Cells, Measurement, OUTLIER_CHI_SQUARED, Reach, View};
use nalgebra::{Matrix2, Vector2, Vector3};
use p2u_align::Template;
use p2u_ba::refine_point;
use p2u_features::Keypoint;
use p2u_map::{Appearance, KeyframeId, Point};
use std::sync::Arc;

/// The recent keyframes whose keypoints are matched.
const PARTNERS: usize = 3;
/// A new point stops looking for itself in older keyframes at this many observations.
const ENOUGH_OBSERVATIONS: usize = 4;
/// A patch that noise moves more than this is an edge or a blank.
const MOST_SENSITIVITY: f32 = 0.12;
/// Below this, other errors than noise decide.
const LEAST_SENSITIVITY: f32 = 0.015;
/// In standard deviations of a full-size keypoint: about two pixels.
const LEAST_PARALLAX: f64 = 3.0;
/// A patch that is fixed in the image fits this well, within this many of its own pixels.
const RIDING_CORRELATION: f32 = 0.8;
const RIDING_SHIFT: f32 = 0.5;

struct NewPoint {
    point: Point,
    seen: Vec<(KeyframeId, Measurement)>,
}

impl Mapper {
    /// Fills the cells of the newest keyframe that are not `covered`.
    pub(super) fn create_points(&mut self, mut covered: Cells) {
        let created = self.triangulate(&mut covered);
        for NewPoint { point, seen } in created {
            let id = self.atlas.add_point(point);
            for (keyframe, Measurement { pixel, ray }) in seen {
                self.atlas.observe(id, keyframe, pixel, ray);
            }
            self.recent[0].made.push(id);
        }
    }

    fn triangulate(&self, covered: &mut Cells) -> Vec<NewPoint> {
        let current = &self.recent[0];
        let (features, world_from_current) =
            (current.shot.features(), self.atlas[current.id].camera_from_world.inverse());
        let matcher = |partner| {
            let partner: &Recent = partner;
            Some((
                partner,
                EpipolarMatcher::new(partner, &(self.atlas[partner.id].camera_from_world * world_from_current))?,
            ))
        };
        let partners: Vec<_> = self.recent.iter().skip(1).filter_map(matcher).take(PARTNERS).collect();
        // Fine keypoints first: they sit best on their corners.
        let mut order: Vec<usize> = (0..features.keypoints.len()).collect();
        order.sort_by(|&a, &b| {
            let (a, b) = (&features.keypoints[a], &features.keypoints[b]);
            a.scale.total_cmp(&b.scale).then(b.response.total_cmp(&a.response))
        });

        let (mut created, depth) = (Vec::new(), self.atlas[current.id].depth);
        for index in order {
            let (keypoint, descriptor) = (&features.keypoints[index], &features.descriptors[index]);
            let pixel = Vector2::new(keypoint.x, keypoint.y);
            let Some(direction) = current.directions[index].filter(|_| covered.count(&pixel) == 0) else { continue };
            let least_parallax = LEAST_PARALLAX * direction.sigma / f64::from(keypoint.scale);
            let mut assumed = None;
            let triangulated = partners.iter().find_map(|(partner, matcher)| {
                match matcher.distance_of(&direction, descriptor, least_parallax, depth)? {
                    distance @ Distance::Triangulated(_) => self.confirm(index, distance, partner),
                    distance => {
                        assumed.get_or_insert((distance, partner));
                        None
                    }
                }
            });
            let new =
                triangulated.or_else(|| assumed.and_then(|(distance, partner)| self.confirm(index, distance, partner)));
            if let Some(new) = new {
                covered.add(&pixel);
                created.push(new);
            }
        }
        created
    }

    /// Makes a point of the newest keyframe's keypoint, if its patch is found where `distance` puts it in `partner`.
    fn confirm(&self, keypoint: usize, distance: Distance, partner: &Recent) -> Option<NewPoint> {
        let current = &self.recent[0];
        let (anchor, features) = (self.placement(current.id), current.shot.features());
        let (keypoint, descriptor) = (&features.keypoints[keypoint], features.descriptors[keypoint]);
        let pixel = Vector2::new(keypoint.x, keypoint.y);
        let (fine, coarse) = cut_templates(&current.shot, keypoint)?;
        if rides_with_camera(&fine, &pixel, &partner.shot) {
            return None;
        }
        let own = View::new(&current.shot, &anchor.camera_from_world, self.noise).anchor_measurement(&pixel, &fine)?;
        let d_bearing_d_pixel = LensAt::new(&current.shot.sensor.camera, &pixel.cast())?.d_bearing_d_pixel()?;
        let mut appearance = Appearance::new(current.id, d_bearing_d_pixel.cast(), fine, descriptor);
        appearance.coarse = coarse;

        let (Distance::Triangulated(length) | Distance::Assumed(length)) = distance;
        let guess = anchor.camera_from_world.inverse() * (own.ray.bearing() * length);
        let mut new = NewPoint { point: Point::new(guess, Arc::new(appearance)), seen: vec![(current.id, own)] };
        let mut views = vec![(anchor.camera_from_world, own.ray)];
        let others = self.recent.iter().skip(1).filter(|other| other.id != partner.id);
        for other in [partner].into_iter().chain(others) {
            let pose = self.atlas[other.id].camera_from_world;
            let reach = if other.id == partner.id { Reach::Wide } else { Reach::Near };
            let mut point = new.point.clone();
            if let Some(seen) = View::new(&other.shot, &pose, self.noise).measure_and_learn(&mut point, &anchor, reach)
            {
                views.push((pose, seen.ray));
                let fits = |position: &Vector3<f64>| {
                    views.iter().all(|(pose, ray)| ray.chi_squared(&(*pose * *position)) < OUTLIER_CHI_SQUARED)
                };
                let position = match distance {
                    Distance::Triangulated(_) => refine_point(&point.position, &views),
                    Distance::Assumed(_) => Some(guess),
                };
                if let Some(position) = position.filter(fits) {
                    point.position = position;
                    new.point = point;
                    new.seen.push((other.id, seen));
                } else {
                    views.pop();
                }
            }
            if !(2..ENOUGH_OBSERVATIONS).contains(&new.seen.len()) {
                break;
            }
        }
        (new.seen.len() >= 2).then_some(new)
    }
}

/// Whether a patch is in the same place in an image from another pose, as a car's bonnet or a smudge is. While the
/// camera circles something, such a patch passes for a point at the centre of the turn.
fn rides_with_camera(template: &Template, pixel: &Vector2<f32>, other: &Shot) -> bool {
    template.align(&other.pyramid, pixel, &Matrix2::identity()).is_some_and(|found| {
        found.correlation > RIDING_CORRELATION && (found.pixel - pixel).norm() < RIDING_SHIFT * template.pixel_size()
    })
}

/// The patch of the level that promises the most precise sightings, and the one above it.
fn cut_templates(shot: &Shot, keypoint: &Keypoint) -> Option<(Template, Option<Template>)> {
    let pixel = Vector2::new(keypoint.x, keypoint.y);
    let cut = |level: u8| {
        Template::cut(&shot.pyramid, level, &pixel)
            .filter(|template| shot.sensor.holds_patch(&pixel, template.pixel_size()))
    };
    // A patch much finer than its keypoint could not be found from the keypoint's rough match.
    let octave = keypoint.scale.log2();
    let rated = ((octave - 1.0) as u8..=octave.ceil() as u8).filter_map(|level| {
        let template = cut(level)?;
        let sensitivity = template.noise_sensitivity();
        let error = template.pixel_size() * sensitivity.hypot(LEAST_SENSITIVITY);
        (sensitivity < MOST_SENSITIVITY).then_some((error, level, template))
    });
    let (_, level, fine) = rated.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((fine, cut(level + 1)))
}
