//! Seeded problems for the tests and the benchmarks. Cameras see all around them.

use std::f64::consts::TAU;

use nalgebra::{UnitQuaternion, Vector3};
use p2u_geometry::{Random, Se3};

use crate::{Observation, Problem, Ray};

/// The noise of a bearing, in radians: a fifth of a pixel of a small fisheye image.
pub(crate) const SIGMA: f64 = 1e-3;
/// Metres between keyframes.
const SPACING: f64 = 0.3;

pub(crate) fn noise(random: &mut Random) -> Vector3<f64> {
    Vector3::from_fn(|_, _| random.normal())
}

pub(crate) fn noisy_ray(point_in_camera: &Vector3<f64>, random: &mut Random) -> Ray {
    Ray::isotropic(&(point_in_camera.normalize() + noise(random) * SIGMA), SIGMA)
}

pub(crate) fn pose_at(centre: Vector3<f64>, turn: Vector3<f64>) -> Se3 {
    Se3::new(UnitQuaternion::from_scaled_axis(turn), centre).inverse()
}

pub(crate) fn centre(camera_from_world: &Se3) -> Vector3<f64> {
    camera_from_world.inverse().translation()
}

/// Adds a point and its noisy observations.
pub(crate) fn add_point(problem: &mut Problem, position: Vector3<f64>, poses: &[usize], random: &mut Random) {
    let point = problem.points.len() as u32;
    problem.points.push(position);
    for &pose in poses {
        let ray = noisy_ray(&(problem.camera_from_world[pose] * position), random);
        problem.observations.push(Observation { pose: pose as u32, point, ray });
    }
}

/// Keyframes along a path, each with tracks of 2 to `longest` keyframes that start there. The first is fixed.
/// A closed path ends where it began, and its tracks run across the join. The estimate is the truth.
pub(crate) fn chain(keyframes: usize, points_each: usize, longest: usize, closed: bool) -> Problem {
    let mut random = Random::new(1);
    let turn_each = TAU / keyframes as f64 * if closed { 1.0 } else { 0.25 };
    let mut problem = Problem { fixed: (0..keyframes).map(|index| index == 0).collect(), ..Problem::default() };
    for index in 0..keyframes {
        let (sin, cos) = (index as f64 * turn_each).sin_cos();
        let position = Vector3::new(sin, 1.0 - cos, 0.0) * (SPACING / turn_each) + noise(&mut random) * 0.03;
        problem.camera_from_world.push(pose_at(position, noise(&mut random)));
    }
    for first in (0..keyframes * points_each).map(|index| index / points_each) {
        let end = first + 2 + random.below(longest - 1);
        let track = if closed { first..end } else { first.min(keyframes - 2)..end.min(keyframes) };
        let poses: Vec<_> = track.map(|index| index % keyframes).collect();
        let middle = centre(&problem.camera_from_world[poses[poses.len() / 2]]);
        let mut offset = noise(&mut random).normalize() * (2.0 + 4.0 * random.uniform());
        offset.z += 0.5f64.copysign(offset.z);
        add_point(&mut problem, middle + offset, &poses, &mut random);
    }
    problem
}

/// A local window: 20 fixed and 10 free keyframes, 1500 points and about 12,000 observations. The estimate is the truth.
pub(crate) fn window() -> Problem {
    let mut random = Random::new(2);
    let mut problem = Problem { fixed: (0..30).map(|index| index < 20).collect(), ..chain(30, 0, 2, false) };
    while problem.points.len() < 1500 {
        let (last, span) = (20 + random.below(10), 2 + random.below(21));
        let poses: Vec<_> = (last.saturating_sub(span)..=last).filter(|&i| i == last || random.below(5) < 3).collect();
        if poses.len() >= 2 {
            let mut offset = noise(&mut random).normalize() * (2.0 + 4.0 * random.uniform());
            offset.z += 0.5f64.copysign(offset.z);
            let position = centre(&problem.camera_from_world[last]) + offset;
            add_point(&mut problem, position, &poses, &mut random);
        }
    }
    problem
}

/// Keyframes that roam one room, and points on its walls seen on 2 to 10 visits of 10 keyframes each.
/// The first keyframe is fixed. The estimate is the truth.
pub(crate) fn room(keyframes: usize, points: usize) -> Problem {
    let mut random = Random::new(3);
    let mut problem = Problem { fixed: (0..keyframes).map(|index| index == 0).collect(), ..Problem::default() };
    for time in (0..keyframes).map(|index| index as f64 * SPACING) {
        let position = Vector3::new((time * 0.5).sin() * 2.0, (time * 0.37).cos() * 2.0, (time * 0.21).sin() * 0.5);
        problem.camera_from_world.push(pose_at(position, noise(&mut random)));
    }
    for _ in 0..points {
        let visits: Vec<_> = (0..2 + random.below(9)).map(|_| random.below(keyframes)).collect();
        let mut poses: Vec<_> = visits.iter().flat_map(|&first| (first..first + 10).map(|i| i % keyframes)).collect();
        poses.sort_unstable();
        poses.dedup();
        let direction = noise(&mut random);
        add_point(&mut problem, direction * (4.0 / direction.amax()), &poses, &mut random);
    }
    problem
}

/// Disturbs every free pose and every point by about `sigmas` of the noise, and by five times that in depth.
pub(crate) fn shaken(mut problem: Problem, sigmas: f64) -> Problem {
    let (mut random, size) = (Random::new(4), sigmas * SIGMA);
    for (pose, _) in problem.camera_from_world.iter_mut().zip(&problem.fixed).filter(|(_, fixed)| !**fixed) {
        *pose = pose_at(noise(&mut random) * size * 2.0, noise(&mut random) * size * 0.5) * *pose;
    }
    for track in problem.observations.chunk_by(|a, b| a.point == b.point) {
        let point = &mut problem.points[track[0].point as usize];
        let offset = *point - centre(&problem.camera_from_world[track[0].pose as usize]);
        *point += (offset * random.normal() * 5.0 + noise(&mut random) * offset.norm() * 0.5) * size;
    }
    problem
}

/// Bends and stretches a chain as odometry would, by `drift` radians and that share of scale at each keyframe.
/// Points go along with their first keyframes. In a closed chain the gap is spread evenly, as by a pose graph.
pub(crate) fn drifted(mut problem: Problem, drift: f64, closed: bool) -> Problem {
    let (mut random, truth) = (Random::new(5), problem.camera_from_world.clone());
    let count = truth.len();
    let closing = |index: usize| if closed { index as f64 / count as f64 } else { 0.0 };
    let mut walk = vec![(Vector3::zeros(), 0.0)];
    for index in 0..count {
        walk.push((walk[index].0 + noise(&mut random) * drift, walk[index].1 + random.normal() * drift));
    }
    let warp = |index: usize| {
        let turn = UnitQuaternion::from_scaled_axis(walk[index].0 - walk[count].0 * closing(index));
        (turn, (walk[index].1 - walk[count].1 * closing(index)).exp())
    };
    let mut centres = vec![centre(&truth[0])];
    for index in 0..count {
        let (turn, scale) = warp(index);
        centres.push(centres[index] + turn * (centre(&truth[(index + 1) % count]) - centre(&truth[index])) * scale);
    }
    for (index, pose) in problem.camera_from_world.iter_mut().enumerate().skip(1) {
        let position = centres[index] - (centres[count] - centres[0]) * closing(index);
        *pose = Se3::new(warp(index).0 * pose.rotation().inverse(), position).inverse();
    }
    for track in problem.observations.chunk_by(|a, b| a.point == b.point) {
        let (point, first) = (&mut problem.points[track[0].point as usize], track[0].pose as usize);
        *point = problem.camera_from_world[first].inverse() * (truth[first] * *point * warp(first).1);
    }
    problem
}

/// Noisy sightings of points all around a camera. Every tenth is wrong by about 50 sigma.
pub(crate) fn sightings(camera_from_world: &Se3, count: usize) -> Vec<(Vector3<f64>, Ray)> {
    let mut random = Random::new(6);
    let sighting = |index: usize| {
        let point = noise(&mut random).normalize() * (2.0 + 4.0 * random.uniform());
        let error = if index % 10 == 9 { noise(&mut random).cross(&point).normalize() * 0.2 } else { Vector3::zeros() };
        (camera_from_world.inverse() * point, noisy_ray(&(point + error), &mut random))
    };
    (0..count).map(sighting).collect()
}
