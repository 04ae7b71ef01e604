//! Carries the estimate into the ground truth's world.

use nalgebra::Vector3;
use p2u_geometry::{Sim3, align_points};
use serde::Serialize;

use crate::{EvalError, Pair};

/// How the estimate is fitted to the ground truth before errors are measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Alignment {
    /// Rotation, translation and scale: the choice for one camera, which cannot see scale.
    #[default]
    Sim3,
    /// Rotation and translation, for estimates in metres.
    Se3,
    /// No fit: the estimate is already in the ground truth's world.
    None,
}

/// The `truth_from_estimate` that minimises the squared distance between paired positions (Umeyama).
pub fn align(pairs: &[Pair], alignment: Alignment) -> Result<Sim3, EvalError> {
    if pairs.len() < 3 {
        return Err(EvalError::TooFewPairs(pairs.len()));
    }
    let (estimate, truth): (Vec<Vector3<f64>>, Vec<Vector3<f64>>) =
        pairs.iter().map(|pair| (pair.estimate.translation(), pair.truth.translation())).unzip();
    if !estimate.iter().chain(&truth).map(Vector3::norm_squared).sum::<f64>().is_finite() {
        return Err(EvalError::NotFinite);
    }
    match alignment {
        Alignment::None => Ok(Sim3::identity()),
        fit => align_points(&estimate, &truth, fit == Alignment::Sim3).ok_or(EvalError::NoMotion),
    }
}
