//! Copying part of the atlas into a bundle adjustment, and the result back.

use super::camera_blocks::{CameraBlocks, SHARED_BLOCKS};
use super::edge::Edge;
use super::recent::MappedCamera;
use super::ties::Ties;
use crate::Uncertainty;
use crate::camera_model::CameraModel;
use crate::robust::OUTLIER_CHI_SQUARED;
use crate::statistics::{flagged, median, thinned};
use nalgebra::{DMatrix, Matrix2, UnitQuaternion, Vector3};
use p2u_ba::{Graph, Observation, Problem, Ray, Variable};
use p2u_geometry::Se3;
use p2u_map::{Atlas, KeyframeId, PointId};
use p2u_uncertainty::{fixed_pose_covariance, pose_jacobian};

/// More observations by fixed keyframes would cost time and hardly hold a point firmer.
const FIXED_OBSERVATIONS: usize = 4;
/// A point whose views are closer together than this share of its distance is tethered...
const FLAT_PARALLAX: f64 = 0.005;
/// ...to within about this share of it.
const TETHER: f64 = 0.3;

/// A problem on plain arrays, with the ids of its rows. Rows past the last keyframe are tethers.
#[derive(Default)]
pub(crate) struct Bundle {
    pub(crate) problem: Problem,
    /// The free ones first.
    pub(crate) keyframes: Vec<KeyframeId>,
    pub(crate) points: Vec<PointId>,
    inliers: Vec<bool>,
    /// Only where something of the camera may be solved for.
    camera: Option<CameraBlocks>,
    pub(super) ties: Ties,
    pub(super) edge: Edge,
}

impl Bundle {
    /// The `free` keyframes, all their points, and some of the other keyframes that see those, held fixed.
    pub(crate) fn local(atlas: &Atlas, model: &CameraModel, free: &[KeyframeId], uncertainty: Uncertainty) -> Self {
        let mut points: Vec<PointId> = free.iter().flat_map(|&id| atlas[id].points()).copied().collect();
        points.sort_unstable();
        points.dedup();
        points.shrink_to_fit();
        let mut bundle = Self::new(atlas, free, points, Some(uncertainty));
        bundle.camera =
            model.has_crops().then(|| CameraBlocks::new(atlas, model, &bundle.problem, free, &bundle.points));
        bundle
    }

    /// These keyframes and points with no others, ready to solve for the [camera](Self::camera).
    pub(crate) fn apart(atlas: &Atlas, model: &CameraModel, keyframes: &[KeyframeId], points: Vec<PointId>) -> Self {
        let mut bundle = Self::new(atlas, keyframes, points, None);
        bundle.camera = Some(CameraBlocks::new(atlas, model, &bundle.problem, keyframes, &bundle.points));
        bundle
    }

    /// Adds the uncertainty of one camera's lens to the weights of what it saw.
    pub(super) fn hold_lens_fixed(&mut self, atlas: &Atlas, camera: &MappedCamera) {
        let Some(spread) = camera.model.fixed_lens() else { return };
        for seen in &mut self.problem.observations {
            if let Some(&keyframe) = self.keyframes.get(seen.pose as usize)
                && atlas[keyframe].camera() == camera.id
                && let Some(own) = atlas[self.points[seen.point as usize]].observation_by(keyframe)
            {
                seen.ray = spread.widen(&seen.ray, &own.pixel);
            }
        }
    }

    pub(crate) fn camera(&mut self) -> &mut CameraBlocks {
        self.camera.as_mut().expect("only a bundle that was made apart is asked for its camera")
    }

    pub(super) fn has_crops(&self) -> bool {
        self.camera.as_ref().is_some_and(CameraBlocks::has_crops)
    }

    /// With no uncertainty setting, the other keyframes are left out.
    fn new(atlas: &Atlas, free: &[KeyframeId], points: Vec<PointId>, uncertainty: Option<Uncertainty>) -> Self {
        let mut bundle = Self { keyframes: free.to_vec(), ..Self::default() };
        let mut rows = vec![u32::MAX; atlas.keyframes_made()];
        free.iter().zip(0..).for_each(|(id, row)| rows[id.index()] = row);
        bundle.problem.observations.reserve_exact(free.iter().map(|&id| atlas[id].points().len()).sum());

        let mut by_fixed = Vec::new();
        for (point, row) in points.iter().map(|&id| &atlas[id]).zip(0..) {
            bundle.problem.points.push(point.position);
            by_fixed.clear();
            for seen in point.observations() {
                match rows[seen.keyframe.index()] {
                    pose if (pose as usize) < free.len() => {
                        bundle.problem.observations.push(Observation { pose, point: row, ray: seen.ray() })
                    }
                    _ => by_fixed.push(seen),
                }
            }
            for seen in thinned(&by_fixed, uncertainty.map_or(0, |_| FIXED_OBSERVATIONS)) {
                let pose = &mut rows[seen.keyframe.index()];
                if *pose == u32::MAX {
                    *pose = bundle.keyframes.len() as u32;
                    bundle.keyframes.push(seen.keyframe);
                }
                let (keyframe, mut ray) = (&atlas[seen.keyframe], seen.ray());
                if uncertainty.is_some_and(Uncertainty::of_poses) {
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
        observations.reserve_exact(tethers.len());
        observations.extend(tethers);
    }

    /// Of the camera's shared coordinates, if the cost is taken at its word.
    pub(crate) fn shared_covariance(&mut self, options: &p2u_ba::Options) -> Option<DMatrix<f64>> {
        self.camera.as_mut()?.with_graph(&mut self.problem, |graph| {
            self.ties.add_to(graph);
            graph.covariance(&SHARED_BLOCKS.map(Variable::Block), options).ok()
        })
    }

    /// Returns the final cost, if the solver took the problem.
    pub(crate) fn solve(&mut self, options: &p2u_ba::Options) -> Option<f64> {
        let before = self.gauge().filter(|_| !self.ties.set_the_scale());
        let mut solve = |graph: &mut Graph| {
            self.edge.add_to(graph);
            self.ties.solve(graph, options)
        };
        let solved = self.edge.loosened(&mut self.problem, |problem| match &mut self.camera {
            Some(camera) => camera.with_graph(problem, solve),
            None => solve(&mut Graph::new(problem)),
        });
        match solved {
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
                Some(summary.final_cost)
            }
            Err(error) => {
                tracing::warn!(%error, "a bundle adjustment was skipped");
                None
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
                atlas.edit().keyframe(id).camera_from_world = *pose;
            }
        }
        let states = self.camera.iter().filter(|blocks| blocks.has_crops()).flat_map(|blocks| &blocks.frames);
        for (&id, (_, solved)) in self.keyframes.iter().zip(states) {
            if let Some(mut state) = atlas.keyframe(id).map(|keyframe| *keyframe.state()) {
                state.crop = solved.crop;
                atlas.edit().set_state(id, state);
            }
        }
        for (&id, position) in self.points.iter().zip(&self.problem.points) {
            if atlas.point(id).is_some() {
                atlas.edit().point(id).position = *position;
            }
        }
    }

    /// For weights that have changed since the solve.
    pub(super) fn find_outliers(&mut self) {
        let Problem { camera_from_world, points, observations, .. } = &self.problem;
        let error = |seen: &Observation| {
            seen.ray.chi_squared(&(camera_from_world[seen.pose as usize] * points[seen.point as usize]))
        };
        self.inliers = observations.iter().map(|seen| error(seen) <= OUTLIER_CHI_SQUARED).collect();
    }

    pub(crate) fn drop_outliers(&self, atlas: &mut Atlas) {
        for (seen, _) in self.problem.observations.iter().zip(&self.inliers).filter(|(_, inlier)| !**inlier) {
            let Some(&keyframe) = self.keyframes.get(seen.pose as usize) else { continue };
            let point = self.points[seen.point as usize];
            match atlas.point(point) {
                // The anchor's pixel is what the point means, so a point that disagrees with it is no point.
                Some(found) if found.appearance().anchor == keyframe => atlas.edit().remove_point(point),
                _ => atlas.edit().unobserve(point, keyframe),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::test_map::add_place;
    use nalgebra::{Matrix6, Vector6};

    #[test]
    fn pose_uncertainty_loosens_the_fixed_keyframes_alone_and_only_when_it_is_on() {
        let mut atlas = Atlas::new(0);
        let (keyframes, _) = add_place(&mut atlas, 4, 10);
        let model = CameraModel::new(0, p2u_rig::RigCamera::new(crate::test_map::lens()));
        let (turn, pixels_per_radian) = (0.01f64, 1000.0 / std::f64::consts::PI);
        let uncertainty = Matrix6::from_diagonal(&Vector6::new(1.0, 1.0, 1.0, 0.0, 0.0, 0.0)) * (turn * turn);
        keyframes.iter().for_each(|&id| atlas.edit().keyframe(id).uncertainty = uncertainty.cast());
        let settings = [
            (Uncertainty::Both, true),
            (Uncertainty::Pose, true),
            (Uncertainty::Point, false),
            (Uncertainty::Off, false),
        ];
        for (setting, is_on) in settings {
            let bundle = Bundle::local(&atlas, &model, &keyframes[2..], setting);
            assert_eq!(bundle.problem.observations.len(), 40);
            for seen in &bundle.problem.observations {
                let own =
                    atlas[bundle.points[seen.point as usize]].observation_by(bundle.keyframes[seen.pose as usize]);
                if is_on && seen.pose >= 2 {
                    // Along a meridian a pixel is the same angle everywhere, and the keyframe's turn adds to it.
                    let weakest = seen.ray.matrix().singular_values().min().recip();
                    assert!((weakest / turn.hypot(1.0 / pixels_per_radian) - 1.0).abs() < 1e-3);
                } else {
                    assert_eq!(seen.ray, own.unwrap().ray());
                }
            }
        }
    }
}
