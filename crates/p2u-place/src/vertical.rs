//! Which way is up. Each cue may be false, so every direction is weighed by all of them, and the weights give the doubt.

use std::f64::consts::PI;

use nalgebra::{UnitQuaternion, Vector3};
use p2u_geometry::{Random, Sim3};

use crate::motion_cues::{self, Cue, mean_rotation};
use crate::planes::{find_planes, looks};
use crate::scene::Scene;

/// On half of the sphere, these are half a degree apart.
const DIRECTIONS: usize = 80_000;
/// In radians: planes this near to parallel are one cue, and directions this near are one answer.
const PARALLEL: f64 = 0.09;
const SAME_ANSWER: f64 = 0.2;
const MOST_FACINGS: usize = 8;
/// A facing needs this share of all planes' points.
const LEAST_SHARE: f64 = 0.04;
/// In radians: how true walls and floors are in a map, at best.
const WALL_SIGMA: f64 = 0.015;
const FLOOR_SIGMA: f64 = 0.02;
/// The chances that a plane is a wall, and that it is level.
const WALL_AND_FLOOR: (f64, f64) = (0.5, 0.3);
/// If less of the vertical than this is along the image's columns, its top does not tell up from down.
const LEAST_UPRIGHT: f64 = 0.3;

/// A map's vertical.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Vertical {
    /// Of unit length, in the map's frame.
    pub up: Vector3<f64>,
    /// The angle in radians that the true one is within, two times in three.
    pub sigma: f64,
    /// How many directions of walls, floors and ceilings agree with it. With none, it rests on the motion alone.
    pub surfaces: usize,
    /// Whether it may be upside down, since the camera looks along it or lies on its side.
    pub is_sign_guessed: bool,
}

impl Vertical {
    /// One that another sensor has measured.
    pub fn new(up: Vector3<f64>, sigma: f64) -> Self {
        Self { up: up.normalize(), sigma, surfaces: 0, is_sign_guessed: false }
    }

    /// Takes a map to where this is z. Its first frame is then at `height` above the origin, with its rows along x as
    /// far as they are level.
    pub fn upright_from_map(&self, scene: &Scene, scale: f64, height: f64) -> Sim3 {
        let first = scene.trajectory.first().map(|&(_, pose)| pose).unwrap_or_default();
        let level = |axis: Vector3<f64>| self.up.cross(&(first.rotation() * axis)).try_normalize(0.5);
        let y = level(Vector3::x()).or_else(|| level(Vector3::y())).unwrap_or_else(Vector3::y);
        let turn = UnitQuaternion::from_basis_unchecked(&[y.cross(&self.up), y, self.up]).inverse();
        Sim3::new(turn, Vector3::z() * height - turn * first.translation() * scale, scale)
    }
}

/// `camera_up` is a direction in the camera's frame that points roughly up. By default, the image's top probably does.
///
/// `None` if the scene has no frames.
pub fn find_vertical(scene: &Scene, camera_up: Option<Vector3<f64>>, seed: u64) -> Option<Vertical> {
    scene.trajectory.first()?;
    let (motion, looks) = (motion_cues::of(&scene.trajectory, camera_up), looks(scene));
    let surfaces = surfaces(&looks, seed);
    let weight = |up: &Vector3<f64>| {
        let of_motion = motion.iter().map(|cue| 1.0 - cue.trust + cue.trust * cue.gain(up));
        let of_surface = |both: &[Cue; 2]| 1.0 + both.iter().map(|cue| cue.trust * (cue.gain(up) - 1.0)).sum::<f64>();
        of_motion.chain(surfaces.iter().map(of_surface)).product::<f64>()
    };
    let weighed: Vec<(Vector3<f64>, f64)> = (0..DIRECTIONS).map(direction).map(|up| (up, weight(&up))).collect();
    let axis = heaviest(&weighed)?;
    let agreeing = surfaces.iter().filter(|both| both.iter().any(|cue| cue.gain(&axis) > 1.0)).count();
    let (sign, is_sign_guessed) = sign(scene, &looks, &axis, camera_up);
    Some(Vertical { up: axis * sign, sigma: reach(weighed, &axis), surfaces: agreeing, is_sign_guessed })
}

/// Evenly over half of the sphere, on Fibonacci's spiral.
fn direction(index: usize) -> Vector3<f64> {
    let z = (index as f64 + 0.5) / DIRECTIONS as f64;
    let (sin, cos) = (index as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos();
    Vector3::new(cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt(), z)
}

/// The weighted sum of the axes near to one, each turned to its side, and their weight.
fn gather(axes: &[(Vector3<f64>, f64)], near: &Vector3<f64>, within: f64) -> (Vector3<f64>, f64) {
    let least = within.cos();
    let close = axes.iter().filter(|(axis, _)| axis.dot(near).abs() > least);
    close.fold((Vector3::zeros(), 0.0), |(sum, all), (axis, weight)| {
        (sum + axis * weight.copysign(axis.dot(near)), all + weight)
    })
}

/// The middle of the peak that holds the most weight. A sharp peak may be the highest and yet hold little.
fn heaviest(weighed: &[(Vector3<f64>, f64)]) -> Option<Vector3<f64>> {
    let (mut rest, mut peaks) = (weighed.to_vec(), Vec::new());
    for _ in 0..4 {
        let (top, _) = *rest.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        peaks.push(gather(&rest, &top, SAME_ANSWER));
        rest.retain(|(axis, _)| axis.dot(&top).abs() <= SAME_ANSWER.cos());
    }
    peaks.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0.try_normalize(0.0)
}

/// The angle around an axis that holds 68 % of the weight.
fn reach(mut weighed: Vec<(Vector3<f64>, f64)>, axis: &Vector3<f64>) -> f64 {
    weighed.sort_unstable_by(|a, b| b.0.dot(axis).abs().total_cmp(&a.0.dot(axis).abs()));
    let mut wanted = 0.68 * weighed.iter().map(|(_, weight)| weight).sum::<f64>();
    let last = weighed.iter().find(|(_, weight)| {
        wanted -= weight;
        wanted <= 0.0
    });
    last.map_or(PI / 2.0, |(direction, _)| direction.dot(axis).abs().min(1.0).acos()).max(0.5 * WALL_SIGMA)
}

/// For each direction that many planes face: the cue that they are walls, and the cue that they are level.
fn surfaces(looks: &[Vec<Vector3<f64>>], seed: u64) -> Vec<[Cue; 2]> {
    let mut random = Random::new(seed);
    let planes = looks.iter().flat_map(|points| find_planes(points, 5, 300, |_| true, &mut random));
    let mut normals: Vec<(Vector3<f64>, f64)> = planes.map(|plane| (plane.normal, plane.support as f64)).collect();
    let (least, mut cues) = (LEAST_SHARE * normals.iter().map(|(_, support)| support).sum::<f64>(), Vec::new());
    while cues.len() < MOST_FACINGS {
        let groups = normals.iter().map(|(normal, _)| gather(&normals, normal, PARALLEL));
        let Some((sum, _)) = groups.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|group| group.1 >= least) else { break };
        let (sum, support) = gather(&normals, &sum.normalize(), PARALLEL);
        let Some(facing) = sum.try_normalize(0.0) else { break };
        // Unit vectors that scatter by an angle along each axis have a mean that is short by its square.
        let scatter = (1.0 - sum.norm() / support).max(0.0).sqrt();
        let wall = Cue { level: vec![(facing, WALL_SIGMA.hypot(0.5 * scatter))], trust: WALL_AND_FLOOR.0 };
        cues.push([wall, Cue::vertical(&facing, FLOOR_SIGMA.hypot(0.5 * scatter), WALL_AND_FLOOR.1)]);
        normals.retain(|(normal, _)| normal.dot(&facing).abs() < (2.0 * PARALLEL).cos());
    }
    cues
}

/// Which end of the axis is up, and whether that is a guess.
fn sign(
    scene: &Scene,
    looks: &[Vec<Vector3<f64>>],
    axis: &Vector3<f64>,
    camera_up: Option<Vector3<f64>>,
) -> (f64, bool) {
    let in_camera = mean_rotation(&scene.trajectory).tr_mul(axis);
    let along = in_camera.dot(&camera_up.map_or(-Vector3::y(), |up| up.normalize()));
    if along.abs() > LEAST_UPRIGHT {
        return (along.signum(), false);
    }
    // A lens that sees behind itself is mounted looking up. For any other, what is near is the ground.
    let behind = scene.problem.observations.iter().filter(|seen| seen.ray.bearing().z < 0.0).count();
    if in_camera.z.abs() > in_camera.x.abs() && 20 * behind > scene.problem.observations.len() {
        return (in_camera.z.signum(), true);
    }
    (-looks.iter().flatten().map(|point| point.dot(axis) / point.norm_squared()).sum::<f64>().signum(), true)
}
