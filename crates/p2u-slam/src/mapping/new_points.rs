//! New points: a keypoint of the newest keyframe gets a rough distance from a descriptor match, then its patch is
//! aligned in the recent keyframes and triangulated from those.

use super::epipolar::{Distance, EpipolarMatcher};
use super::recent::{MappedCamera, Recent};
use crate::camera_model::{Direction, Viewpoint};
use crate::frame::ActiveFrame;
use crate::localisation::{Cells, Search, View};
use crate::robust::OUTLIER_CHI_SQUARED;
use nalgebra::{Matrix2, Vector2, Vector3};
use p2u_align::Template;
use p2u_ba::refine_point;
use p2u_features::Keypoint;
use p2u_map::{Appearance, Atlas, KeyframeId, Point, PointId};
use p2u_rig::Measurement;
use std::sync::Arc;

/// The recent keyframes whose keypoints are matched.
const PARTNERS: usize = 3;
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

/// A camera's newest keyframe and those before it, and those of the rig's other cameras in the same frame.
struct Views<'a> {
    atlas: &'a Atlas,
    cameras: &'a [MappedCamera],
    recent: &'a [Recent],
    siblings: Vec<&'a Recent>,
}

/// Fills the cells of a camera's newest keyframe that are not `covered`, and returns the new points.
pub(super) fn create_points(
    atlas: &mut Atlas,
    cameras: &[MappedCamera],
    camera: usize,
    mut covered: Cells,
) -> Vec<PointId> {
    let recent = &cameras[camera].recent;
    let newest = cameras.iter().filter_map(|other| other.recent.first());
    let siblings: Vec<&Recent> =
        newest.filter(|other| other.frame.index == recent[0].frame.index && other.id != recent[0].id).collect();
    let shared = siblings
        .iter()
        .flat_map(|sibling| &sibling.made)
        .filter_map(|&id| atlas.point(id)?.observation_by(recent[0].id));
    shared.for_each(|seen| covered.add(&seen.pixel));
    let created = Views { atlas, cameras, recent, siblings }.triangulate(&mut covered);
    created.into_iter().filter_map(|NewPoint { point, seen }| atlas.edit().add_point(point, seen)).collect()
}

impl Views<'_> {
    fn triangulate(&self, covered: &mut Cells) -> Vec<NewPoint> {
        let current = &self.recent[0];
        let (features, world_from_current) =
            (current.frame.features(), self.atlas[current.id].camera_from_world.inverse());
        let matcher = |partner| {
            let partner: &Recent = partner;
            Some((
                partner,
                EpipolarMatcher::new(partner, &(self.atlas[partner.id].camera_from_world * world_from_current))?,
            ))
        };
        let earlier = self.recent.iter().skip(1).filter_map(matcher).take(PARTNERS);
        let partners: Vec<_> = earlier.chain(self.siblings.iter().copied().filter_map(matcher)).collect();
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
            let least_parallax =
                LEAST_PARALLAX * direction.sigma * f64::from(current.frame.sensor.pixel_size() / keypoint.scale);
            let mut assumed = None;
            let mut in_view = partners.iter().filter(|(partner, _)| self.may_see(partner, &direction));
            let triangulated = in_view.find_map(|(partner, matcher)| {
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

    /// Another camera of the rig may look quite another way.
    fn may_see(&self, partner: &Recent, direction: &Direction) -> bool {
        let [own, other] = [&self.recent[0], partner].map(|keyframe| &self.cameras[keyframe.frame.camera].model);
        let pixel = || other.camera.lens.project(&(other.mount_from(own).rotation() * direction.bearing));
        own.number == other.number || pixel().is_some_and(|pixel| partner.frame.sensor.holds_patch(&pixel.cast(), 1.0))
    }

    fn view<'v>(&'v self, keyframe: &'v Recent) -> View<'v> {
        View::new(&keyframe.frame, &Viewpoint::of(&self.atlas[keyframe.id]), &self.cameras[keyframe.frame.camera].model)
    }

    /// Makes a point of the newest keyframe's keypoint, if its patch is found where `distance` puts it in `partner`.
    fn confirm(&self, keypoint: usize, distance: Distance, partner: &Recent) -> Option<NewPoint> {
        let current = &self.recent[0];
        let (anchor, features) = (self.atlas.placement(current.id)?, current.frame.features());
        let (keypoint, descriptor) = (&features.keypoints[keypoint], features.descriptors[keypoint]);
        let pixel = Vector2::new(keypoint.x, keypoint.y);
        let (fine, coarse) = cut_templates(&current.frame, keypoint)?;
        let earlier = if partner.frame.camera == current.frame.camera { Some(partner) } else { self.recent.get(1) };
        if earlier.is_some_and(|earlier| rides_with_camera(&fine, &pixel, &earlier.frame)) {
            return None;
        }
        let (Distance::Triangulated(length) | Distance::Far(length) | Distance::Assumed(length)) = distance;
        let d_bearing_d_pixel = self.atlas.imager(current.id).bearing(&pixel.cast(), length)?.d_direction_d_pixel()?;
        let mut appearance = Appearance::new(current.id, d_bearing_d_pixel.cast(), fine, descriptor);
        appearance.coarse = coarse;
        let own = self.view(current).anchor_detection(keypoint, &appearance, length)?;

        let guess = anchor.camera_from_world.inverse() * (own.ray.bearing() * length);
        let mut new =
            NewPoint { point: Point::new(guess, Arc::new(appearance)), seen: vec![(current.id, own.measurement)] };
        let mut views = vec![(anchor.camera_from_world, own.ray)];
        let others = self.siblings.iter().copied().chain(&self.recent[1..]).filter(|other| other.id != partner.id);
        for other in [partner].into_iter().chain(others) {
            let pose = self.atlas[other.id].camera_from_world;
            let search = if other.id == partner.id { Search::CoarseToFine } else { Search::Fine };
            let mut point = new.point.clone();
            if let Some(seen) = self.view(other).measure_and_learn(&mut point, &anchor, descriptor, search) {
                views.push((pose, seen.ray));
                let fits = |position: &Vector3<f64>| {
                    views.iter().all(|(pose, ray)| ray.chi_squared(&(*pose * *position)) < OUTLIER_CHI_SQUARED)
                };
                let position = match distance {
                    Distance::Triangulated(_) | Distance::Far(_) => refine_point(&point.position, &views),
                    Distance::Assumed(_) => Some(guess),
                };
                if let Some(position) = position.filter(fits) {
                    point.position = position;
                    new.point = point;
                    new.seen.push((other.id, seen.measurement));
                } else {
                    views.pop();
                }
            }
            if new.seen.len() < 2 {
                break;
            }
        }
        (new.seen.len() >= 2).then_some(new)
    }
}

/// Whether a patch is in the same place in an image from another pose, as a car's bonnet or a smudge is. While the
/// camera circles something, such a patch passes for a point at the centre of the turn.
fn rides_with_camera(template: &Template, pixel: &Vector2<f32>, other: &ActiveFrame) -> bool {
    template.align(&other.pyramid, pixel, &Matrix2::identity()).is_some_and(|found| {
        found.correlation > RIDING_CORRELATION && (found.pixel - pixel).norm() < RIDING_SHIFT * template.pixel_size()
    })
}

/// The patch of the level that promises the most precise measurements, and the one above it.
fn cut_templates(frame: &ActiveFrame, keypoint: &Keypoint) -> Option<(Template, Option<Template>)> {
    let pixel = Vector2::new(keypoint.x, keypoint.y);
    let cut = |level: u8| {
        Template::cut(&frame.pyramid, level, &pixel)
            .filter(|template| frame.sensor.holds_patch(&pixel, template.pixel_size()))
    };
    // A patch much finer than its keypoint could not be found from the keypoint's rough match.
    let octave = keypoint.scale.log2();
    let rated = (((octave - 1.0) as u8).max(frame.sensor.level)..=octave.ceil() as u8).filter_map(|level| {
        let template = cut(level)?;
        let sensitivity = template.noise_sensitivity();
        let error = template.pixel_size() * sensitivity.hypot(LEAST_SENSITIVITY);
        (sensitivity < MOST_SENSITIVITY).then_some((error, level, template))
    });
    let (_, level, fine) = rated.min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((fine, cut(level + 1)))
}
