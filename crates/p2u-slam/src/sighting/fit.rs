//! Solving a pose from sightings of fixed points.

use super::{Landmark, Sighting};
use crate::statistics::{flagged, median};
use crate::{SeenPoint, Uncertainty};
use nalgebra::{Matrix2, Matrix3, Matrix6, Vector3};
use p2u_ba::{Loss, Ray, refine_pose};
use p2u_camera::Camera;
use p2u_geometry::Se3;
use p2u_uncertainty::fixed_point_covariance;

/// Patch errors have heavier tails than a Gaussian's, so this lies beyond its 99.7%.
pub(crate) const OUTLIER_CHI_SQUARED: f64 = 12.0;

/// The solver settings that every optimisation starts from.
pub(crate) fn robust(iterations: usize, rounds: usize) -> p2u_ba::Options {
    let mut options = p2u_ba::Options::default();
    options.iterations = iterations;
    options.rounds = rounds;
    options.loss = Loss::Huber(crate::tune!("HUBER", 1.5));
    options.outlier_chi_squared = OUTLIER_CHI_SQUARED;
    options.tolerance = 1e-3;
    options
}

/// `ray`, weighted for a point that is held fixed although it is uncertain.
pub(crate) fn under_point_uncertainty(
    ray: &Ray,
    rotation: &Matrix3<f64>,
    point_in_camera: &Vector3<f64>,
    uncertainty: &Matrix3<f32>,
) -> Ray {
    let jacobian = ray.jacobian(point_in_camera);
    ray.with_covariance(&fixed_point_covariance(&jacobian, rotation, &uncertainty.cast(), &Matrix2::identity()))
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
        let rotation = guess.rotation_matrix();
        let weighted = |sighting: &Sighting| {
            let (landmark, ray) = (&landmarks[sighting.landmark], sighting.measurement.ray);
            let position = landmark.surface.position;
            let with = || under_point_uncertainty(&ray, &rotation, &(*guess * position), &landmark.uncertainty);
            (position, if uncertainty.of_points() { with() } else { ray })
        };
        let weighted: Vec<_> = sightings.iter().map(weighted).collect();
        let fit = refine_pose(guess, &weighted, &robust(6, 2))?;
        let centre = fit.camera_from_world.inverse().translation();
        Some(Self {
            camera_from_world: fit.camera_from_world,
            information: fit.information,
            found: sightings.len(),
            depth: median(flagged(&weighted, &fit.inliers).map(|(position, _)| (position - centre).norm()))?,
            inliers: flagged(sightings, &fit.inliers).collect(),
        })
    }

    /// Patches also settle on wrong places, but those rarely agree on a pose.
    pub(crate) fn is_believable(&self) -> bool {
        self.inliers.len() >= 12 && self.inliers.len() * 2 >= self.found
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
