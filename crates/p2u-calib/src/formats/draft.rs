//! What a reader makes of a file, before the image size is settled.

use std::collections::BTreeMap;

use nalgebra::{Matrix3, Matrix3x4, Quaternion, UnitQuaternion, Vector3};
use p2u_geometry::Se3;

use crate::error::{Problem, Result};
use crate::mask::Mask;
use crate::placement::Placement;
use crate::syntax::Field;

/// How far from unit length a rotation's parts may be: enough for numbers rounded to two decimals.
const ROUNDING: f64 = 0.03;
/// In seconds. A longer readout time is in another unit.
pub(super) const LONGEST_READOUT: f64 = 1.0;

#[derive(Debug, Default)]
pub(crate) struct Draft {
    pub(crate) model: &'static str,
    /// In the order of `Camera::from_parameters`.
    pub(crate) parameters: Vec<f64>,
    pub(crate) size: Option<(u32, u32)>,
    pub(crate) body_from_camera: Option<Se3>,
    pub(crate) placement: Placement,
    /// In seconds, for the whole image.
    pub(crate) readout_time: Option<f64>,
    pub(crate) standard_deviations: BTreeMap<String, f64>,
    pub(crate) mask: Mask,
    pub(crate) notices: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

impl Draft {
    pub(crate) fn new(model: &'static str, parameters: Vec<f64>, size: Option<(u32, u32)>) -> Self {
        Self { model, parameters, size, ..Self::default() }
    }

    /// A pinhole or Kannala-Brandt camera with coefficients as OpenCV lists them, where trailing zeros may be added.
    pub(super) fn distorted(
        model: &'static str,
        intrinsics: &[f64],
        coefficients: &[f64],
        size: Option<(u32, u32)>,
    ) -> Result<Self> {
        let most = if model == "pinhole" { 8 } else { 4 };
        if !matches!(coefficients.len(), 0 | 4 | 5 | 8 | 12 | 14) {
            let count = coefficients.len();
            return Err(Problem::Malformed(format!(
                "found {count} distortion coefficients, but expected 4, 5, 8, 12 or 14"
            )));
        }
        if coefficients.iter().skip(most).any(|&coefficient| coefficient != 0.0) {
            return Err(match model {
                "pinhole" => Problem::Unsupported("thin-prism or tilted-sensor distortion".to_owned()),
                _ => Problem::Malformed(format!(
                    "a {model} lens has 4 distortion coefficients, not {}",
                    coefficients.len()
                )),
            });
        }
        let mut parameters = [intrinsics, coefficients].concat();
        parameters.resize(intrinsics.len() + most, 0.0);
        Ok(Self::new(model, parameters, size))
    }

    /// For tools that put the centre of the first pixel at (0.5, 0.5).
    pub(super) fn with_corner_origin(mut self) -> Self {
        self.parameters.iter_mut().skip(2).take(2).for_each(|centre| *centre -= 0.5);
        self
    }

    /// The rigid transform in a 3×4 or 4×4 matrix.
    pub(crate) fn transform(&mut self, field: &Field) -> Result<Option<Se3>> {
        let numbers = field.numbers()?;
        if !matches!(numbers.len(), 12 | 16) {
            return Err(field.problem(&format!("must be a 4x4 matrix, but has {} numbers", numbers.len())));
        }
        let matrix = Matrix3x4::from_row_slice(&numbers[..12]);
        // A translation in the last row means a transposed matrix.
        let is_affine =
            numbers[12..].iter().zip([0.0, 0.0, 0.0, 1.0]).all(|(found, expected)| (found - expected).abs() < 1e-6);
        let pose = rigid(matrix.fixed_columns::<3>(0).into(), matrix.column(3).into()).filter(|_| is_affine);
        Ok(self.keep_if_rigid(pose, field))
    }

    /// A camera is of use without its transform, so a placeholder or a slip there is only warned of.
    pub(super) fn keep_if_rigid(&mut self, pose: Option<Se3>, field: &Field) -> Option<Se3> {
        if pose.is_none() {
            self.warnings.push(format!("`{}` is not a rigid transform, and is ignored", field.path));
        }
        pose
    }
}

pub(super) fn rigid(rotation: Matrix3<f64>, translation: Vector3<f64>) -> Option<Se3> {
    let is_rotation =
        (rotation.transpose() * rotation - Matrix3::identity()).norm() < ROUNDING && rotation.determinant() > 0.0;
    // Each step squares the distance from the nearest rotation.
    let nearest = (0..4).fold(rotation, |r, _| r * (Matrix3::identity() * 3.0 - r.transpose() * r) * 0.5);
    let quaternion = UnitQuaternion::from_rotation_matrix(&nalgebra::Rotation3::from_matrix_unchecked(nearest));
    (is_rotation && is_sane(&translation)).then(|| Se3::new(quaternion, translation))
}

/// From `tx ty tz qx qy qz qw`, bit for bit if the quaternion is of unit length already.
pub(super) fn from_quaternion(values: [f64; 7]) -> Option<Se3> {
    let [x, y, z, qx, qy, qz, qw] = values;
    let is_unit = (Quaternion::new(qw, qx, qy, qz).norm() - 1.0).abs() < ROUNDING;
    Se3::from_array(values).filter(|_| is_unit && is_sane(&Vector3::new(x, y, z)))
}

/// Keeps products and inverses of transforms finite.
fn is_sane(translation: &Vector3<f64>) -> bool {
    translation.norm() < 1e12
}
