//! Copying part of the atlas into a bundle adjustment, and the result back.

use crate::statistics::{flagged, median, thinned};
use nalgebra::{Matrix2, UnitQuaternion, Vector3};
use p2u_ba::{Observation, Problem, Ray};
use p2u_geometry::Se3;
use p2u_map::{Atlas, KeyframeId, PointId};
use p2u_uncertainty::{fixed_pose_covariance, pose_jacobian};

/// More observations by fixed keyframes would cost time and hardly hold a point firmer.
const FIXED_OBSERVATIONS: usize = 4;
/// A point whose views are closer together than this share of its distance is tethered...
const FLAT_PARALLAX: f64 = 0.005;
/// ...to within about this share of it.
const TETHER: f64 = 0.3;

/// A problem on plain arrays, with the ids of its rows.
#[derive(Default)]
pub(crate) struct Bundle {
    pub(crate) problem: Problem,
    /// The free ones first.
    pub(crate) keyframes: Vec<KeyframeId>,
    pub(crate) points: Vec<PointId>,
    inliers: Vec<bool>,
}

impl Bundle {
    /// The `free` keyframes, all their points, and some of the other keyframes that see those, held fixed.
    pub(crate) fn new(atlas: &Atlas, free: &[KeyframeId], pose_uncertainty: bool) -> Self {
        let mut points: Vec<PointId> = free.iter().flat_map(|&id| atlas[id].points()).copied().collect();
        points.sort_unstable();
        points.dedup();
        points.shrink_to_fit();
        let mut bundle = Self { keyframes: free.to_vec(), ..Self::default() };
        let mut rows = vec![u32::MAX; atlas.next_keyframe().index()];
        free.iter().zip(0..).for_each(|(id, row)| rows[id.index()] = row);
        bundle.problem.observations.reserve_exact(free.iter().map(|&id| atlas[id].points().len()).sum());

        let mut by_fixed = Vec::new();
        for (point, row) in points.iter().map(|&id| &atlas[id]).zip(0..) {
            bundle.problem.points.push(point.position);
            by_fixed.clear();
            for seen in point.observations() {
                match rows[seen.keyframe.index()] {
                    pose if (pose as usize) < free.len() => {
                        bundle.problem.observations.push(Observation { pose, point: row, ray: seen.ray })
                    }
                    _ => by_fixed.push(seen),
                }
            }
            for seen in thinned(&by_fixed, FIXED_OBSERVATIONS) {
                let pose = &mut rows[seen.keyframe.index()];
                if *pose == u32::MAX {
                    *pose = bundle.keyframes.len() as u32;
                    bundle.keyframes.push(seen.keyframe);
                }
                let (keyframe, mut ray) = (&atlas[seen.keyframe], seen.ray);
                if pose_uncertainty {
                    let in_camera = keyframe.camera_from_world * point.position;
                    let jacobian = pose_jacobian(&ray.jacobian(&in_camera), &in_camera);
                    ray = ray.with_covariance(&fixed_pose_covariance(
                        &jacobian,
                        &keyframe.uncertainty.cast(),
                        &Matrix2::identity(),
                    ));
                }
                bundle.problem.observations.push(Observation { pose: *pose, point: row, ray });
            }
        }
        bundle.problem.camera_from_world = bundle.keyframes.iter().map(|&id| atlas[id].camera_from_world).collect();
        bundle.problem.fixed = (0..bundle.keyframes.len()).map(|row| row >= free.len()).collect();
        if bundle.keyframes.len() == free.len() {
            // Nothing else holds the map's frame, so the oldest keyframe does.
            if let Some(oldest) = (0..free.len()).min_by_key(|&row| free[row]) {
                bundle.problem.fixed[oldest] = true;
            }
        }
        bundle.points = points;
        bundle.tether_flat_points();
        bundle
    }

    /// A point that is seen from one spot could slide anywhere along its ray, and take the translation of its
    /// keyframes with it. A made-up fixed view from the side holds it loosely where it is.
    fn tether_flat_points(&mut self) {
        let Problem { camera_from_world, fixed, points, observations } = &mut self.problem;
        let centres: Vec<_> = camera_from_world.iter().map(|pose| pose.inverse().translation()).collect();
        let mut tethers = Vec::new();
        for track in observations.chunk_by(|a, b| a.point == b.point) {
            let (point, origin) = (track[0].point, centres[track[0].pose as usize]);
            let ray = points[point as usize] - origin;
            let is_flat =
                |seen: &Observation| (centres[seen.pose as usize] - origin).norm() < FLAT_PARALLAX * ray.norm();
            if track.iter().all(is_flat) {
                let across = ray.cross(&Vector3::ith(ray.iamin(), 1.0));
                tethers.push(Observation {
                    pose: camera_from_world.len() as u32,
                    point,
                    ray: Ray::isotropic(&across, TETHER),
                });
                camera_from_world.push(Se3::new(UnitQuaternion::identity(), across - points[point as usize]));
                fixed.push(true);
            }
        }
        if !tethers.is_empty() {
            observations.reserve_exact(tethers.len());
            observations.extend(tethers);
            observations.sort_unstable_by_key(|seen| (seen.point, seen.pose));
        }
    }

    /// Returns whether the solver took the problem.
    pub(crate) fn solve(&mut self, options: &p2u_ba::Options) -> bool {
        let before = self.gauge();
        match p2u_ba::adjust(&mut self.problem, options) {
            Ok(summary) => {
                tracing::trace!(
                    poses = self.keyframes.len(),
                    points = self.points.len(),
                    observations = summary.inliers.len(),
                    outliers = summary.inliers.iter().filter(|&&inlier| !inlier).count(),
                    summary.iterations,
                    summary.initial_cost,
                    summary.final_cost,
                    "bundle adjustment"
                );
                self.inliers = summary.inliers;
                if let (Some((_, before)), Some((centre, after))) = (before, self.gauge()) {
                    self.scale_about(&centre, before / after);
                }
                true
            }
            Err(error) => {
                tracing::warn!(%error, "a bundle adjustment was skipped");
                false
            }
        }
    }

    /// One fixed keyframe leaves the scale free. Then this gives its centre and its median distance to its points.
    fn gauge(&self) -> Option<(Vector3<f64>, f64)> {
        let Problem { camera_from_world, fixed, points, observations } = &self.problem;
        let [row] = flagged(0..self.keyframes.len(), fixed).collect::<Vec<_>>()[..] else { return None };
        let centre = camera_from_world[row].inverse().translation();
        let own = observations.iter().filter(|seen| seen.pose as usize == row);
        Some((
            centre,
            median(own.map(|seen| (points[seen.point as usize] - centre).norm())).filter(|&depth| depth > 0.0)?,
        ))
    }

    fn scale_about(&mut self, centre: &Vector3<f64>, scale: f64) {
        self.problem.points.iter_mut().for_each(|point| *point = centre + (*point - centre) * scale);
        for pose in &mut self.problem.camera_from_world {
            *pose = Se3::new(pose.rotation(), *pose * *centre * scale - pose.rotation() * centre);
        }
    }

    /// Writes back whatever is still in the atlas.
    pub(crate) fn move_to_solution(&self, atlas: &mut Atlas) {
        for (&id, pose) in self.keyframes.iter().zip(&self.problem.camera_from_world) {
            if atlas.keyframe(id).is_some() {
                atlas[id].camera_from_world = *pose;
            }
        }
        for (&id, position) in self.points.iter().zip(&self.problem.points) {
            if atlas.point(id).is_some() {
                atlas[id].position = *position;
            }
        }
    }

    pub(crate) fn drop_outliers(&self, atlas: &mut Atlas) {
        for (seen, _) in self.problem.observations.iter().zip(&self.inliers).filter(|(_, inlier)| !**inlier) {
            let Some(&keyframe) = self.keyframes.get(seen.pose as usize) else { continue };
            let point = self.points[seen.point as usize];
            match atlas.point(point) {
                // The anchor's pixel is what the point means, so a point that disagrees with it is no point.
                Some(found) if found.appearance().anchor == keyframe => atlas.remove_point(point),
                _ => atlas.unobserve(point, keyframe),
            }
        }
    }
}
