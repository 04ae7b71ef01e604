//! How far an estimated lens may put each ray from its true direction.

use nalgebra::{Matrix2, Matrix2xX, Matrix3, Matrix3xX, Vector2};
use p2u_ba::Ray;
use p2u_rig::{Bearing, Measurement, RigCamera};

/// Along each side of the image. A lens's error varies slowly, and a table spares each ray the lens's Jacobian.
const CELLS: usize = 32;

/// The covariance that a lens's uncertainty gives to what is seen in each cell of its image.
pub(crate) struct LensSpread {
    cell: Vector2<f64>,
    /// Of a pixel, and of its bearing.
    covariances: Vec<(Matrix2<f32>, Matrix3<f32>)>,
}

impl LensSpread {
    /// What the `usable` pixels cannot tell from a turn of the camera is left out, since every pose takes that up.
    pub(crate) fn new(camera: &RigCamera, usable: &[Vector2<f64>]) -> Option<Self> {
        let (lens, parameters) = (&camera.lens, camera.lens_covariance.nrows());
        let with_jacobian = |pixel: &Vector2<f64>| {
            let (bearing, mut columns) = (Bearing::of_pixel(lens, pixel)?, vec![Vector2::zeros(); parameters]);
            lens.project_with_parameter_jacobian(&bearing.direction, &mut columns)?;
            Some((bearing, Matrix2xX::from_fn(parameters, |row, column| columns[column][row])))
        };
        let d_pixel_d_turn = |bearing: &Bearing| bearing.d_pixel_d_direction * bearing.direction.cross_matrix();
        let (mut normal, mut pull) = (Matrix3::zeros(), Matrix3xX::zeros(parameters));
        for (bearing, d_pixel_d_lens) in usable.iter().filter_map(with_jacobian) {
            let by_turn = d_pixel_d_turn(&bearing);
            normal += by_turn.tr_mul(&by_turn);
            pull += by_turn.tr_mul(&d_pixel_d_lens);
        }
        let d_turn_d_lens = normal.cholesky()?.solve(&pull);

        let cell = Vector2::new(lens.width(), lens.height()).cast::<f64>() / CELLS as f64;
        let middles = (0..CELLS * CELLS)
            .map(|index| Vector2::new(index % CELLS, index / CELLS).cast::<f64>().add_scalar(0.5).component_mul(&cell));
        let covariances_at = |pixel: &Vector2<f64>| {
            let (bearing, d_pixel_d_lens) = with_jacobian(pixel)?;
            let left = d_pixel_d_lens - d_pixel_d_turn(&bearing) * &d_turn_d_lens;
            let (of_pixel, to_ray) =
                (&left * &camera.lens_covariance * left.transpose(), bearing.d_direction_d_pixel()?);
            Some((of_pixel.cast(), (to_ray * of_pixel * to_ray.transpose()).cast()))
        };
        // A cell on the rim may have its middle outside the lens's range.
        let at_or_near = |middle: Vector2<f64>| {
            let by_distance =
                |a: &&Vector2<f64>, b: &&Vector2<f64>| (*a - middle).norm().total_cmp(&(*b - middle).norm());
            covariances_at(&middle).or_else(|| covariances_at(usable.iter().min_by(by_distance)?)).unwrap_or_default()
        };
        Some(Self { cell, covariances: middles.map(at_or_near).collect() })
    }

    /// Adds the lens's uncertainty to the noise of a ray that was seen at `pixel`.
    pub(crate) fn widen(&self, ray: &Ray, pixel: &Vector2<f32>) -> Ray {
        let (whitening, covariance) = (ray.matrix(), self.at(pixel).1.cast());
        ray.with_covariance(&(Matrix2::identity() + whitening * covariance * whitening.transpose()))
    }

    pub(crate) fn widen_measurement(&self, seen: &Measurement) -> Measurement {
        Measurement::new(seen.pixel, seen.covariance + self.at(&seen.pixel).0)
    }

    fn at(&self, pixel: &Vector2<f32>) -> &(Matrix2<f32>, Matrix3<f32>) {
        let cell = pixel.cast::<f64>().component_div(&self.cell).map(|place| (place as usize).min(CELLS - 1));
        &self.covariances[cell.y * CELLS + cell.x]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use p2u_camera::Camera;

    const FOCAL: f64 = 200.0;
    const NOISE: f64 = 1e-4;

    /// The largest deviation of the ray at `pixel`, in radians, on an equidistant lens with some unsure parameters.
    fn deviation(unsure: &[usize], sigma: f64, pixel: Vector2<f32>) -> f64 {
        let parameters = [FOCAL, FOCAL, 510.0, 510.0, 0.0, 0.0, 0.0, 0.0];
        let mut camera = RigCamera::new(Camera::from_parameters("kannala-brandt", &parameters, 1020, 1020).unwrap());
        for (&row, &column) in unsure.iter().flat_map(|row| unsure.iter().map(move |column| (row, column))) {
            camera.lens_covariance[(row, column)] = sigma * sigma;
        }
        let usable: Vec<_> = (0..121).map(|index| Vector2::new(index % 11, index / 11).cast::<f64>()).collect();
        let usable: Vec<_> = usable.iter().map(|place| (place * 10.0).add_scalar(460.0)).collect();
        let ray = Ray::isotropic(&camera.lens.unproject(&pixel.cast()).unwrap(), NOISE);
        let spread = LensSpread::new(&camera, &usable).unwrap();
        let of_ray = spread.widen(&ray, &pixel).matrix().singular_values().min().recip();
        let seen = Measurement::new(pixel, Matrix2::identity() * (NOISE * FOCAL).powi(2) as f32);
        let of_pixel = f64::from(spread.widen_measurement(&seen).covariance.singular_values().max()).sqrt();
        assert!((of_pixel / FOCAL / of_ray - 1.0).abs() < 2e-2, "{of_pixel} px against {of_ray} rad");
        of_ray
    }

    #[test]
    fn an_unsure_focal_length_loosens_rays_by_their_angle_also_behind_the_image_plane() {
        for cells_from_centre in [2.5f32, 7.5, 14.5] {
            let offset = Vector2::new(cells_from_centre, 0.5) * 1020.0 / CELLS as f32;
            let angle = f64::from(offset.norm()) / FOCAL;
            let found = deviation(&[0, 1], 0.01 * FOCAL, offset.add_scalar(510.0));
            assert!((found / NOISE.hypot(0.01 * angle) - 1.0).abs() < 1e-2, "{found} at {angle}");
        }
    }

    #[test]
    fn what_a_turn_takes_up_loosens_nothing() {
        let near_centre = Vector2::new(520.0, 520.0);
        assert!(deviation(&[2], 2.0, near_centre) < 0.03 * 2.0 / FOCAL);
        assert!((deviation(&[], 0.0, near_centre) / NOISE - 1.0).abs() < 1e-4);
    }
}
