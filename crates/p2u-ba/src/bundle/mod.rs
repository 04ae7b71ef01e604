//! Bundle adjustment.
//!
//! `tracks` arranges the observations, `screen` drops the unusable ones and the outliers, `eliminate` and `schur`
//! reduce the normal equations to the poses, and `follow` moves the points after them.

mod cameras;
mod covisibility;
mod eliminate;
mod follow;
mod point_system;
mod schur;
mod screen;
mod solver;
#[cfg(test)]
mod tests;
mod tracks;

use nalgebra::Vector3;
use p2u_geometry::Se3;

use crate::descent::{Schedule, descend};
use crate::{BaError, Options, Ray, Stop, Summary};
use solver::Solver;

/// One sighting of a point from a pose.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    /// An index into [`Problem::camera_from_world`].
    pub pose: u32,
    /// An index into [`Problem::points`].
    pub point: u32,
    /// What was seen, in the camera's frame.
    pub ray: Ray,
}

/// Poses, points and the observations that join them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Problem {
    /// The poses.
    pub camera_from_world: Vec<Se3>,
    /// For each pose, whether it must stay as it is.
    pub fixed: Vec<bool>,
    /// The points, in the world. Fastest when neighbours in this list are seen from the same poses.
    pub points: Vec<Vector3<f64>>,
    /// The observations, in any order. Fastest when grouped by point.
    pub observations: Vec<Observation>,
}

impl Problem {
    fn validate(&self) -> Result<(), BaError> {
        let poses = self.camera_from_world.len();
        if self.fixed.len() != poses {
            return Err(BaError::FixedLength { poses, flags: self.fixed.len() });
        }
        if poses.max(self.points.len()).max(self.observations.len()) >= u32::MAX as usize {
            return Err(BaError::TooLarge);
        }
        for (measurement, &Observation { pose, point, .. }) in self.observations.iter().enumerate() {
            if pose as usize >= poses {
                return Err(BaError::UnknownPose { measurement, pose });
            }
            if point as usize >= self.points.len() {
                return Err(BaError::UnknownPoint { measurement, point });
            }
        }
        Ok(())
    }

    fn chi_squared(&self, observation: usize) -> f64 {
        let Observation { pose, point, ray } = self.observations[observation];
        ray.chi_squared(&(self.camera_from_world[pose as usize] * self.points[point as usize]))
    }
}

/// Moves the points, and the poses that are not fixed, to fit the observations.
///
/// - An observation is ignored if its pose or point is not finite, or the point starts against the ray or a thousand
///   times nearer to this camera than to another. Poses and points with no other observation stay as they are.
/// - A point whose parallax is within the noise keeps its distance, as does a point with one observation.
/// - Fewer than two fixed poses are allowed: the motions that no observation sees are not taken.
/// - An outlier dropped after one round stays out of the later ones, but every observation is judged again at the end.
pub fn adjust(problem: &mut Problem, options: &Options) -> Result<Summary, BaError> {
    options.validate()?;
    problem.validate()?;
    let (mut solver, initial_cost) = Solver::new(problem, options.loss)?;
    let schedule =
        Schedule { iterations: options.iterations, tolerance: options.tolerance, poses: solver.free_poses() };
    let mut summary =
        Summary { inliers: Vec::new(), initial_cost, final_cost: initial_cost, iterations: 0, stop: Stop::Converged };
    let mut cost = initial_cost;
    for _ in 0..options.rounds {
        let descent = descend(&mut solver, cost, schedule);
        (summary.final_cost, summary.stop) = (descent.cost, descent.stop);
        summary.iterations += descent.iterations;
        let dropped_before = solver.dropped_count();
        cost = solver.screen(options.outlier_chi_squared);
        if descent.stop != Stop::IterationLimit && solver.dropped_count() == dropped_before {
            break;
        }
    }
    summary.inliers = solver.into_inliers(options);
    Ok(summary)
}
