//! What a finished map says about the calibration.
//!
//! A radial error of one pixel at the image's edge hardly shows in the residuals, because the map absorbs it, but the
//! map does so by drifting in scale. So the map is adjusted under two slightly changed lenses as well. The changes in
//! the residuals that are left are the lens's Jacobian with all poses and points eliminated.

use crate::mapping::Bundle;
use crate::sighting::{OUTLIER_CHI_SQUARED, robust};
use crate::statistics::thinned;
use nalgebra::{Matrix2, Matrix3x2, Vector2, Vector3};
use p2u_ba::{Loss, Observation, Problem, Ray, adjust};
use p2u_camera::Camera;
use p2u_map::Atlas;

/// The change of zoom or bend that is tried: large beside rounding, small enough to be linear.
const PROBE: f64 = 3e-4;
/// A calibration is believed so far that turning its rays by this many radians must explain the whole cost.
const TRUSTED_ANGLE: f64 = 0.06;
/// The same for the zoom and the bend themselves, which in some models nearly cancel.
const TRUSTED_CHANGE: f64 = 1.0;
/// The share of the cost that a new lens must remove. A right calibration stays under a tenth of this.
const LEAST_GAIN: f64 = 0.02;
const LEAST_KEYFRAMES: usize = 20;

/// The given camera and a better one.
pub(crate) struct LensChange {
    given: Camera,
    pub(crate) refined: Camera,
}

impl LensChange {
    fn new(given: &Camera, change: &Vector2<f64>) -> Option<Self> {
        Some(Self { given: given.clone(), refined: given.adjusted(change.x, change.y)? })
    }

    /// The small rotation that takes a bearing to the one that its pixel has under the refined lens.
    fn turn(&self, bearing: &Vector3<f64>) -> Vector3<f64> {
        let refined = self.given.project(bearing).and_then(|pixel| self.refined.unproject(&pixel));
        refined.map_or_else(Vector3::zeros, |refined| bearing.cross(&refined))
    }

    pub(crate) fn correct(&self, ray: &Ray) -> Ray {
        let (turn, [a, b, c, d, e, f]) = (self.turn(&ray.bearing()).cast::<f32>(), ray.to_array());
        let [[a, b, c], [d, e, f]] =
            [Vector3::new(a, b, c), Vector3::new(d, e, f)].map(|row| (row + turn.cross(&row)).into());
        Ray::from_array([a, b, c, d, e, f]).unwrap_or(*ray)
    }

    /// The residuals that are left when `problem` is adjusted under the refined lens.
    fn residuals_after(&self, problem: &Problem, iterations: usize) -> Option<Vec<Vector2<f32>>> {
        let mut problem = problem.clone();
        problem.observations.iter_mut().for_each(|seen| seen.ray = self.correct(&seen.ray));
        least_squares(&mut problem, iterations)
    }
}

/// A lens that fits the largest map clearly better than `camera`, if there is one.
pub(crate) fn refine_lens(atlas: &Atlas, camera: &Camera) -> Option<LensChange> {
    let keyframes = atlas.maps().into_iter().map(|map| atlas.keyframes_of(map)).max_by_key(Vec::len)?;
    let probes = [LensChange::new(camera, &(Vector2::x() * PROBE))?, LensChange::new(camera, &(Vector2::y() * PROBE))?];
    if keyframes.len() < LEAST_KEYFRAMES {
        return None;
    }
    let mut problem = Bundle::new(atlas, &keyframes, false).problem;
    adjust(&mut problem, &robust(3, 1)).ok()?;
    let Problem { camera_from_world, points, observations, .. } = &mut problem;
    let fits = |seen: &Observation| {
        seen.ray.chi_squared(&(camera_from_world[seen.pose as usize] * points[seen.point as usize]))
            < OUTLIER_CHI_SQUARED / 2.0
    };
    observations.retain(fits);

    let residuals = least_squares(&mut problem, 4)?;
    // What one step leaves undone would pass for information, and shrink the answer by half on a long drive.
    let probed = [probes[0].residuals_after(&problem, 2)?, probes[1].residuals_after(&problem, 2)?];
    let (mut information, mut pull) = (prior(&problem, &probes) * cost(&residuals), Vector2::zeros());
    for (row, residual) in residuals.iter().enumerate() {
        let jacobian =
            Matrix2::from_columns(&[probed[0][row] - residual, probed[1][row] - residual]).cast::<f64>() / PROBE;
        information += jacobian.tr_mul(&jacobian);
        pull -= jacobian.tr_mul(&residual.cast());
    }
    drop(probed);
    let step = information.cholesky()?.solve(&pull);
    let promised = step.dot(&pull) / cost(&residuals);
    tracing::debug!(zoom = step.x, bend = step.y, promised, "lens");
    let change = LensChange::new(camera, &step).filter(|_| promised > LEAST_GAIN)?;
    let gain = 1.0 - cost(&change.residuals_after(&problem, 6)?) / cost(&residuals);
    (gain > LEAST_GAIN).then(|| {
        tracing::info!(zoom = step.x, bend = step.y, gain, "refined the lens");
        change
    })
}

/// The information that the given calibration stands for, as a share of the cost.
fn prior(problem: &Problem, probes: &[LensChange; 2]) -> Matrix2<f64> {
    let turns = |seen: &Observation| {
        let turns = Matrix3x2::from_columns(&probes.each_ref().map(|probe| probe.turn(&seen.ray.bearing()) / PROBE));
        turns.tr_mul(&turns)
    };
    let samples: Vec<_> = thinned(&problem.observations, 500).map(turns).collect();
    samples.iter().sum::<Matrix2<f64>>() / (samples.len() as f64 * TRUSTED_ANGLE.powi(2))
        + Matrix2::identity() / TRUSTED_CHANGE.powi(2)
}

fn least_squares(problem: &mut Problem, iterations: usize) -> Option<Vec<Vector2<f32>>> {
    let mut options = robust(iterations, 1);
    (options.loss, options.tolerance) = (Loss::Squared, 1e-5);
    adjust(problem, &options).ok()?;
    let in_camera =
        |seen: &Observation| problem.camera_from_world[seen.pose as usize] * problem.points[seen.point as usize];
    Some(problem.observations.iter().map(|seen| seen.ray.residual(&in_camera(seen)).cast()).collect())
}

fn cost(residuals: &[Vector2<f32>]) -> f64 {
    residuals.iter().map(|residual| f64::from(residual.norm_squared())).sum()
}
