//! Linking a keyframe to the points that are already in the map, and fusing those that turn out to be one.

use super::recent::Recent;
use crate::camera_model::{CameraModel, Viewpoint};
use crate::localisation::{Cells, LocalMap, Search, View};
use crate::robust::OUTLIER_CHI_SQUARED;
use nalgebra::Vector2;
use p2u_map::{Atlas, KeyframeId, PointId};
use p2u_rig::Measurement;

/// Points with fewer observations than this are always looked for: they need them.
const YOUNG_OBSERVATIONS: u32 = 4;
/// Two points this close in the image, in pixels, are the same corner.
const SAME_PIXEL: f32 = 0.7;
/// So many points of one keyframe are not found together by chance.
const LEAST_COMPANY: usize = 8;

/// Observes `local` from a recent keyframe, and returns the cells of its image that need no new point.
pub(super) fn observe_local_map(
    atlas: &mut Atlas,
    Recent { id, frame, .. }: &Recent,
    model: &CameraModel,
    local: &LocalMap,
    search: Search,
) -> Cells {
    let view = View::new(frame, &Viewpoint::of(&atlas[*id]), model);
    let cells = || Cells::new(&frame.sensor.camera, frame.sensor.spacing);
    let (mut taken, mut covered, mut matches) = (cells(), cells(), Vec::new());
    for landmark in &local.landmarks {
        let Some(prediction) = view.predict(&landmark.surface) else { continue };
        let rivals = if prediction.is_sharp() { &covered } else { &taken }.count(&prediction.pixel);
        if rivals > u8::from(landmark.observations < YOUNG_OBSERVATIONS) || atlas.point(landmark.id).is_none() {
            continue;
        }
        let Some(anchor) = atlas.placement(landmark.surface.appearance.anchor) else { continue };
        let search = prediction.widen(search, landmark, model);
        let Some(detection) =
            view.measure_and_learn(atlas.edit().point(landmark.id), &anchor, landmark.surface.descriptor, search)
        else {
            continue;
        };
        taken.add(&prediction.pixel);
        if prediction.is_sharp() {
            covered.add(&prediction.pixel);
        }
        matches.push((landmark.id, detection.measurement));
    }
    drop_stray(atlas, &mut matches);
    let mut linked = pixels_by_row(atlas, *id);
    for (point, measurement) in matches {
        link(atlas, point, *id, &measurement, SAME_PIXEL * frame.sensor.pixel_size(), &mut linked);
    }
    covered
}

/// The keyframe's observations, sorted by row.
fn pixels_by_row(atlas: &Atlas, keyframe: KeyframeId) -> Vec<(Vector2<f32>, PointId)> {
    let pixel = |&id: &PointId| Some((atlas[id].observation_by(keyframe)?.pixel, id));
    let mut pixels: Vec<_> = atlas[keyframe].points().iter().filter_map(pixel).collect();
    pixels.sort_by(|(a, _), (b, _)| a.y.total_cmp(&b.y));
    pixels
}

fn link(
    atlas: &mut Atlas,
    point: PointId,
    keyframe: KeyframeId,
    seen: &Measurement,
    same_corner: f32,
    linked: &mut Vec<(Vector2<f32>, PointId)>,
) {
    if atlas.point(point).is_none() {
        return;
    }
    atlas.edit().observe(point, keyframe, *seen);
    if let Some(twin) = nearest(linked, &seen.pixel, same_corner).and_then(|twin| atlas.survivor(twin)) {
        fuse(atlas, point.max(twin), point.min(twin), keyframe);
    }
    linked.insert(linked.partition_point(|(pixel, _)| pixel.y < seen.pixel.y), (seen.pixel, point));
}

/// Merges two points that `keyframe` sees in one place, if all who saw the duplicate could have meant the other.
fn fuse(atlas: &mut Atlas, duplicate: PointId, kept: PointId, keyframe: KeyframeId) {
    let seen = [duplicate, kept].map(|id| atlas[id].observation_by(keyframe).map(|seen| seen.ray()));
    let [Some(first), Some(second)] = seen else { return };
    // The two patches are centred slightly apart, and that offset becomes noise in the merged observations.
    let inflation = 2.0 + first.chi_squared(&second.bearing());
    let position = atlas[kept].position;
    let agrees = atlas[duplicate].observations().iter().all(|seen| {
        seen.ray().chi_squared(&(atlas[seen.keyframe].camera_from_world * position))
            < inflation * OUTLIER_CHI_SQUARED / 2.0
    });
    if agrees {
        atlas.edit().merge_points(duplicate, kept, inflation as f32);
    }
}

/// Gives a recent keyframe the descriptors of those keypoints that lie on its points.
pub(super) fn describe_points(atlas: &mut Atlas, keyframe: &Recent) {
    let (id, features) = (keyframe.id, keyframe.frame.features());
    let pixels = pixels_by_row(atlas, id);
    let on_point = |(keypoint, descriptor): (&p2u_features::Keypoint, &p2u_features::Descriptor)| {
        Some((
            nearest(
                &pixels,
                &Vector2::new(keypoint.x, keypoint.y),
                keyframe.frame.sensor.pixel_size() + keypoint.scale,
            )?,
            *descriptor,
        ))
    };
    let mut described: Vec<_> = features.keypoints.iter().zip(&features.descriptors).filter_map(on_point).collect();
    described.sort_by_key(|&(point, _)| point);
    described.dedup_by_key(|(point, _)| *point);
    described.shrink_to_fit();
    atlas.edit().keyframe(id).descriptors = described;
}

/// A patch from a place that drift has brought near may fit by chance. One such link can bend a whole map, and
/// never shows as an outlier, so a match needs the company of others from the same keyframe.
fn drop_stray<T>(atlas: &Atlas, matches: &mut Vec<(PointId, T)>) {
    let observers = atlas.observers(matches.iter().map(|&(point, _)| point));
    let mut related: Vec<_> =
        observers.iter().filter(|(_, shared)| *shared >= LEAST_COMPANY).map(|&(id, _)| id).collect();
    related.sort_unstable();
    matches.retain(|&(point, _)| {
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

    /// Twenty points that two keyframes of their own see.
    fn add_place(atlas: &mut Atlas) -> Vec<(PointId, ())> {
        crate::test_map::add_place(atlas, 2, 20).1.into_iter().map(|point| (point, ())).collect()
    }

    #[test]
    fn a_few_matches_of_another_place_are_dropped_and_many_are_kept() {
        let mut atlas = Atlas::new(0);
        let (here, there) = (add_place(&mut atlas), add_place(&mut atlas));
        let kept = |from_there: usize| {
            let mut matches = [&here, &there[..from_there]].concat();
            drop_stray(&atlas, &mut matches);
            matches
        };
        assert_eq!(kept(2), here);
        assert_eq!(kept(12).len(), 32);
    }
}
