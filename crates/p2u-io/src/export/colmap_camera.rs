//! Our lenses as COLMAP's camera models. Only exact equivalents are given: a fit would move the points.

use std::f64::consts::TAU;

use nalgebra::{Vector2, Vector3};
use p2u_camera::Camera;

use crate::IoError;

/// COLMAP puts the centre of the first pixel at (0.5, 0.5), where we put it at (0, 0).
pub(super) const HALF_PIXEL: f64 = 0.5;

pub(super) struct ColmapCamera {
    pub(super) model: &'static str,
    pub(super) parameters: Vec<f64>,
}

impl ColmapCamera {
    pub(super) fn of(camera: &Camera) -> Result<Self, IoError> {
        let mut parameters = camera.parameters();
        let is_zero_from = |start: usize| parameters.iter().skip(start).all(|&value| value == 0.0);
        let (model, length) = match camera.model_name() {
            "equirectangular" => {
                return Ok(Self {
                    model: "EQUIRECTANGULAR",
                    parameters: vec![camera.width().into(), camera.height().into()],
                });
            }
            "pinhole" if is_zero_from(4) => ("PINHOLE", 4),
            "pinhole" if is_zero_from(8) => ("OPENCV", 8),
            "pinhole" => ("FULL_OPENCV", 12),
            "kannala-brandt" => ("OPENCV_FISHEYE", 8),
            "extended-unified" => ("EUCM", 6),
            "unified" if is_zero_from(5) => {
                // The extended model with beta = 1, and its denominator scaled by 1 + xi.
                let [fx, fy, cx, cy, xi] = std::array::from_fn(|index| parameters[index]);
                parameters = vec![fx / (1.0 + xi), fy / (1.0 + xi), cx, cy, xi / (1.0 + xi), 1.0];
                ("EUCM", 6)
            }
            name => {
                let distorted = if name == "unified" { " with distortion" } else { "" };
                return Err(IoError::Export(format!(
                    "COLMAP has no model for a {name} lens{distorted}. Export PLY and a trajectory, \
                     or run with a kannala-brandt or extended-unified calibration of the lens"
                )));
            }
        };
        parameters.resize(length, 0.0);
        parameters[2] += HALF_PIXEL;
        parameters[3] += HALF_PIXEL;
        Ok(Self { model, parameters })
    }

    /// The reprojection error as COLMAP measures it, or `None` if COLMAP cannot project the point.
    pub(super) fn error(&self, camera: &Camera, point_in_camera: &Vector3<f64>, pixel: &Vector2<f64>) -> Option<f64> {
        if self.model == "EQUIRECTANGULAR" {
            // The angle between the rays, in pixels of the equator. Noise can push a pixel just past a pole.
            let row = pixel.y.clamp(-HALF_PIXEL, f64::from(camera.height()) - HALF_PIXEL);
            let bearing = camera.unproject(&Vector2::new(pixel.x, row))?;
            let angle = bearing.cross(point_in_camera).norm().atan2(bearing.dot(point_in_camera));
            return Some(angle * f64::from(camera.width()) / TAU);
        }
        // All of COLMAP's other models refuse a ray that is not in front of the image plane.
        camera.project(point_in_camera).filter(|_| point_in_camera.z > 1e-12).map(|found| (found - pixel).norm())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn convert(model: &str, parameters: &[f64]) -> Result<ColmapCamera, IoError> {
        ColmapCamera::of(&Camera::from_parameters(model, parameters, 640, 480).unwrap())
    }

    #[test]
    fn a_panorama_measures_errors_as_angles() {
        let camera = Camera::from_parameters("equirectangular", &[], 360, 180).unwrap();
        // Either side of the seam, and half a turn apart in the image but 2° apart across the pole.
        for (seen, other) in [([0.5, 89.5], [358.5, 89.5]), ([10.0, 0.5], [190.0, 0.5])] {
            let point = camera.unproject(&other.into()).unwrap() * 3.0;
            let error = ColmapCamera::of(&camera).unwrap().error(&camera, &point, &seen.into()).unwrap();
            assert!((error - 2.0).abs() < 1e-9, "{error}");
        }
    }

    #[test]
    fn the_simplest_exact_model_is_chosen() {
        let pinhole = |k1, k3| convert("pinhole", &[400.0, 410.0, 320.0, 240.0, k1, 0.0, 0.0, 0.0, k3]).unwrap();
        assert_eq!((pinhole(0.0, 0.0).model, pinhole(0.1, 0.0).model), ("PINHOLE", "OPENCV"));
        assert_eq!(pinhole(0.0, 0.0).parameters, [400.0, 410.0, 320.5, 240.5]);
        assert_eq!(
            (pinhole(0.0, 0.1).model, &pinhole(0.0, 0.1).parameters[8..]),
            ("FULL_OPENCV", &[0.1, 0., 0., 0.][..])
        );
    }

    #[test]
    fn a_unified_lens_converts_only_without_distortion() {
        let mut parameters = [500.0, 510.0, 320.0, 240.0, 1.7, 0.0, 0.0, 0.0, 0.0];
        let ray = Vector3::new(0.7, -0.4, 0.3);
        let project =
            |model, parameters: &[f64]| Camera::from_parameters(model, parameters, 640, 480).unwrap().project(&ray);
        let theirs = project("extended-unified", &convert("unified", &parameters).unwrap().parameters).unwrap();
        assert!((theirs.add_scalar(-0.5) - project("unified", &parameters).unwrap()).norm() < 1e-9);
        parameters[5] = 0.01;
        assert!(convert("unified", &parameters).err().unwrap().to_string().contains("no model for a unified lens"));
    }
}
