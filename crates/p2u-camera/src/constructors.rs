//! Building a camera from checked parameters.

use std::f64::consts::{PI, TAU};

use nalgebra::{Matrix2, Vector2};

use crate::camera::{Camera, Grid};
use crate::distortion::Distortion;
use crate::error::{CameraError, require};
use crate::lens::{DoubleSphere, ExtendedUnified, KannalaBrandt, Lens, Pinhole, Profile, Taylor, Unified};
use crate::range::AngleRange;

/// Far above any real parameter, and low enough that no projection overflows.
const MAX_PARAMETER: f64 = 1e12;

/// Focal lengths and principal point, in pixels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Intrinsics {
    /// The focal length along a row.
    pub fx: f64,
    /// The focal length along a column.
    pub fy: f64,
    /// The column that the axis passes through.
    pub cx: f64,
    /// The row that the axis passes through.
    pub cy: f64,
}

impl Intrinsics {
    fn followed_by(self, rest: &[f64]) -> Vec<f64> {
        [&[self.fx, self.fy, self.cx, self.cy], rest].concat()
    }
}

/// Every constructor refuses parameters that are not finite or are outside the model's range, and an empty image.
impl Camera {
    /// A perspective lens with radial-tangential distortion in OpenCV's order, `k1 k2 p1 p2 k3 k4 k5 k6`.
    /// Give the first 0, 4, 5 or 8.
    pub fn pinhole(intrinsics: Intrinsics, distortion: &[f64], width: u32, height: u32) -> Result<Self, CameraError> {
        Self::from_parameters("pinhole", &intrinsics.followed_by(distortion), width, height)
    }

    /// A fisheye whose image radius, in focal lengths, is `θ + k1 θ³ + k2 θ⁵ + k3 θ⁷ + k4 θ⁹` at θ from the axis.
    pub fn kannala_brandt(intrinsics: Intrinsics, k: [f64; 4], width: u32, height: u32) -> Result<Self, CameraError> {
        Self::from_parameters("kannala-brandt", &intrinsics.followed_by(&k), width, height)
    }

    /// Mei's unified lens, with distortion `k1 k2 p1 p2`. `xi` may exceed 1.
    pub fn unified(
        intrinsics: Intrinsics,
        xi: f64,
        distortion: [f64; 4],
        width: u32,
        height: u32,
    ) -> Result<Self, CameraError> {
        let [k1, k2, p1, p2] = distortion;
        Self::from_parameters("unified", &intrinsics.followed_by(&[xi, k1, k2, p1, p2]), width, height)
    }

    /// Khomutenko's extended unified lens.
    pub fn extended_unified(
        intrinsics: Intrinsics,
        alpha: f64,
        beta: f64,
        width: u32,
        height: u32,
    ) -> Result<Self, CameraError> {
        Self::from_parameters("extended-unified", &intrinsics.followed_by(&[alpha, beta]), width, height)
    }

    /// Usenko's double sphere lens.
    pub fn double_sphere(
        intrinsics: Intrinsics,
        xi: f64,
        alpha: f64,
        width: u32,
        height: u32,
    ) -> Result<Self, CameraError> {
        Self::from_parameters("double-sphere", &intrinsics.followed_by(&[xi, alpha]), width, height)
    }

    /// Scaramuzza's lens. The sensor point `s` lands on the pixel `affine · s + centre`, and sees along
    /// `(s.x, s.y, -f(‖s‖))`. `polynomial` is `f`, lowest power first, so its first term is negative.
    ///
    /// `radii` is the ring on which `‖s‖` is valid; `0.0..=f64::INFINITY` sets no limit. It is cut a little past the
    /// image's farthest corner, since the polynomial was fitted to nothing there.
    pub fn taylor(
        polynomial: &[f64],
        centre: Vector2<f64>,
        affine: Matrix2<f64>,
        radii: std::ops::RangeInclusive<f64>,
        width: u32,
        height: u32,
    ) -> Result<Self, CameraError> {
        let (min_radius, max_radius) = (*radii.start(), radii.end().clamp(f64::MIN, MAX_PARAMETER));
        let head = [centre.x, centre.y, affine.m11, affine.m12, affine.m21, affine.m22, min_radius, max_radius];
        Self::from_parameters("taylor", &[&head, polynomial].concat(), width, height)
    }

    /// The full sphere, 360° across and 180° down. The image's centre is +z and its top edge is -y.
    pub fn equirectangular(width: u32, height: u32) -> Result<Self, CameraError> {
        Self::from_parameters("equirectangular", &[], width, height)
    }

    /// Any model, by name. The [crate's front page](crate) lists the parameters of each.
    pub fn from_parameters(model: &str, parameters: &[f64], width: u32, height: u32) -> Result<Self, CameraError> {
        if ![width, height].iter().all(|side| (1..=Self::MAX_SIDE).contains(side)) {
            return Err(CameraError::ImageSize { width, height });
        }
        for &value in parameters {
            require(value.abs() <= MAX_PARAMETER, "a parameter", value, "finite and at most 1e12 in size")?;
        }
        let size = (width, height);
        let wrong_count = |expected| Err(CameraError::ParameterCount { expected, found: parameters.len() });
        let camera = match (model, parameters) {
            ("pinhole", all) if matches!(all.len(), 4 | 8 | 9 | 12) => {
                let mut all = all.to_vec();
                all.resize(if all.iter().skip(9).any(|&k| k != 0.0) { 12 } else { 9 }, 0.0);
                axial(Pinhole, |_| Lens::Pinhole, &all, &all[4..], size)
            }
            ("pinhole", _) => wrong_count("fx fy cx cy, then 0, 4, 5 or 8 of k1 k2 p1 p2 k3 k4 k5 k6"),
            ("kannala-brandt", &[_, _, _, _, k1, k2, k3, k4]) => {
                axial(KannalaBrandt([k1, k2, k3, k4]), Lens::KannalaBrandt, parameters, &[], size)
            }
            ("kannala-brandt", _) => wrong_count("fx fy cx cy k1 k2 k3 k4"),
            ("unified", &[_, _, _, _, xi, k1, k2, p1, p2]) => {
                axial(Unified::new(xi)?, Lens::Unified, parameters, &[k1, k2, p1, p2], size)
            }
            ("unified", _) => wrong_count("fx fy cx cy xi k1 k2 p1 p2"),
            ("extended-unified", &[_, _, _, _, alpha, beta]) => {
                axial(ExtendedUnified::new(alpha, beta)?, Lens::ExtendedUnified, parameters, &[], size)
            }
            ("extended-unified", _) => wrong_count("fx fy cx cy alpha beta"),
            ("double-sphere", &[_, _, _, _, xi, alpha]) => {
                axial(DoubleSphere::new(xi, alpha)?, Lens::DoubleSphere, parameters, &[], size)
            }
            ("double-sphere", _) => wrong_count("fx fy cx cy xi alpha"),
            ("taylor", all) if (9..=72).contains(&all.len()) => taylor(all, size),
            ("taylor", _) => wrong_count("cx cy a11 a12 a21 a22 min_radius max_radius, then 1 to 64 polynomial terms"),
            ("equirectangular", []) => equirectangular(size),
            ("equirectangular", _) => wrong_count("no parameters"),
            _ => Err(CameraError::UnknownModel(model.to_owned())),
        }?;
        // A milliradian: even the longest lens in use sees more.
        if camera.range.max - camera.range.min > 1e-3 { Ok(camera) } else { Err(CameraError::NoValidRange) }
    }
}

fn grid(centre: [f64; 2], pixel_from_plane: Matrix2<f64>) -> Result<Grid, CameraError> {
    let determinant = pixel_from_plane.m11 * pixel_from_plane.m22 - pixel_from_plane.m12 * pixel_from_plane.m21;
    require(determinant > 1e-12, "the area of a unit square in pixels", determinant, "positive")?;
    let m = pixel_from_plane;
    let plane_from_pixel = Matrix2::new(m.m22, -m.m12, -m.m21, m.m11) / determinant;
    Ok(Grid { centre: centre.into(), pixel_from_plane, plane_from_pixel })
}

/// A camera whose parameters start with `fx fy cx cy`.
fn axial<P: Profile>(
    profile: P,
    into_lens: impl FnOnce(P) -> Lens,
    parameters: &[f64],
    distortion: &[f64],
    (width, height): (u32, u32),
) -> Result<Camera, CameraError> {
    let fx = require(parameters[0] > 0.0, "fx", parameters[0], "positive")?;
    let fy = require(parameters[1] > 0.0, "fy", parameters[1], "positive")?;
    let grid = grid([parameters[2], parameters[3]], Matrix2::new(fx, 0.0, 0.0, fy))?;
    let distortion = Distortion::new(distortion);
    let range = AngleRange::search(|angle| profile.radius_and_slope(angle), distortion.as_ref());
    let distortion = distortion.map(|distortion| (distortion, profile.radius_and_slope(range.max).0));
    Ok(Camera { lens: into_lens(profile), range, distortion, grid, parameters: parameters.to_vec(), width, height })
}

fn taylor(parameters: &[f64], (width, height): (u32, u32)) -> Result<Camera, CameraError> {
    let grid = grid([parameters[0], parameters[1]], Matrix2::from_row_slice(&parameters[2..6]))?;
    let (right, bottom) = (f64::from(width) - 0.5, f64::from(height) - 0.5);
    let farthest_corner = [[-0.5, -0.5], [right, -0.5], [-0.5, bottom], [right, bottom]]
        .map(|corner| (grid.plane_from_pixel * (Vector2::from(corner) - grid.centre)).norm())
        .into_iter()
        .fold(0.0, f64::max);
    let mut parameters = parameters.to_vec();
    parameters[7] = parameters[7].min(1.1 * farthest_corner);
    let (lens, range) = Taylor::new(&parameters[8..], parameters[6], parameters[7])?;
    Ok(Camera { lens: Lens::Taylor(lens), range, distortion: None, grid, parameters, width, height })
}

fn equirectangular((width, height): (u32, u32)) -> Result<Camera, CameraError> {
    let (columns, rows) = (f64::from(width), f64::from(height));
    let grid = grid([0.5 * columns - 0.5, 0.5 * rows - 0.5], Matrix2::new(columns / TAU, 0.0, 0.0, rows / PI))?;
    let range = AngleRange::new(0.0, PI, false);
    Ok(Camera { lens: Lens::Equirectangular, range, distortion: None, grid, parameters: Vec::new(), width, height })
}
