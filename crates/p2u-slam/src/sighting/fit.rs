//! Solving a pose from sightings of fixed points.

use super::{Landmark, Sighting};
use crate::statistics::{flagged, median};
use crate::{SeenPoint, Uncertainty};
use nalgebra::{Matrix2, Matrix3, Matrix6, Vector3};
use p2u_ba::{Loss, PoseFit, Ray, refine_pose};
use p2u_camera::Camera;
use p2u_geometry::Se3;
use p2u_uncertainty::fixed_point_covariance;

/// Patch errors have heavier tails than a Gaussian's, so this lies beyond its 99.7%.
pub(crate) const OUTLIER_CHI_SQUARED: f64 = 12.0;
/// The fewest inliers that make a pose.
pub(crate) const LEAST_INLIERS: usize = 12;
/// The largest standard deviation of a believable position, as a share of the scene's depth.
const MOST_SPREAD: f64 = 0.01;

/// The solver settings that every optimisation starts from.
pub(crate) fn robust(iterations: usize, rounds: usize) -> p2u_ba::Options {
    let mut options = p2u_ba::Options::default();
    options.iterations = iterations;
    options.rounds = rounds;
    options.loss = Loss::Huber(2.0);
    options.outlier_chi_squared = OUTLIER_CHI_SQUARED;
    options.tolerance = 1e-3;
    options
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

/// Refines a pose. The weights are cautious on purpose, so its information is scaled to the residuals that it leaves.
pub(crate) fn solve_pose(guess: &Se3, sightings: &[(Vector3<f64>, Ray)]) -> Option<PoseFit> {
    let mut fit = refine_pose(guess, sightings, &robust(6, 2))?;
    let errors =
        flagged(sightings, &fit.inliers).map(|(point, ray)| ray.chi_squared(&(fit.camera_from_world * *point)));
    // One more unit of error and of freedom keeps the factor positive for any number of inliers.
    let variance_factor = (1.0 + errors.sum::<f64>()) / (1 + 2 * fit.inlier_count - 6) as f64;
    fit.information /= variance_factor;
    Some(fit)
}

pub(crate) fn is_precise(covariance: &Matrix6<f64>, depth: f64) -> bool {
    covariance.fixed_view::<3, 3>(3, 3).trace().sqrt() < MOST_SPREAD * depth
}

/// A pose with its evidence.
pub(crate) struct Fit {
    pub(crate) camera_from_world: Se3,
    pub(crate) information: Matrix6<f64>,
    pub(crate) inliers: Vec<Sighting>,
    /// The sightings, outliers too.
    pub(crate) found: usize,
    /// The median distance of the inliers.
    pub(crate) depth: f64,
}

impl Fit {
    pub(crate) fn solve(
        landmarks: &[Landmark],
        sightings: Vec<Sighting>,
        guess: &Se3,
        uncertainty: Uncertainty,
    ) -> Option<Self> {
        let weights = PointWeights::new(guess, uncertainty);
        let weighted = |sighting: &Sighting| {
            let Landmark { surface, uncertainty, .. } = &landmarks[sighting.landmark];
            (surface.position, weights.weigh(&sighting.measurement.ray, &surface.position, uncertainty))
        };
        let weighted: Vec<_> = sightings.iter().map(weighted).collect();
        let fit = solve_pose(guess, &weighted)?;
        let centre = fit.camera_from_world.inverse().translation();
        Some(Self {
            camera_from_world: fit.camera_from_world,
            information: fit.information,
            found: sightings.len(),
            depth: median(flagged(&weighted, &fit.inliers).map(|(position, _)| (position - centre).norm()))?,
            inliers: flagged(sightings, &fit.inliers).collect(),
        })
    }

    /// Patches also settle on wrong places, but those rarely agree on a pose. A few faint ones may agree, and still
    /// leave it vague.
    pub(crate) fn is_believable(&self) -> bool {
        let precise = || self.information.cholesky().is_some_and(|factor| is_precise(&factor.inverse(), self.depth));
        self.inliers.len() >= LEAST_INLIERS && self.inliers.len() * 2 >= self.found && precise()
    }

    pub(crate) fn seen_points(&self, landmarks: &[Landmark], camera: &Camera) -> Vec<SeenPoint> {
        let rotation = self.camera_from_world.rotation_matrix();
        let seen = |sighting: &Sighting| {
            let landmark = &landmarks[sighting.landmark];
            let in_camera = self.camera_from_world * landmark.surface.position;
            let (_, jacobian) = camera.project_with_jacobian(&in_camera)?;
            let whitened = sighting.measurement.ray.jacobian(&in_camera);
            let pixel_from_whitened =
                jacobian * whitened.transpose() * (whitened * whitened.transpose()).try_inverse()?;
            let noise = pixel_from_whitened * pixel_from_whitened.transpose();
            let covariance = fixed_point_covariance(&jacobian, &rotation, &landmark.uncertainty.cast(), &noise);
            Some(SeenPoint { pixel: sighting.measurement.pixel.cast(), covariance })
        };
        self.inliers.iter().filter_map(seen).collect()
    }

    /// The one with more inliers.
    pub(crate) fn better(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        second.into_iter().chain(first).max_by_key(|fit| (fit.is_believable(), fit.inliers.len()))
    }
}
