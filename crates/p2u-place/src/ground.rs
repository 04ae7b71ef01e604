//! How high the camera is above the ground.

use nalgebra::Vector3;
use p2u_geometry::Random;

use crate::planes::{find_planes, looks};
use crate::scene::Scene;
use crate::statistics::median;
use crate::vertical::Vertical;

/// In radians: the steepest ground, and the least that its points are below the horizon.
const MOST_SLOPE: f64 = 0.17;
const LEAST_DIP: f64 = 0.08;
/// The ground must be found in so many looks, and in this share of them.
const LEAST_LOOKS: (usize, f64) = (2, 0.15);
/// Neighbouring looks share their points, so they count as no more than so many.
const INDEPENDENT_LOOKS: f64 = 4.0;
/// Kerbs, camber and a lens that is a little off leave this relative error, however well the looks agree.
const LEAST_SIGMA: f64 = 0.03;

/// The camera's height above the ground.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ground {
    /// The median, in the map's units.
    pub height: f64,
    /// Its relative standard deviation.
    pub sigma: f64,
    /// How much it varies along the path, as a relative standard deviation. Drift of the map's scale shows here.
    pub variation: f64,
    /// The share of the path on which the ground was found.
    pub share: f64,
}

/// Takes the lowest level surface below each keyframe for the ground. `None` if too few of them see one.
pub fn find_ground(scene: &Scene, vertical: &Vertical, seed: u64) -> Option<Ground> {
    let (looks, mut random) = (looks(scene), Random::new(seed));
    let height = |points: &Vec<Vector3<f64>>| {
        let is_below = |point: &Vector3<f64>| point.dot(&vertical.up) < -LEAST_DIP * point.norm();
        let below: Vec<_> = points.iter().copied().filter(is_below).collect();
        let is_level = |normal: &Vector3<f64>| normal.dot(&vertical.up) > MOST_SLOPE.cos();
        find_planes(&below, 3, 3000, is_level, &mut random).iter().map(|plane| plane.distance).reduce(f64::max)
    };
    let heights: Vec<f64> = looks.iter().filter_map(height).collect();
    let (count, share) = (heights.len(), heights.len() as f64 / looks.len() as f64);
    let height = median(heights.iter().copied()).filter(|_| count >= LEAST_LOOKS.0 && share >= LEAST_LOOKS.1)?;
    let variation = 1.4826 * median(heights.iter().map(|own| (own / height).ln().abs()))?;
    let sigma = (variation / INDEPENDENT_LOOKS.min(count as f64 / 2.0).sqrt()).hypot(LEAST_SIGMA);
    height.is_normal().then_some(Ground { height, sigma, variation, share })
}
