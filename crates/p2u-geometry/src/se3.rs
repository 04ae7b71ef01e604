//! Rigid motions.

use std::ops::Mul;

use nalgebra::{Matrix3, Matrix6, Quaternion, SVector, UnitQuaternion, Vector3, Vector6};
use sophus_lie::{IsLieGroupImpl, Isometry3Impl};

// The bare formulas: unlike sophus's group type, they assert nothing about their input.
type Lie = Isometry3Impl<f64, 1, 0, 0>;

/// The matrix that takes `w` to `v × w`.
#[inline]
pub fn skew(v: &Vector3<f64>) -> Matrix3<f64> {
    Matrix3::new(0.0, -v.z, v.y, v.z, 0.0, -v.x, -v.y, v.x, 0.0)
}

/// Removes the drift in length that products of unit quaternions gather.
#[inline]
pub(crate) fn renormalized(rotation: UnitQuaternion<f64>) -> UnitQuaternion<f64> {
    let squared = rotation.norm_squared();
    if (squared - 1.0).abs() < 1e-14 { rotation } else { UnitQuaternion::new_unchecked(*rotation / squared.sqrt()) }
}

/// A rigid motion `p → R p + t`. Its tangent is `[rotation, translation]`.
///
/// The rotation keeps unit length through any number of products, and no method panics.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Se3 {
    rotation: UnitQuaternion<f64>,
    translation: Vector3<f64>,
}

impl Se3 {
    /// The motion that moves nothing.
    #[inline]
    pub fn identity() -> Self {
        Self { rotation: UnitQuaternion::identity(), translation: Vector3::zeros() }
    }

    /// Rotates, then translates.
    #[inline]
    pub fn new(rotation: UnitQuaternion<f64>, translation: Vector3<f64>) -> Self {
        Self { rotation: renormalized(rotation), translation }
    }

    /// The motion reached by following `tangent` for unit time.
    pub fn exp(tangent: &Vector6<f64>) -> Self {
        let p = Lie::exp(*tangent);
        Self::new(
            UnitQuaternion::new_unchecked(Quaternion::new(p[0], p[1], p[2], p[3])),
            Vector3::new(p[4], p[5], p[6]),
        )
    }

    /// The inverse of [`Se3::exp`], with a rotation of at most half a turn.
    pub fn log(&self) -> Vector6<f64> {
        Lie::log(&self.parameters())
    }

    /// The motion that undoes this one.
    #[inline]
    pub fn inverse(&self) -> Self {
        let rotation = self.rotation.inverse();
        Self { rotation, translation: -(rotation * self.translation) }
    }

    /// The rotation `R`.
    #[inline]
    pub fn rotation(&self) -> UnitQuaternion<f64> {
        self.rotation
    }

    /// The rotation `R` as a matrix, which is the quicker form for moving many points.
    #[inline]
    pub fn rotation_matrix(&self) -> Matrix3<f64> {
        self.rotation.to_rotation_matrix().into_inner()
    }

    /// The translation `t`.
    #[inline]
    pub fn translation(&self) -> Vector3<f64> {
        self.translation
    }

    /// The matrix `A` for which `T exp(x) = exp(A x) T`.
    pub fn adjoint(&self) -> Matrix6<f64> {
        Lie::adj(&self.parameters())
    }

    /// In sophus's order.
    fn parameters(&self) -> SVector<f64, 7> {
        let (q, t) = (&self.rotation, &self.translation);
        SVector::from([q.w, q.i, q.j, q.k, t.x, t.y, t.z])
    }

    /// The pose at `t` on the screw motion from `self` (0) to `other` (1). Other values of `t` extrapolate.
    pub fn interpolate(&self, other: &Self, t: f64) -> Self {
        self * Self::exp(&((self.inverse() * other).log() * t))
    }

    /// Whether every number is finite.
    pub fn is_finite(&self) -> bool {
        self.to_array().iter().all(|value| value.is_finite())
    }

    /// `[tx, ty, tz, qx, qy, qz, qw]`, the order of a TUM trajectory line.
    #[inline]
    pub fn to_array(&self) -> [f64; 7] {
        let (q, t) = (&self.rotation, &self.translation);
        [t.x, t.y, t.z, q.i, q.j, q.k, q.w]
    }

    /// The bit-exact inverse of [`Se3::to_array`]. A quaternion of another length is normalised.
    ///
    /// Returns `None` if a number is not finite or the quaternion is next to zero.
    pub fn from_array(values: [f64; 7]) -> Option<Self> {
        let [x, y, z, i, j, k, w] = values;
        let quaternion = Quaternion::new(w, i, j, k);
        let usable =
            values.iter().all(|value| value.is_finite()) && (1e-12..1e300).contains(&quaternion.norm_squared());
        usable.then(|| Self::new(UnitQuaternion::new_unchecked(quaternion), Vector3::new(x, y, z)))
    }
}

impl Default for Se3 {
    fn default() -> Self {
        Self::identity()
    }
}

/// Implements `left * right` for every mix of values and references.
macro_rules! product {
    ($left:ident: $Left:ty, $right:ident: $Right:ty => $body:expr) => {
        product!(@one $left: $Left, $right: $Right, $Right, $body);
        product!(@one $left: $Left, $right: &$Right, $Right, $body);
        product!(@one $left: &$Left, $right: $Right, $Right, $body);
        product!(@one $left: &$Left, $right: &$Right, $Right, $body);
    };
    (@one $left:ident: $Left:ty, $right:ident: $Right:ty, $Output:ty, $body:expr) => {
        impl Mul<$Right> for $Left {
            type Output = $Output;
            #[inline]
            fn mul(self, $right: $Right) -> $Output {
                let $left = self;
                $body
            }
        }
    };
}
pub(crate) use product;

product!(a: Se3, b: Se3 => Se3::new(a.rotation * b.rotation, a.rotation * b.translation + a.translation));
product!(pose: Se3, point: Vector3<f64> => pose.rotation * point + pose.translation);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    fn tangents() -> impl Iterator<Item = Vector6<f64>> {
        let mut random = Random::new(1);
        (0..300).map(move |i| Vector6::from_fn(|_, _| random.uniform() * 3.0 - 1.5) * 0.1f64.powi(i % 12))
    }

    #[test]
    fn log_undoes_exp_at_every_size() {
        for tangent in tangents() {
            assert!((Se3::exp(&tangent).log() - tangent).norm() <= 1e-6 * tangent.norm());
        }
    }

    #[test]
    fn tangent_is_rotation_then_translation() {
        let quarter = std::f64::consts::FRAC_PI_2;
        let arc = Se3::exp(&Vector6::new(0.0, 0.0, quarter, quarter, 0.0, 0.0));
        assert!((arc * Vector3::x() - Vector3::new(1.0, 2.0, 0.0)).norm() < 1e-12);
    }

    #[test]
    fn adjoint_moves_a_tangent_to_the_left() {
        let step = Vector6::new(0.1, -0.2, 0.3, 0.4, 0.5, -0.6);
        for pose in tangents().map(|tangent| Se3::exp(&tangent)) {
            let (right, left) = (pose * Se3::exp(&step), Se3::exp(&(pose.adjoint() * step)) * pose);
            assert!((right.inverse() * left).log().norm() < 1e-12);
        }
    }

    #[test]
    fn constant_velocity_prediction_keeps_unit_length() {
        let (mut before, mut now) = (Se3::identity(), Se3::exp(&Vector6::repeat(0.01)));
        for _ in 0..10_000 {
            (before, now) = (now, now * before.inverse() * now);
        }
        assert!((now.rotation().norm() - 1.0).abs() < 1e-13);
    }

    #[test]
    fn interpolation_follows_the_screw() {
        let (start, step) = (Se3::exp(&Vector6::repeat(0.4)), Vector6::new(0.3, 0.0, -0.5, 1.0, 2.0, 0.0));
        let between = start.interpolate(&(start * Se3::exp(&step)), 0.25);
        assert!(((start.inverse() * between).log() - step * 0.25).norm() < 1e-12);
    }

    #[test]
    fn arrays_round_trip_exactly_and_bad_ones_are_refused() {
        let mut pose = Se3::identity();
        for tangent in tangents() {
            pose = Se3::exp(&tangent) * pose.inverse();
            assert_eq!(Se3::from_array(pose.to_array()), Some(pose));
        }
        assert_eq!(Se3::from_array([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0]), Some(Se3::identity()));
        assert_eq!(Se3::from_array([0.0; 7]), None);
        assert_eq!(Se3::from_array([f64::NAN, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]), None);
    }

    #[test]
    fn nan_passes_through_without_a_panic() {
        let broken = Se3::exp(&Vector6::repeat(f64::NAN));
        assert!(!broken.interpolate(&broken.inverse(), 0.5).is_finite());
    }
}
