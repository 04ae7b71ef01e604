//! Dropping observations that are unusable or do not fit.

use fearless_simd::prelude::*;

use super::cameras::{Cameras, Scene, present};
use super::tracks::Group;
use crate::Ray;
use crate::lanes::{masked, splat, vectorized};

/// The least squared ratio of a point's distances from two cameras that see it. A point on top of a camera fits any of
/// its rays, and its derivatives would swamp all the others of that pose.
pub(super) const MIN_SQUARED_DISTANCE_RATIO: f64 = 1e-6;

/// Drops a group's observations that are unusable or exceed the threshold, and returns the cost of the rest.
pub(super) fn screen(group: &mut Group, scene: Scene, max_chi_squared: f64) -> f64 {
    vectorized!(simd => screen_with(simd, group, scene, max_chi_squared))
}

#[inline(always)]
fn screen_with<S: Simd>(simd: S, group: &mut Group, scene: Scene, max_chi_squared: f64) -> f64 {
    let (mut cost, mut measured, mut rejected) = (splat(simd, 0.0), Vec::new(), Vec::new());
    for tile in &mut group.tiles {
        let (points, mut farthest) = (scene.points(simd, tile), splat(simd, 0.0));
        measured.clear();
        for (index, slot) in group.slots[tile.slots.clone()].iter().enumerate() {
            let (poses, rays) = scene.observations(simd, slot);
            let cameras = Cameras::gather(simd, scene.cameras, &poses);
            let offset = cameras.rotate_to_camera(points - cameras.centre);
            let ((chi_squared, ahead), distance) = (rays.chi_squared(offset), offset.dot(offset));
            let in_range = distance.simd_ge(Ray::SQUARED_RANGE.start) & distance.simd_lt(Ray::SQUARED_RANGE.end);
            let fits = present(simd, tile, index) & ahead & in_range & chi_squared.simd_le(max_chi_squared);
            farthest = farthest.max(masked(fits, distance));
            measured.push((chi_squared, distance, fits));
        }
        rejected.clear();
        for (index, &(chi_squared, distance, fits)) in measured.iter().enumerate() {
            let kept = fits & distance.simd_ge(farthest * MIN_SQUARED_DISTANCE_RATIO);
            cost += masked(kept, scene.loss.costs(chi_squared));
            rejected.push((present(simd, tile, index) & !kept).to_bitmask());
        }
        tile.drop_observations(&mut group.slots, &rejected, &mut group.dropped);
    }
    cost.reduce_sum()
}
