//! Weighing each point by how well all its observations fit.
//!
//! A point on a walker or at a step in depth errs a little in every view, and in none enough to be an outlier. So each
//! point has a noise of its own, as under Student's t. This is only for a finished map: while the camera is still being
//! learnt, it would silence the points that show it to be wrong.

use super::bundle::Bundle;
use crate::robust::OUTLIER_CHI_SQUARED;
use crate::statistics::median;
use nalgebra::Matrix2;
use p2u_ba::{Problem, Ray};

/// The residuals that the belief in a point's being ordinary is worth.
const PRIOR_FREEDOM: f64 = 4.0;
const REWEIGHTINGS: usize = 2;

/// Solves once with the weights as they are, and then again with those that the fit gives. They end as they began.
pub(super) fn solve_by_tracks(bundle: &mut Bundle, options: &p2u_ba::Options) -> Option<f64> {
    // Such an adjustment makes its own rays from the pixels.
    if bundle.has_crops() {
        return bundle.solve(options).and_then(|_| bundle.solve(options));
    }
    let own: Vec<Ray> = bundle.problem.observations.iter().map(|seen| seen.ray).collect();
    let mut cost = bundle.solve(options);
    for _ in 0..REWEIGHTINGS {
        let (poses, factors) = (bundle.keyframes.len(), variance_factors(&bundle.problem, bundle.keyframes.len()));
        for seen in bundle.problem.observations.iter_mut().filter(|seen| (seen.pose as usize) < poses) {
            seen.ray = seen.ray.with_covariance(&(Matrix2::identity() * factors[seen.point as usize]));
        }
        cost = cost.and_then(|_| bundle.solve(options));
        bundle.problem.observations.iter_mut().zip(&own).for_each(|(seen, &ray)| seen.ray = ray);
    }
    bundle.find_outliers();
    cost
}

/// For each point, its variance over that of the usual point, or 1 if it is less. Only the first `poses` are views.
fn variance_factors(problem: &Problem, poses: usize) -> Vec<f64> {
    let mut fits = vec![(0.0, -3.0); problem.points.len()];
    for seen in problem.observations.iter().filter(|seen| (seen.pose as usize) < poses) {
        let in_camera = problem.camera_from_world[seen.pose as usize] * problem.points[seen.point as usize];
        let (error, freedom) = &mut fits[seen.point as usize];
        *error += seen.ray.chi_squared(&in_camera).min(OUTLIER_CHI_SQUARED);
        *freedom += 2.0;
    }
    let reduced = fits.iter().filter(|(_, freedom)| *freedom >= 3.0).map(|(error, freedom)| error / freedom);
    let usual = median(reduced).filter(|usual| usual.is_normal()).unwrap_or(1.0);
    let factor = |&(error, freedom): &(f64, f64)| (PRIOR_FREEDOM + error / usual) / (PRIOR_FREEDOM + freedom.max(0.0));
    fits.iter().map(|fit| factor(fit).max(1.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::Vector3;
    use p2u_ba::Observation;
    use p2u_geometry::Se3;

    #[test]
    fn a_point_that_misses_a_little_in_every_view_loses_its_weight() {
        let mut problem = Problem { camera_from_world: vec![Se3::identity(); 6], ..Problem::default() };
        for (point, miss) in (0..).zip([0.1, 0.3, 0.3, 0.3, 1.5]) {
            problem.points.push(-Vector3::z());
            let ray = Ray::isotropic(&Vector3::new(miss * 1e-3, 0.0, -1.0), 1e-3);
            problem.observations.extend((0..6).map(|pose| Observation { pose, point, ray }));
        }
        let factors = variance_factors(&problem, 6);
        assert!(factors[..4].iter().all(|factor| (factor - 1.0).abs() < 1e-3), "{factors:?}");
        assert!((factors[4] - (4.0 + 9.0 * 25.0) / 13.0).abs() < 0.01, "{factors:?}");
    }
}
