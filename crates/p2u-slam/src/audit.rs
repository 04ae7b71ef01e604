//! What a finished map shows of its own errors.

use crate::Se3;
use crate::mapping::{Mapper, sample_points};
use crate::resampling::colour;
use crate::robust::robust;
use crate::statistics::{median, thinned};
use nalgebra::{Vector2, Vector3};
use p2u_camera::{Camera, Role};
use p2u_geometry::align_points;
use p2u_map::{Atlas, KeyframeId, PointId};
use p2u_rig::RigCamera;

/// The observations that are enough for a median.
const SAMPLED_POINTS: usize = 2000;

/// How far the keyframes of a map are expected to be from the truth, once the two are aligned.
pub(crate) struct Drift {
    /// For each keyframe, in the map's units.
    pub(crate) errors: Vec<f64>,
    /// Their root mean square, as a share of the path's extent.
    pub(crate) share: f64,
}

/// The keyframes are adjusted to the points of the black squares of the image, and to those of the white. Whatever bends the
/// path acts differently on the two: a wrong lens, something that moves, noise in a weak stretch. Their mean errs by
/// half their distance.
pub(crate) fn drift(mapper: &Mapper, keyframes: &[KeyframeId]) -> Option<Drift> {
    let (atlas, lens) = (&mapper.atlas, &mapper.model(0).camera.lens);
    let path = |half: usize| {
        let mut bundle = mapper.bundle_apart(
            0,
            keyframes,
            sample_points(atlas, keyframes, |point| colour(lens, &point.observations()[0].pixel) == half),
        );
        bundle.solve(&robust(4, 1))?;
        let centre = |pose: &Se3| pose.inverse().translation();
        Some(bundle.problem.camera_from_world[..keyframes.len()].iter().map(centre).collect::<Vec<_>>())
    };
    let (first, second) = rayon::join(|| path(0), || path(1));
    let (first, second) = (first?, second?);
    let second_from_first = align_points(&first, &second, true)?;
    let variances: Vec<f64> =
        first.iter().zip(&second).map(|(a, b)| 0.25 * (second_from_first * *a - b).norm_squared()).collect();
    let mean = variances.iter().sum::<f64>() / variances.len() as f64;
    let extent = second.iter().fold(second[0], |most, place| most.sup(place))
        - second.iter().fold(second[0], |least, place| least.inf(place));
    // The two paths cross by chance here and there, so each keyframe gets half of the mean.
    let errors = variances.iter().map(|own| own.midpoint(mean).sqrt()).collect();
    Some(Drift { errors, share: mean.sqrt() / extent.norm() }).filter(|drift| drift.share.is_finite())
}

/// The median distance of a point's image from where it was found, in pixels.
pub(crate) fn reprojection_error(atlas: &Atlas, keyframes: &[KeyframeId]) -> Option<f64> {
    let all: Vec<(KeyframeId, PointId)> =
        thinned(keyframes, 50).flat_map(|&id| atlas[id].points().iter().map(move |&point| (id, point))).collect();
    // A point is where its anchor's pixel says, and two views always nearly meet.
    let error = |&(id, point): &(KeyframeId, PointId)| {
        let point =
            Some(&atlas[point]).filter(|point| point.observations().len() > 2 && point.appearance().anchor != id)?;
        let (seen, in_camera) = (point.observation_by(id)?, atlas[id].camera_from_world * point.position);
        Some(atlas.imager(id).reproject(&in_camera, &seen.pixel.cast(), &mut [])?.error.norm())
    };
    median(thinned(&all, SAMPLED_POINTS).filter_map(error))
}

/// The fewest points that are seen both before and after some keyframe, and its timestamp. They alone carry the scale
/// across it.
pub(crate) fn weakest_bridge(atlas: &Atlas, keyframes: &[KeyframeId]) -> Option<(usize, i64)> {
    let mut changes = vec![0isize; keyframes.len() + 1];
    for (_, point) in atlas.points() {
        let row = |seen: Option<&p2u_map::Observation>| keyframes.binary_search(&seen?.keyframe).ok();
        if let Some((first, last)) = row(point.observations().first()).zip(row(point.observations().last())) {
            changes[first + 1] += 1;
            changes[last] -= 1;
        }
    }
    let spanning = changes.iter().scan(0, |count, change| Some(*count + change).inspect(|now| *count = *now));
    let inner = spanning.zip(keyframes).take(keyframes.len().saturating_sub(1)).skip(1);
    inner.map(|(count, &id)| (count as usize, atlas[id].timestamp)).min()
}

/// How far one lens puts the rays of these pixels from where another does, as a share of their own spread.
pub(crate) fn lens_distance(first: &Camera, second: &Camera, pixels: &[Vector2<f64>]) -> f64 {
    let middle = pixels.iter().sum::<Vector2<f64>>() / pixels.len() as f64;
    let moved = |pixel: &Vector2<f64>| {
        let ray: Vector3<f64> = first.unproject(pixel)?;
        Some(Vector2::new((second.project(&ray)? - pixel).norm_squared(), (pixel - middle).norm_squared()))
    };
    let sums: Vector2<f64> = pixels.iter().filter_map(moved).sum();
    (sums.x / sums.y).sqrt()
}

/// The standard deviation of the focal length as a share of it. `None` for a lens that has none.
pub(crate) fn focal_doubt(camera: &RigCamera) -> Option<f64> {
    let index = camera.lens.parameter_roles().iter().position(|(_, role)| *role == Role::ScaleX)?;
    let sigma = camera.lens_sigmas()[index];
    Some(if sigma > 0.0 { sigma / camera.lens.parameters()[index] } else { 1.0 })
}
