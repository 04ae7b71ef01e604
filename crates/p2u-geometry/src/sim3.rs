//! Similarities: rigid motions with a change of scale.

use std::ops::Mul;

use nalgebra::{Complex, Matrix3, SVector, UnitQuaternion, Vector3};

use crate::se3::{Se3, product, renormalized};

/// A similarity `p → s R p + t`. Its tangent is `[rotation, translation, log scale]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sim3 {
    rotation: UnitQuaternion<f64>,
    translation: Vector3<f64>,
    scale: f64,
}

impl Sim3 {
    /// The similarity that moves nothing.
    #[inline]
    pub fn identity() -> Self {
        Se3::identity().into()
    }

    /// Scales and rotates, then translates. `scale` should be positive.
    #[inline]
    pub fn new(rotation: UnitQuaternion<f64>, translation: Vector3<f64>, scale: f64) -> Self {
        Self { rotation: renormalized(rotation), translation, scale }
    }

    /// The similarity reached by following `tangent` for unit time.
    pub fn exp(tangent: &SVector<f64, 7>) -> Self {
        let (turn, velocity) = (tangent.fixed_rows::<3>(0).into_owned(), tangent.fixed_rows::<3>(3).into_owned());
        let (along, across) = (mean_exp(tangent[6], 0.0), mean_exp(tangent[6], turn.norm()));
        Self::new(UnitQuaternion::from_scaled_axis(turn), spiral(&turn, along, across, &velocity), tangent[6].exp())
    }

    /// The inverse of [`Sim3::exp`], with a rotation of at most half a turn.
    pub fn log(&self) -> SVector<f64, 7> {
        let (turn, log_scale) = (self.rotation.scaled_axis(), self.scale.ln());
        let (along, across) = (mean_exp(log_scale, 0.0), mean_exp(log_scale, turn.norm()));
        let velocity = spiral(&turn, along.inv(), across.inv(), &self.translation);
        SVector::from([turn.x, turn.y, turn.z, velocity.x, velocity.y, velocity.z, log_scale])
    }

    /// The similarity that undoes this one.
    #[inline]
    pub fn inverse(&self) -> Self {
        let (rotation, scale) = (self.rotation.inverse(), self.scale.recip());
        Self { rotation, translation: rotation * self.translation * -scale, scale }
    }

    /// The rotation `R`.
    #[inline]
    pub fn rotation(&self) -> UnitQuaternion<f64> {
        self.rotation
    }

    /// The rotation `R` as a matrix.
    #[inline]
    pub fn rotation_matrix(&self) -> Matrix3<f64> {
        self.rotation.to_rotation_matrix().into_inner()
    }

    /// The translation `t`.
    #[inline]
    pub fn translation(&self) -> Vector3<f64> {
        self.translation
    }

    /// The scale `s`.
    #[inline]
    pub fn scale(&self) -> f64 {
        self.scale
    }
}

/// The mean of `exp(t z)` over `t` in 0..1, for `z = growth + i angle`, without cancellation near zero.
fn mean_exp(growth: f64, angle: f64) -> Complex<f64> {
    let z = Complex::new(growth, angle);
    if z.norm_sqr() < 1e-18 {
        return z * 0.5 + 1.0;
    }
    let real = growth.exp_m1() * angle.cos() - 2.0 * (angle * 0.5).sin().powi(2);
    Complex::new(real, growth.exp() * angle.sin()) / z
}

/// Multiplies the part of `v` on the axis by `along`, and the rest, read as a complex number, by `across`.
fn spiral(turn: &Vector3<f64>, along: Complex<f64>, across: Complex<f64>, v: &Vector3<f64>) -> Vector3<f64> {
    let axis = turn.try_normalize(1e-150).unwrap_or_else(Vector3::zeros);
    let on_axis = axis * axis.dot(v);
    on_axis * along.re + (v - on_axis) * across.re + axis.cross(v) * across.im
}

impl Default for Sim3 {
    fn default() -> Self {
        Self::identity()
    }
}

impl From<Se3> for Sim3 {
    #[inline]
    fn from(pose: Se3) -> Self {
        Self { rotation: pose.rotation(), translation: pose.translation(), scale: 1.0 }
    }
}

product!(a: Sim3, b: Sim3 =>
    Sim3::new(a.rotation * b.rotation, a.rotation * b.translation * a.scale + a.translation, a.scale * b.scale));
product!(map: Sim3, point: Vector3<f64> => map.rotation * point * map.scale + map.translation);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    /// Tangents whose rotation and scale shrink separately, to reach every limit of the formulas.
    fn tangents() -> impl Iterator<Item = SVector<f64, 7>> {
        let mut random = Random::new(2);
        let sizes = [1.0, 1e-2, 1e-5, 1e-8, 1e-11, 0.0];
        (0..360).map(move |i| {
            let (turn, growth) = (sizes[i % 6], sizes[i / 6 % 6]);
            SVector::from([turn, turn, turn, 1.0, 1.0, 1.0, growth].map(|size| size * (random.uniform() * 3.0 - 1.5)))
        })
    }

    #[test]
    fn log_undoes_exp() {
        for tangent in tangents() {
            assert!((Sim3::exp(&tangent).log() - tangent).norm() < 1e-12);
        }
    }

    #[test]
    fn exp_is_the_limit_of_many_small_steps() {
        for tangent in tangents() {
            let small = tangent / f64::from(1 << 24);
            let rotation = UnitQuaternion::from_scaled_axis(small.fixed_rows::<3>(0).into_owned());
            let step = Sim3::new(rotation, small.fixed_rows::<3>(3).into_owned(), 1.0 + small[6]);
            let walked = (0..24).fold(step, |half, _| half * half);
            assert!((walked.inverse() * Sim3::exp(&tangent)).log().norm() < 1e-5);
        }
    }

    #[test]
    fn products_and_inverses_act_on_points() {
        let quarter_turn = UnitQuaternion::from_scaled_axis(Vector3::z() * std::f64::consts::FRAC_PI_2);
        let (a, point) = (Sim3::new(quarter_turn, Vector3::z(), 2.0), Vector3::x());
        assert!((a * point - Vector3::new(0.0, 2.0, 1.0)).norm() < 1e-12);
        for b in tangents().map(|tangent| Sim3::exp(&tangent)) {
            assert!(((a * b) * point - a * (b * point)).norm() < 1e-12);
            assert!((b.inverse() * (b * point) - point).norm() < 1e-12);
        }
    }
}
