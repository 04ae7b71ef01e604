//! The flat surfaces around the keyframes. Each look is local, so drift does not blur them.

use nalgebra::Vector3;
use p2u_geometry::Random;

use crate::scene::Scene;
use crate::statistics::{Shape, thinned};

const MOST_LOOKS: usize = 60;
const MOST_POINTS: usize = 800;
/// A look takes in the points of so many keyframes on each side.
const NEIGHBOURS: usize = 2;
/// In radians: a point that was seen from closer directions has too vague a distance.
const LEAST_PARALLAX: f64 = 0.03;
/// A point may be off its plane by the first share of the plane's distance, plus the second of its own.
const TOLERANCE: (f64, f64) = (0.02, 0.002);
const LEAST_POINTS: usize = 15;

/// The points around some keyframes, each relative to that keyframe's centre, along the map's axes.
pub(crate) fn looks(scene: &Scene) -> Vec<Vec<Vector3<f64>>> {
    let problem = &scene.problem;
    let centres: Vec<_> = problem.camera_from_world.iter().map(|pose| pose.inverse().translation()).collect();
    let (mut first_ray, mut is_firm) = (vec![None; problem.points.len()], vec![false; problem.points.len()]);
    let mut seen_by = vec![Vec::new(); centres.len()];
    for seen in &problem.observations {
        let (pose, point) = (seen.pose as usize, seen.point as usize);
        let ray = (problem.points[point] - centres[pose]).normalize();
        is_firm[point] |= (*first_ray[point].get_or_insert(ray) - ray).norm() > LEAST_PARALLAX;
        seen_by[pose].push(point);
    }
    let numbers: Vec<usize> = (0..centres.len()).collect();
    let look = |&keyframe: &usize| {
        let near = &seen_by[keyframe.saturating_sub(NEIGHBOURS)..(keyframe + NEIGHBOURS + 1).min(centres.len())];
        let mut points: Vec<usize> = near.iter().flatten().copied().filter(|&point| is_firm[point]).collect();
        points.sort_unstable();
        points.dedup();
        points.iter().map(|&point| problem.points[point] - centres[keyframe]).collect()
    };
    thinned(&numbers, MOST_LOOKS).map(look).collect()
}

/// A plane, as a camera sees it.
#[derive(Clone, Copy)]
pub(crate) struct Plane {
    /// From the plane towards the camera.
    pub(crate) normal: Vector3<f64>,
    pub(crate) distance: f64,
    /// How many points lie on it.
    pub(crate) support: usize,
}

impl Plane {
    fn new(normal: Vector3<f64>, through: &Vector3<f64>) -> Self {
        let offset = normal.dot(through);
        Self { normal: normal * -offset.signum(), distance: offset.abs(), support: 0 }
    }

    /// How far a point is off it, in tolerances.
    fn miss(&self, (point, range): &(Vector3<f64>, f64)) -> f64 {
        (self.normal.dot(point) + self.distance).abs() / (TOLERANCE.0 * self.distance + TOLERANCE.1 * range)
    }

    /// The points on it, less those just beside it. A slice through other things scores below zero.
    fn score(&self, points: &[(Vector3<f64>, f64)]) -> f64 {
        let worth = |miss: f64| {
            if miss < 1.0 {
                1.0
            } else if miss < 3.0 {
                -1.0
            } else {
                0.0
            }
        };
        points.iter().map(|point| worth(self.miss(point))).sum()
    }

    /// `None` if its points lie along a line.
    fn refit(self, points: &[(Vector3<f64>, f64)]) -> Option<Self> {
        let on_it = points.iter().filter(|point| self.miss(point) < 1.0).map(|point| point.0);
        let Shape { mean, axes: [(thickness, normal), (width, _), _] } = Shape::of(on_it.clone())?;
        let is_wide = width > (8.0 * thickness).max(0.1 * self.distance);
        is_wide.then(|| Self { support: on_it.count(), ..Self::new(normal, &mean) })
    }
}

/// Up to `most` planes with a wanted normal, the best supported first.
pub(crate) fn find_planes(
    points: &[Vector3<f64>],
    most: usize,
    samples: usize,
    is_wanted: impl Fn(&Vector3<f64>) -> bool,
    random: &mut Random,
) -> Vec<Plane> {
    let mut points: Vec<_> = thinned(points, MOST_POINTS).map(|point| (*point, point.norm())).collect();
    let mut planes = Vec::new();
    while planes.len() < most && points.len() >= LEAST_POINTS {
        let sample = |_| {
            let [a, b, c] = [0; 3].map(|_| points[random.below(points.len())].0);
            let plane = Plane::new((b - a).cross(&(c - a)).try_normalize(0.0)?, &a);
            is_wanted(&plane.normal).then(|| (plane.score(&points), plane))
        };
        let Some((_, rough)) = (0..samples).filter_map(sample).max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        let plane = (0..3).try_fold(rough, |plane, _| plane.refit(&points));
        let is_sound = |plane: &Plane| {
            is_wanted(&plane.normal) && plane.score(&points) >= (LEAST_POINTS as f64).max(0.4 * plane.support as f64)
        };
        let Some(plane) = plane.filter(is_sound) else { break };
        points.retain(|point| plane.miss(point) >= 3.0);
        planes.push(plane);
    }
    planes
}
