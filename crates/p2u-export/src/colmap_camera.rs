//! Our lenses as COLMAP's camera models. A model is an exact equivalent, or too close for it to matter.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector2, Vector3};
use p2u_camera::Camera;

use p2u_files::IoError;

/// COLMAP puts the centre of the first pixel at (0.5, 0.5), where we put it at (0, 0).
pub(crate) const HALF_PIXEL: f64 = 0.5;

/// A simpler model stands in if it moves no pixel further than this.
const MOST_PIXELS_MOVED: f64 = 0.25;

/// The name of the model that COLMAP's files get for this camera, if there is one.
pub fn colmap_model(camera: &Camera) -> Option<&'static str> {
    Some(ColmapCamera::of(&simplest(camera)).ok()?.model)
}

/// Many tools refuse `FULL_OPENCV`, so a pinhole loses `k3` and beyond if the other terms can make up for them.
pub(crate) fn simplest(camera: &Camera) -> Camera {
    without_high_terms(camera).unwrap_or_else(|| camera.clone())
}

fn without_high_terms(camera: &Camera) -> Option<Camera> {
    const STEPS: u32 = 24;
    let ("pinhole", &[fx, fy, cx, cy, _, _, p1, p2, ref high @ ..]) = (camera.model_name(), &camera.parameters()[..])
    else {
        return None;
    };
    high.iter().find(|&&term| term != 0.0)?;
    let along = |side: u32| (0..=STEPS).map(move |step| f64::from(step * (side - 1)) / f64::from(STEPS));
    let pixels = along(camera.height()).flat_map(|y| along(camera.width()).map(move |x| Vector2::new(x, y)));
    let rays: Vec<_> = pixels.filter_map(|pixel| Some((pixel, camera.unproject(&pixel)?))).collect();
    let lens = |zoom: f64, k1, k2| {
        let parameters = [fx * zoom, fy * zoom, cx, cy, k1 / zoom, k2 / zoom, p1 / zoom, p2 / zoom];
        Camera::from_parameters("pinhole", &parameters, camera.width(), camera.height()).ok()
    };
    // What the lens adds to its tangential terms is linear in the change of zoom, `k1` and `k2`.
    let (tangential, mut equations) = (lens(1.0, 0.0, 0.0)?, Vec::new());
    for (pixel, ray) in &rays {
        let plane = ray.xy() / ray.z;
        let (outward, square) = (Vector2::new(fx * plane.x, fy * plane.y), plane.norm_squared());
        let added = outward.try_normalize(0.0).unwrap_or_default().dot(&(pixel - tangential.project(ray)?));
        equations.push((Vector3::new(1.0, square, square * square) * outward.norm(), added));
    }
    let fit = least_worst(&equations)?;
    let simpler = lens(1.0 + fit.x, fit.y, fit.z)?;
    let is_close = |(pixel, ray): &(Vector2<f64>, Vector3<f64>)| {
        simpler.project(ray).is_some_and(|found| (found - pixel).norm() <= MOST_PIXELS_MOVED)
    };
    rays.iter().all(is_close).then_some(simpler)
}

/// Nearly the solution with the least largest residual, by Lawson's reweighting. Least squares would neglect the corners.
fn least_worst(equations: &[(Vector3<f64>, f64)]) -> Option<Vector3<f64>> {
    let (mut weights, mut fit) = (vec![1.0; equations.len()], None);
    for _ in 0..8 {
        let weighed = || equations.iter().zip(&weights);
        let normal: Matrix3<f64> = weighed().map(|((terms, _), weight)| terms * terms.transpose() * *weight).sum();
        let moments: Vector3<f64> = weighed().map(|((terms, value), weight)| terms * (value * weight)).sum();
        let Some(better) = normal.cholesky().map(|factor| factor.solve(&moments)) else { break };
        let residuals = equations.iter().map(|(terms, value)| (terms.dot(&better) - value).abs());
        weights.iter_mut().zip(residuals).for_each(|(weight, residual)| *weight *= residual);
        fit = Some(better);
    }
    fit
}

pub(crate) struct ColmapCamera {
    pub(crate) model: &'static str,
    pub(crate) parameters: Vec<f64>,
}

impl ColmapCamera {
    pub(crate) fn of(camera: &Camera) -> Result<Self, IoError> {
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
                    "COLMAP has no model for a {name} lens{distorted}. Export colmap-pinhole, which takes any lens"
                )));
            }
        };
        parameters.resize(length, 0.0);
        parameters[2] += HALF_PIXEL;
        parameters[3] += HALF_PIXEL;
        Ok(Self { model, parameters })
    }

    /// The reprojection error as COLMAP measures it, or `None` if COLMAP cannot project the point.
    pub(crate) fn error(&self, camera: &Camera, point_in_camera: &Vector3<f64>, pixel: &Vector2<f64>) -> Option<f64> {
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
    fn high_terms_are_dropped_only_where_the_others_make_up_for_them() {
        let lens =
            |k3| Camera::from_parameters("pinhole", &[500.0, 505.0, 322.0, 238.0, -0.2, 0.05, 1e-3, 0.0, k3], 640, 480);
        let [slight, strong] = [0.02, 0.5].map(|k3| lens(k3).unwrap());
        assert_eq!([&slight, &strong].map(colmap_model), [Some("OPENCV"), Some("FULL_OPENCV")]);
        let corner = slight.unproject(&Vector2::zeros()).unwrap();
        assert!(simplest(&slight).project(&corner).unwrap().norm() < MOST_PIXELS_MOVED);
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
