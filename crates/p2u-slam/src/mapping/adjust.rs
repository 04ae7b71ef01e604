//! Bundle adjustments on the atlas.

use super::bundle::Bundle;

use crate::localisation::COVISIBLE_POINTS;
use crate::statistics::{median, thinned};
use p2u_ba::{Problem, refine_point};
use p2u_geometry::Sim3;
use p2u_map::{Atlas, KeyframeId};

/// The keyframes that a local adjustment moves. Its cost grows with the square of this.
const FREE_KEYFRAMES: usize = 8;
/// A rig gets at least so many of its frames.
const FREE_RIG_FRAMES: usize = 6;

/// The keyframes that a local adjustment around `newest` moves: whole frames of a rig, `newest`'s first, and then
/// those that share most with it.
pub(super) fn free_around(atlas: &Atlas, newest: KeyframeId) -> Vec<KeyframeId> {
    let mut free: Vec<KeyframeId> = atlas.rig_frame(newest).collect();
    let most = FREE_KEYFRAMES.max(FREE_RIG_FRAMES * free.len());
    let mut covisible: Vec<_> = free.iter().flat_map(|&id| atlas.covisible(id)).collect();
    covisible.sort_by_key(|&(_, shared)| std::cmp::Reverse(shared));
    for (other, _) in covisible.into_iter().filter(|&(_, shared)| shared >= COVISIBLE_POINTS) {
        if free.len() < most && !free.contains(&other) && atlas.rig_frame(other).all(|id| atlas[id].parent().is_some())
        {
            free.extend(atlas.rig_frame(other));
        }
    }
    free
}

/// A global adjustment may change the scale, and what follows a keyframe must know.
pub(super) fn move_and_rescale(atlas: &mut Atlas, bundle: &Bundle) {
    let before: Vec<_> = bundle.keyframes.iter().map(|&id| distances(atlas, id)).collect();
    bundle.move_to_solution(atlas);
    for (&id, before) in bundle.keyframes.iter().zip(before) {
        let ratios = distances(atlas, id).into_iter().zip(before).map(|(after, before)| after / before);
        if let Some(ratio) = median(ratios).filter(|ratio| ratio.is_normal()) {
            atlas.edit().keyframe(id).rescale(ratio);
        }
    }
}

/// Takes the solution of a bundle that has only a sample of the points. The others move with their oldest observers.
pub(super) fn carry_along(atlas: &mut Atlas, bundle: &Bundle) {
    let Problem { camera_from_world, points, observations, .. } = &bundle.problem;
    let mut ratios = vec![Vec::new(); bundle.keyframes.len()];
    for seen in observations.iter().filter(|seen| (seen.pose as usize) < bundle.keyframes.len()) {
        let (row, point) = (seen.pose as usize, seen.point as usize);
        let before = atlas[bundle.keyframes[row]].camera_from_world * atlas[bundle.points[point]].position;
        ratios[row].push((camera_from_world[row] * points[point]).norm() / before.norm());
    }
    let mut moves = vec![None; atlas.keyframes_made()];
    for ((&id, after), ratios) in bundle.keyframes.iter().zip(camera_from_world).zip(ratios) {
        let (before, scale) =
            (atlas[id].camera_from_world, median(ratios).filter(|ratio| ratio.is_normal()).unwrap_or(1.0));
        moves[id.index()] =
            Some(Sim3::from(after.inverse()) * Sim3::new(before.rotation(), before.translation() * scale, scale));
    }
    atlas.edit().deform(|id| moves[id.index()]);
    bundle.move_to_solution(atlas);
}

/// Fits each point that is not in the bundle to its rays.
pub(super) fn triangulate_again(atlas: &mut Atlas, bundle: &Bundle) {
    let (mut views, mut moved) = (Vec::new(), Vec::new());
    for (id, point) in atlas.points().filter(|(id, _)| bundle.points.binary_search(id).is_err()) {
        views.clear();
        views.extend(thinned(point.observations(), 6).map(|seen| (atlas[seen.keyframe].camera_from_world, seen.ray())));
        moved.extend(refine_point(&point.position, &views).map(|position| (id, position)));
    }
    moved.into_iter().for_each(|(id, position)| atlas.edit().point(id).position = position);
}

/// To a sample of a keyframe's points.
fn distances(atlas: &Atlas, id: KeyframeId) -> Vec<f64> {
    let Some(keyframe) = atlas.keyframe(id) else { return Vec::new() };
    thinned(keyframe.points(), 64).map(|&point| (keyframe.camera_from_world * atlas[point].position).norm()).collect()
}
