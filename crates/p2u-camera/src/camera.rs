//! A lens, its distortion and a pixel grid.

use nalgebra::{Matrix2, Matrix2x3, Vector2, Vector3};

use crate::CameraError;
use crate::distortion::Distortion;
use crate::lens::Lens;
use crate::range::AngleRange;

/// A calibrated camera: the map between rays in its frame and pixels in its image.
#[derive(Clone, Debug, PartialEq)]
pub struct Camera {
    pub(crate) lens: Lens,
    pub(crate) range: AngleRange,
    /// The distortion, and the radius in the undistorted plane at which `range` ends.
    pub(crate) distortion: Option<(Distortion, f64)>,
    pub(crate) grid: Grid,
    pub(crate) parameters: Vec<f64>,
    pub(crate) width: u32,
    pub(crate) height: u32,
}

/// The affine map between a lens's plane and pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    pub(crate) centre: Vector2<f64>,
    pub(crate) pixel_from_plane: Matrix2<f64>,
    pub(crate) plane_from_pixel: Matrix2<f64>,
}

impl Camera {
    /// The names that [`Camera::from_parameters`] takes.
    pub const MODELS: &'static [&'static str] =
        &["pinhole", "kannala-brandt", "unified", "extended-unified", "double-sphere", "taylor", "equirectangular"];

    /// The longest side of an image, in pixels.
    pub const MAX_SIDE: u32 = 65_536;

    /// One of [`Camera::MODELS`].
    pub fn model_name(&self) -> &'static str {
        self.lens.name()
    }

    /// The numbers from which [`Camera::from_parameters`] builds an equal camera. All are finite.
    pub fn parameters(&self) -> Vec<f64> {
        self.parameters.clone()
    }

    /// The image's width in pixels.
    #[inline]
    pub fn width(&self) -> u32 {
        self.width
    }

    /// The image's height in pixels.
    #[inline]
    pub fn height(&self) -> u32 {
        self.height
    }

    /// The angles from the z axis, in radians, at which rays are valid. The image may cover only some of them.
    pub fn valid_angles(&self) -> std::ops::RangeInclusive<f64> {
        self.range.min..=self.range.max
    }

    /// Whether [`Camera::valid_angles`] ends where it does because the model turns back on itself there.
    pub fn folds(&self) -> bool {
        self.range.folds
    }

    /// The pixel that sees a point in the camera's frame, at any distance. It may lie outside the image.
    ///
    /// `None` outside the valid angles, and for a point that is zero or not finite.
    #[inline]
    pub fn project(&self, point: &Vector3<f64>) -> Option<Vector2<f64>> {
        self.trace(point).map(|(pixel, _)| pixel)
    }

    /// [`Camera::project`], with the pixel's derivative by the point.
    ///
    /// Also `None` at the two poles of an equirectangular camera, where there is no derivative.
    #[inline]
    pub fn project_with_jacobian(&self, point: &Vector3<f64>) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        self.trace(point).filter(|(_, jacobian)| (jacobian.m11 + jacobian.m23).is_finite())
    }

    /// Serves both projections: once this is inlined, an unused Jacobian costs nothing.
    #[inline(always)]
    fn trace(&self, point: &Vector3<f64>) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        let squared_norm = point.norm_squared();
        if !(1e-100..1e100).contains(&squared_norm) {
            return self.trace_extreme(point);
        }
        if !self.range.contains(point, squared_norm) {
            return None;
        }
        let (mut plane, mut d_plane_d_point) = self.lens.project(point);
        if let Some((distortion, _)) = &self.distortion {
            let (distorted, d_distorted_d_plane) = distortion.apply(&plane);
            (plane, d_plane_d_point) = (distorted, product(&d_distorted_d_plane, &d_plane_d_point));
        }
        let (matrix, centre) = (&self.grid.pixel_from_plane, &self.grid.centre);
        let pixel = Vector2::new(
            matrix.m11 * plane.x + matrix.m12 * plane.y + centre.x,
            matrix.m21 * plane.x + matrix.m22 * plane.y + centre.y,
        );
        Some((pixel, product(matrix, &d_plane_d_point)))
    }

    /// For a point whose powers would overflow or vanish.
    #[cold]
    #[inline(never)]
    fn trace_extreme(&self, point: &Vector3<f64>) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        let size = point.amax();
        if size == 0.0 || !point.iter().all(|coordinate| coordinate.is_finite()) {
            return None;
        }
        self.trace(&(point / size)).map(|(pixel, jacobian)| (pixel, jacobian / size))
    }

    /// The unit bearing that a pixel sees, or `None` if no valid ray lands on it. The pixel may lie outside the image.
    pub fn unproject(&self, pixel: &Vector2<f64>) -> Option<Vector3<f64>> {
        let mut plane = self.grid.plane_from_pixel * (pixel - self.grid.centre);
        if !plane.norm_squared().is_finite() {
            return None;
        }
        if let Some((distortion, max_radius)) = &self.distortion {
            plane = distortion.remove(&plane, *max_radius)?;
        }
        let bearing = self.lens.ray(&plane, &self.range).normalize();
        let squared_norm = bearing.norm_squared();
        // The very test that `project` applies, so that every bearing given out can be projected.
        (squared_norm > 0.5 && self.range.contains(&bearing, squared_norm)).then_some(bearing)
    }

    /// Whether a pixel is within the image, which reaches half a pixel past the centres of its outermost pixels.
    #[inline]
    pub fn contains(&self, pixel: &Vector2<f64>) -> bool {
        (-0.5..=f64::from(self.width) - 0.5).contains(&pixel.x)
            && (-0.5..=f64::from(self.height) - 0.5).contains(&pixel.y)
    }

    /// Whether the image's left and right edges meet.
    #[inline]
    pub fn wraps_around(&self) -> bool {
        matches!(self.lens, Lens::Equirectangular)
    }

    /// `a - b`, the short way round if the image wraps around.
    #[inline]
    pub fn pixel_difference(&self, a: &Vector2<f64>, b: &Vector2<f64>) -> Vector2<f64> {
        let mut difference = a - b;
        let width = f64::from(self.width);
        if self.wraps_around() && difference.x.abs() > 0.5 * width {
            difference.x -= width * (difference.x / width).round();
        }
        difference
    }

    /// A neighbouring camera of the same model, for refining a calibration in its two most telling directions.
    ///
    /// `zoom` magnifies the image by that share. `bend` is added to the first parameter of the lens's shape: `k1`, `xi`
    /// or `alpha`, or as a share to `p0`. In some models that magnifies too. `None` for an equirectangular camera,
    /// which has neither, and if the result is no valid camera.
    pub fn adjusted(&self, zoom: f64, bend: f64) -> Option<Self> {
        let mut parameters = self.parameters();
        let (scales, shape, unit) = match self.lens {
            Lens::Equirectangular => return None,
            Lens::Taylor(_) => (2..6, 8, parameters[8]),
            _ => (0..2, 4, 1.0),
        };
        parameters[scales].iter_mut().for_each(|scale| *scale *= 1.0 + zoom);
        parameters[shape] += bend * unit;
        Self::from_parameters(self.model_name(), &parameters, self.width, self.height).ok()
    }

    /// The same lens for the whole image resampled to another size. The aspect ratio may change.
    ///
    /// # Errors
    /// If a side is zero or above [`Camera::MAX_SIDE`].
    pub fn resized(&self, width: u32, height: u32) -> Result<Self, CameraError> {
        if (width, height) == (self.width, self.height) {
            return Ok(self.clone());
        }
        let (across, down) = (f64::from(width) / f64::from(self.width), f64::from(height) / f64::from(self.height));
        let mut parameters = self.parameters();
        let centre = [(self.grid.centre.x + 0.5) * across - 0.5, (self.grid.centre.y + 0.5) * down - 0.5];
        let matrix = Matrix2::new(across, 0.0, 0.0, down) * self.grid.pixel_from_plane;
        match self.lens {
            Lens::Equirectangular => {}
            Lens::Taylor(_) => {
                parameters[..6]
                    .copy_from_slice(&[centre[0], centre[1], matrix.m11, matrix.m12, matrix.m21, matrix.m22]);
            }
            _ => parameters[..4].copy_from_slice(&[matrix.m11, matrix.m22, centre[0], centre[1]]),
        }
        Self::from_parameters(self.model_name(), &parameters, width, height)
    }
}

/// Written out, because nalgebra's general product is not always inlined and would keep an unused Jacobian alive.
#[inline(always)]
fn product(a: &Matrix2<f64>, b: &Matrix2x3<f64>) -> Matrix2x3<f64> {
    Matrix2x3::new(
        a.m11 * b.m11 + a.m12 * b.m21,
        a.m11 * b.m12 + a.m12 * b.m22,
        a.m11 * b.m13 + a.m12 * b.m23,
        a.m21 * b.m11 + a.m22 * b.m21,
        a.m21 * b.m12 + a.m22 * b.m22,
        a.m21 * b.m13 + a.m22 * b.m23,
    )
}
