//! Poses, points and observations as plain arrays.

use nalgebra::Vector3;
use p2u_geometry::{Ray, Se3};

use crate::BaError;

/// One observation of a point from a pose.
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
    pub(crate) fn validate(&self) -> Result<(), BaError> {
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

    pub(crate) fn chi_squared(&self, observation: usize) -> f64 {
        let Observation { pose, point, ray } = self.observations[observation];
        ray.chi_squared(&(self.camera_from_world[pose as usize] * self.points[point as usize]))
    }
}
