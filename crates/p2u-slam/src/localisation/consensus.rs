//! Keeping what moves from taking the pose with it.
//!
//! Someone who walks along the camera's way passes for a near thing that stands still, and a few near points outweigh
//! all others on the position. So the far points give the pose first, and a near one counts only if it agrees.

use super::search::FIRM_INLIERS;
use crate::robust::{OUTLIER_CHI_SQUARED, robust};
use nalgebra::{Matrix2, Vector3};
use p2u_ba::{Ray, refine_pose};
use p2u_geometry::Se3;
use p2u_uncertainty::{fixed_pose_covariance, pose_jacobian};

/// A point is near within this share of the distance at which the farthest quarter begins.
const NEAR: f64 = 0.6;
/// Fewer far points cannot overrule the near ones.
const LEAST_FAR: usize = FIRM_INLIERS / 2;

/// The far points' pose, and whether each point is to be used. `None` if there is nothing to choose.
pub(super) fn consensus(guess: &Se3, seen: &[(Vector3<f64>, Ray)]) -> Option<(Se3, Vec<bool>)> {
    let distances: Vec<f64> = seen.iter().map(|(point, _)| (*guess * *point).norm()).collect();
    let mut sorted = distances.clone();
    let rank = sorted.len().checked_sub((sorted.len() / 4).max(LEAST_FAR))?;
    let border = NEAR * *sorted.select_nth_unstable_by(rank, f64::total_cmp).1;
    let far: Vec<_> = seen.iter().zip(&distances).filter(|(_, distance)| **distance > border).map(|it| *it.0).collect();
    if far.len() == seen.len() {
        return None;
    }
    let fit = refine_pose(guess, &far, &robust(4, 2)).filter(|fit| fit.inlier_count >= LEAST_FAR.max(far.len() / 2))?;
    let covariance = fit.information.cholesky()?.inverse();
    let agrees = |((point, ray), &distance): (&(Vector3<f64>, Ray), &f64)| {
        let in_camera = fit.camera_from_world * *point;
        let spread = || {
            fixed_pose_covariance(
                &pose_jacobian(&ray.jacobian(&in_camera), &in_camera),
                &covariance,
                &Matrix2::identity(),
            )
        };
        distance > border || ray.with_covariance(&spread()).chi_squared(&in_camera) < OUTLIER_CHI_SQUARED
    };
    Some((fit.camera_from_world, seen.iter().zip(&distances).map(agrees).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Forty points all round, and sixty on something near that has moved by `step` since they were mapped.
    fn scene(step: f64) -> Vec<(Vector3<f64>, Ray)> {
        let point = |index: usize| {
            let [x, y, z] = [1.3, 2.9, 4.1].map(|rate| (rate * index as f64).sin());
            let (far, near) = (Vector3::new(x, y, z).normalize() * 4.0, Vector3::new(0.3 + 0.1 * x, 0.3 * y, 0.5));
            let (mapped, moved) = if index <= 40 { (far, 0.0) } else { (near, step) };
            (mapped, Ray::isotropic(&(mapped + Vector3::x() * moved), 5e-4))
        };
        (1..=100).map(point).collect()
    }

    #[test]
    fn a_near_majority_that_has_moved_is_overruled_and_one_that_stands_is_kept() {
        let dragged = refine_pose(&Se3::identity(), &scene(0.02), &robust(6, 2)).unwrap();
        assert!(dragged.camera_from_world.translation().norm() > 0.01);
        let (pose, agrees) = consensus(&Se3::identity(), &scene(0.02)).unwrap();
        assert!(pose.translation().norm() < 1e-6);
        assert!(agrees.iter().enumerate().all(|(index, &agrees)| agrees == (index < 40)));
        assert_eq!(consensus(&Se3::identity(), &scene(0.0)).unwrap().1, [true; 100]);
    }
}
