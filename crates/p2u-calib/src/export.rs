//! A calibration in the formats of other tools.

use nalgebra::{Matrix3, Vector2, Vector3};
use p2u_camera::Camera;

use crate::Calibration;

/// Steps along each side of the grid of pixels on which a lens is fitted.
const STEPS: u32 = 32;

impl Calibration {
    /// A Kalibr camchain with this camera as `cam0`, its readout time and its transform.
    ///
    /// `None` where Kalibr lacks the model: Taylor, equirectangular, and a pinhole with more than two radial terms.
    pub fn to_kalibr(&self) -> Option<String> {
        let (camera, parameters) = (&self.camera, self.camera.parameters());
        let (grid, shape) = parameters.split_at_checked(4)?;
        let (model, own, distortion, coefficients) = match camera.model_name() {
            "pinhole" if shape[4..].iter().all(|&term| term == 0.0) => ("pinhole", &[][..], "radtan", &shape[..4]),
            "kannala-brandt" => ("pinhole", &[][..], "equidistant", shape),
            "unified" => ("omni", &shape[..1], "radtan", &shape[1..]),
            "extended-unified" => ("eucm", shape, "none", &[][..]),
            "double-sphere" => ("ds", shape, "none", &[][..]),
            _ => return None,
        };
        let mut lines = vec![
            format!("camera_model: {model}"),
            format!("intrinsics: {}", list(&[own, grid].concat())),
            format!("distortion_model: {distortion}"),
            format!("distortion_coeffs: {}", list(coefficients)),
            format!("resolution: [{}, {}]", camera.width(), camera.height()),
            // Kalibr refuses a camera without one.
            "rostopic: /cam0/image_raw".to_owned(),
        ];
        lines.extend(
            self.readout_time.map(|time| format!("line_delay: {}", decimal(time / f64::from(camera.height())))),
        );
        if let Some(pose) = self.body_from_camera.map(|pose| pose.inverse()) {
            let mut matrix = pose.rotation().to_homogeneous();
            matrix.fixed_view_mut::<3, 1>(0, 3).copy_from(&pose.translation());
            lines.push("T_cam_imu:".to_owned());
            lines.extend(matrix.transpose().as_slice().chunks(4).map(|row| format!("- {}", list(row))));
        }
        Some(format!("cam0:\n  {}\n", lines.join("\n  ")))
    }

    /// A ROS `camera_info` file. `None` unless the lens is a pinhole or Kannala and Brandt's.
    pub fn to_ros(&self) -> Option<String> {
        let (camera, parameters) = (&self.camera, self.camera.parameters());
        let (&[fx, fy, cx, cy], coefficients) = parameters.split_first_chunk()?;
        let (distortion, coefficients) = match camera.model_name() {
            "pinhole" if coefficients.len() <= 5 => ("plumb_bob", padded(coefficients, 5)),
            "pinhole" => ("rational_polynomial", padded(coefficients, 8)),
            "kannala-brandt" => ("equidistant", coefficients.to_vec()),
            _ => return None,
        };
        let matrix = |name: &str, rows: usize, data: &[f64]| {
            format!("{name}:\n  rows: {rows}\n  cols: {}\n  data: {}\n", data.len() / rows, list(data))
        };
        let parts = [
            format!("image_width: {}\nimage_height: {}\ncamera_name: camera\n", camera.width(), camera.height()),
            matrix("camera_matrix", 3, &[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]),
            format!("distortion_model: {distortion}\n"),
            matrix("distortion_coefficients", 1, &coefficients),
            matrix("rectification_matrix", 3, Matrix3::identity().as_slice()),
            matrix("projection_matrix", 3, &[fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0]),
        ];
        Some(parts.concat())
    }

    /// A YAML file for OpenCV's `FileStorage`, with the keys of its calibration samples.
    ///
    /// `None` unless the lens is a pinhole, Kannala and Brandt's (`cv::fisheye`) or unified (`cv::omnidir`).
    pub fn to_opencv(&self) -> Option<String> {
        let (camera, parameters) = (&self.camera, self.camera.parameters());
        let (&[fx, fy, cx, cy], shape) = parameters.split_first_chunk()?;
        let (model, coefficients) = match camera.model_name() {
            "pinhole" => ("fisheye_model: 0".to_owned(), padded(shape, if shape.len() <= 5 { 5 } else { 8 })),
            "kannala-brandt" => ("fisheye_model: 1".to_owned(), shape.to_vec()),
            "unified" => (format!("xi: {}", decimal(shape[0])), shape[1..].to_vec()),
            _ => return None,
        };
        let matrix = |name: &str, rows: usize, data: &[f64]| {
            let columns = data.len() / rows;
            format!("{name}: !!opencv-matrix\n  rows: {rows}\n  cols: {columns}\n  dt: d\n  data: {}\n", list(data))
        };
        let parts = [
            format!("%YAML:1.0\n---\nimage_width: {}\nimage_height: {}\n{model}\n", camera.width(), camera.height()),
            matrix("camera_matrix", 3, &[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0]),
            matrix("distortion_coefficients", 1, &coefficients),
        ];
        Some(parts.concat())
    }

    /// The nearest pinhole with only `k1` and `k2` as radial terms, which is all that Kalibr has, and the root mean
    /// square of the pixels by which it differs. `None` for another model.
    pub fn with_two_radial_terms(&self) -> Option<(Self, f64)> {
        let (camera, parameters) = (&self.camera, self.camera.parameters());
        let ("pinhole", &[fx, fy, cx, cy, _, _, p1, p2, ..]) = (camera.model_name(), &parameters[..]) else {
            return None;
        };
        let (width, height) = (camera.width(), camera.height());
        let along = |step: u32, side: u32| (f64::from(step) + 0.5) / f64::from(STEPS) * f64::from(side) - 0.5;
        let grid = (0..STEPS * STEPS).map(|at| Vector2::new(along(at % STEPS, width), along(at / STEPS, height)));
        let usable = grid.filter(|pixel| self.is_usable(pixel.x, pixel.y));
        let rays: Vec<_> = usable.filter_map(|pixel| Some((camera.unproject(&pixel)?, pixel))).collect();

        // The distorted radius is linear in a zoom, and in that times each term.
        let radial = [&[1.0, 1.0, 0.0, 0.0], &parameters[4..6], &[0.0, 0.0], &parameters[8..]].concat();
        let radial = Camera::from_parameters("pinhole", &radial, width, height).ok()?;
        let (mut normal, mut pull) = (Matrix3::zeros(), Vector3::zeros());
        for (ray, distorted) in rays.iter().filter_map(|(ray, _)| Some((ray, radial.project(ray)?.norm()))) {
            let radius = ray.xy().norm() / ray.z;
            let powers = Vector3::new(radius, radius.powi(3), radius.powi(5));
            normal += powers * powers.transpose();
            pull += powers * distorted;
        }
        let terms = normal.cholesky()?.solve(&pull);
        let [k1, k2, p1, p2] = [terms.y, terms.z, p1, p2].map(|term| term / terms.x);
        let parameters = [fx * terms.x, fy * terms.x, cx, cy, k1, k2, p1, p2];

        let mut plain = self.clone();
        plain.camera = Camera::from_parameters("pinhole", &parameters, width, height).ok()?;
        plain.standard_deviations.clear();
        let miss = |(ray, pixel): &(_, Vector2<f64>)| Some((plain.camera.project(ray)? - pixel).norm_squared());
        let misfit = (rays.iter().map(miss).sum::<Option<f64>>()? / rays.len() as f64).sqrt();
        Some((plain, misfit))
    }
}

fn padded(coefficients: &[f64], count: usize) -> Vec<f64> {
    coefficients.iter().copied().chain(std::iter::repeat(0.0)).take(count).collect()
}

/// Exact, with a point and no exponent: YAML 1.1, which Kalibr reads, takes `1e-5` for text.
fn decimal(number: f64) -> String {
    if number.fract() == 0.0 { format!("{number:.1}") } else { number.to_string() }
}

fn list(numbers: &[f64]) -> String {
    format!("[{}]", numbers.iter().copied().map(decimal).collect::<Vec<_>>().join(", "))
}
