//! Solving a pose from matches with fixed points.

use super::consensus::consensus;
use super::landmark::Landmark;
use super::state::refine_state;
use super::view::Detection;
use crate::camera_model::{CameraModel, Viewpoint};
use crate::resampling::difference;
use crate::robust::robust;
use crate::statistics::{flagged, median};
use crate::{SeenPoint, Uncertainty};
use nalgebra::{Matrix2, Matrix3, Matrix6, Vector3, Vector6};
use p2u_ba::{Ray, refine_pose};
use p2u_geometry::Se3;
use p2u_uncertainty::fixed_point_covariance;

/// The fewest inliers that make a pose: four times what any three points fit.
pub(crate) const LEAST_POSE_INLIERS: usize = 12;
/// The largest standard deviation of a believable position, as a share of the scene's depth.
const MOST_SPREAD: f64 = 0.01;

/// A landmark, and where it was found.
#[derive(Clone, Copy)]
pub(crate) struct Match {
    /// Its place among the landmarks that were looked for.
    pub(crate) landmark: usize,
    pub(crate) detection: Detection,
}

/// Weights rays for points that are held fixed although they are uncertain.
pub(crate) struct PointWeights {
    camera_from_world: Se3,
    rotation: Matrix3<f64>,
    enabled: bool,
}

impl PointWeights {
    pub(crate) fn new(camera_from_world: &Se3, setting: Uncertainty) -> Self {
        Self {
            camera_from_world: *camera_from_world,
            rotation: camera_from_world.rotation_matrix(),
            enabled: setting.of_points(),
        }
    }

    pub(crate) fn weigh(&self, ray: &Ray, position: &Vector3<f64>, uncertainty: &Matrix3<f32>) -> Ray {
        if !self.enabled {
            return *ray;
        }
        let jacobian = ray.jacobian(&(self.camera_from_world * *position));
        ray.with_covariance(&fixed_point_covariance(
            &jacobian,
            &self.rotation,
            &uncertainty.cast(),
            &Matrix2::identity(),
        ))
    }
}

pub(crate) fn is_precise(covariance: &Matrix6<f64>, depth: f64) -> bool {
    covariance.fixed_view::<3, 3>(3, 3).trace().sqrt() < MOST_SPREAD * depth
}

/// A pose with its evidence.
pub(crate) struct Fit {
    pub(crate) viewpoint: Viewpoint,
    pub(crate) information: Matrix6<f64>,
    /// See [`difference`].
    pub(crate) difference: Vector6<f64>,
    pub(crate) inliers: Vec<Match>,
    /// The matches, outliers too.
    pub(crate) found: usize,
    /// The median distance of the inliers.
    pub(crate) depth: f64,
}

impl Fit {
    /// `point` gives a landmark's position and uncertainty.
    pub(crate) fn solve(
        point: impl Fn(usize) -> (Vector3<f64>, Matrix3<f32>),
        matches: Vec<Match>,
        guess: &Viewpoint,
        model: &CameraModel,
        uncertainty: Uncertainty,
    ) -> Option<Self> {
        Self::solve_after(consensus, point, matches, guess, model, uncertainty)
    }

    /// The same where `vet` says which matches are used, in place of the [`consensus`].
    pub(crate) fn solve_after(
        vet: impl FnOnce(&Se3, &[(Vector3<f64>, Ray)]) -> Option<(Se3, Vec<bool>)>,
        point: impl Fn(usize) -> (Vector3<f64>, Matrix3<f32>),
        mut matches: Vec<Match>,
        guess: &Viewpoint,
        model: &CameraModel,
        uncertainty: Uncertainty,
    ) -> Option<Self> {
        let (mut guess, mut marginal) = (*guess, None);
        if model.is_rolling() || model.has_crops() {
            let distance = |matched: &Match| (guess.camera_from_world * point(matched.landmark).0).norm();
            let evidence = |matched: &Match| {
                let (position, spread) = point(matched.landmark);
                let seen = matched.detection.measurement;
                let seen = model.fixed_lens().map_or(seen, |lens| lens.widen_measurement(&seen));
                (position, spread.cast() * f64::from(uncertainty.of_points()), seen)
            };
            let (evidence, depth): (Vec<_>, _) =
                (matches.iter().map(evidence).collect(), median(matches.iter().map(distance))?);
            let (viewpoint, information) = refine_state(&evidence, &guess, model, depth)?;
            let imager = model.camera.imager(&viewpoint.state);
            matches.retain_mut(|matched| {
                let ray = imager.ray(&matched.detection.measurement, distance(matched));
                ray.map(|ray| matched.detection.ray = ray).is_some()
            });
            (guess, marginal) = (viewpoint, Some(information));
        }
        let weights = PointWeights::new(&guess.camera_from_world, uncertainty);
        let weighted = |matched: &Match| {
            let (position, uncertainty) = point(matched.landmark);
            let Detection { ray, measurement, .. } = matched.detection;
            let ray = model.fixed_lens().map_or(ray, |lens| lens.widen(&ray, &measurement.pixel));
            (position, weights.weigh(&ray, &position, &uncertainty))
        };
        let (mut weighted, found): (Vec<_>, _) = (matches.iter().map(weighted).collect(), matches.len());
        if let Some((pose, agrees)) = vet(&guess.camera_from_world, &weighted) {
            guess.camera_from_world = pose;
            (matches, weighted) = (flagged(matches, &agrees).collect(), flagged(weighted, &agrees).collect());
        }
        let fit = refine_pose(&guess.camera_from_world, &weighted, &robust(6, 2))?;
        let inliers = || flagged(&weighted, &fit.inliers).map(|(point, ray)| (fit.camera_from_world * *point, ray));
        // The weights are cautious on purpose, so the information is scaled to the residuals that they leave. One more
        // unit of error and of freedom keeps the factor positive for any number of inliers.
        let error: f64 = inliers().map(|(point, ray)| ray.chi_squared(&point)).sum();
        let variance_factor = (1.0 + error) / (1 + 2 * fit.inlier_count - 6) as f64;
        let pixels = flagged(&matches, &fit.inliers).map(|matched| matched.detection.measurement.pixel);
        let seen = pixels.zip(inliers()).map(|(pixel, (point, ray))| (pixel, point, ray));
        let difference = difference(&model.camera.lens, seen).unwrap_or_default() / variance_factor.sqrt();
        Some(Self {
            difference,
            viewpoint: Viewpoint::new(fit.camera_from_world, guess.state),
            information: marginal.unwrap_or(fit.information) / variance_factor,
            found,
            depth: median(inliers().map(|(point, _)| point.norm()))?,
            inliers: flagged(matches, &fit.inliers).collect(),
        })
    }

    /// Patches also settle on wrong places, but those rarely agree on a pose. A few faint ones may agree, and still
    /// leave it vague.
    pub(crate) fn is_believable(&self) -> bool {
        let precise = || self.information.cholesky().is_some_and(|factor| is_precise(&factor.inverse(), self.depth));
        self.inliers.len() >= LEAST_POSE_INLIERS && self.inliers.len() * 2 >= self.found && precise()
    }

    pub(crate) fn seen_points(&self, landmarks: &[Landmark], model: &CameraModel) -> Vec<SeenPoint> {
        let Viewpoint { camera_from_world, state, .. } = self.viewpoint;
        let (rotation, imager) = (camera_from_world.rotation_matrix(), model.camera.imager(&state));
        let seen = |matched: &Match| {
            let (landmark, measurement) = (&landmarks[matched.landmark], matched.detection.measurement);
            let (_, jacobian) = imager.project_with_jacobian(&(camera_from_world * landmark.surface.position))?;
            let (uncertainty, noise) = (landmark.uncertainty.cast(), measurement.covariance.cast());
            let covariance = fixed_point_covariance(&jacobian, &rotation, &uncertainty, &noise);
            Some(SeenPoint { pixel: measurement.pixel.cast(), covariance })
        };
        self.inliers.iter().filter_map(seen).collect()
    }

    /// The one with more inliers.
    pub(crate) fn better(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        second.into_iter().chain(first).max_by_key(|fit| (fit.is_believable(), fit.inliers.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn point_uncertainty_adds_its_projection_to_a_ray_only_when_it_is_on() {
        let (position, pose) = (Vector3::new(0.0, 0.0, -2.0), crate::test_map::pose(3));
        let in_camera = pose * position;
        let (ray, uncertainty) =
            (Ray::isotropic(&in_camera, 3e-3), Matrix3::identity() * (4e-3 * in_camera.norm()).powi(2));
        let settings = [
            (Uncertainty::Both, 5e-3),
            (Uncertainty::Point, 5e-3),
            (Uncertainty::Pose, 3e-3),
            (Uncertainty::Off, 3e-3),
        ];
        for (setting, sigma) in settings {
            let weighted = PointWeights::new(&pose, setting).weigh(&ray, &position, &uncertainty.cast());
            assert!(weighted.matrix().singular_values().iter().all(|weight| (weight * sigma - 1.0).abs() < 1e-4));
        }
    }
}
