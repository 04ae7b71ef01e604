//! The lenses. Each takes a point to a normalised image plane; distortion and the pixel grid are applied after it.

mod double_sphere;
mod equirectangular;
mod extended_unified;
mod kannala_brandt;
mod pinhole;
mod taylor;
mod unified;

use nalgebra::{Matrix2x3, Vector2, Vector3};

pub(crate) use double_sphere::DoubleSphere;
pub(crate) use extended_unified::ExtendedUnified;
pub(crate) use kannala_brandt::KannalaBrandt;
pub(crate) use pinhole::Pinhole;
pub(crate) use taylor::Taylor;
pub(crate) use unified::Unified;

use crate::range::AngleRange;

/// A lens with an axis of symmetry: it takes `(x, y, z)` to `scale · (x, y)`. Unlike a radius and a direction, the
/// scale is smooth on the axis.
pub(crate) trait Profile {
    /// The scale and its gradient, for a point in the valid range. Inlining drops the gradient where it is not used.
    fn scale(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>);

    /// The derivative of the point in the plane by each parameter of the lens's shape.
    fn d_plane_d_shape(&self, point: &Vector3<f64>, columns: &mut [Vector2<f64>]);

    /// A ray of any length through a point of the plane. Where there is none, it is NaN or outside `range`.
    fn ray(&self, plane: &Vector2<f64>, range: &AngleRange) -> Vector3<f64>;

    #[inline(always)]
    fn project(&self, point: &Vector3<f64>) -> (Vector2<f64>, Matrix2x3<f64>) {
        let (scale, d) = self.scale(point);
        let (x, y) = (point.x, point.y);
        let jacobian = Matrix2x3::new(scale + x * d.x, x * d.y, x * d.z, y * d.x, scale + y * d.y, y * d.z);
        (Vector2::new(scale * x, scale * y), jacobian)
    }

    /// The radius in the plane at an angle from the axis, and its derivative by that angle.
    fn radius_and_slope(&self, angle: f64) -> (f64, f64) {
        let (sin, cos) = angle.sin_cos();
        let (plane, jacobian) = self.project(&Vector3::new(sin, 0.0, cos));
        (plane.x, jacobian.m11 * cos - jacobian.m13 * sin)
    }
}

/// The scale `1 / depth` and its gradient, for the lenses that divide by a generalised depth.
#[inline(always)]
fn reciprocal(depth: f64, d_depth: Vector3<f64>) -> (f64, Vector3<f64>) {
    let scale = 1.0 / depth;
    (scale, d_depth * (-scale * scale))
}

/// `atan2(across, along)` for `across >= 0`, at about half the cost.
#[inline(always)]
fn angle_from_axis(across: f64, along: f64) -> f64 {
    (across / along).atan() + if along.is_sign_negative() { std::f64::consts::PI } else { 0.0 }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Lens {
    Pinhole,
    KannalaBrandt(KannalaBrandt),
    Unified(Unified),
    ExtendedUnified(ExtendedUnified),
    DoubleSphere(DoubleSphere),
    Taylor(Taylor),
    Equirectangular,
}

impl Lens {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Pinhole => "pinhole",
            Self::KannalaBrandt(_) => "kannala-brandt",
            Self::Unified(_) => "unified",
            Self::ExtendedUnified(_) => "extended-unified",
            Self::DoubleSphere(_) => "double-sphere",
            Self::Taylor(_) => "taylor",
            Self::Equirectangular => "equirectangular",
        }
    }

    #[inline(always)]
    pub(crate) fn project(&self, point: &Vector3<f64>) -> (Vector2<f64>, Matrix2x3<f64>) {
        match self {
            Self::Pinhole => Pinhole.project(point),
            Self::KannalaBrandt(lens) => lens.project(point),
            Self::Unified(lens) => lens.project(point),
            Self::ExtendedUnified(lens) => lens.project(point),
            Self::DoubleSphere(lens) => lens.project(point),
            Self::Taylor(lens) => lens.project(point),
            Self::Equirectangular => equirectangular::project(point),
        }
    }

    pub(crate) fn d_plane_d_shape(&self, point: &Vector3<f64>, columns: &mut [Vector2<f64>]) {
        match self {
            Self::Pinhole => Pinhole.d_plane_d_shape(point, columns),
            Self::KannalaBrandt(lens) => lens.d_plane_d_shape(point, columns),
            Self::Unified(lens) => lens.d_plane_d_shape(point, columns),
            Self::ExtendedUnified(lens) => lens.d_plane_d_shape(point, columns),
            Self::DoubleSphere(lens) => lens.d_plane_d_shape(point, columns),
            Self::Taylor(lens) => lens.d_plane_d_shape(point, columns),
            Self::Equirectangular => {}
        }
    }

    #[inline]
    pub(crate) fn ray(&self, plane: &Vector2<f64>, range: &AngleRange) -> Vector3<f64> {
        match self {
            Self::Pinhole => Pinhole.ray(plane, range),
            Self::KannalaBrandt(lens) => lens.ray(plane, range),
            Self::Unified(lens) => lens.ray(plane, range),
            Self::ExtendedUnified(lens) => lens.ray(plane, range),
            Self::DoubleSphere(lens) => lens.ray(plane, range),
            Self::Taylor(lens) => lens.ray(plane, range),
            Self::Equirectangular => equirectangular::ray(plane),
        }
    }
}

/// What a lens returns for a point of the plane that no ray reaches.
const NO_RAY: Vector3<f64> = Vector3::new(f64::NAN, f64::NAN, f64::NAN);
