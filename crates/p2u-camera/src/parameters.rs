//! What each parameter of a camera is, and how it moves a pixel.

use nalgebra::{Matrix2x3, Vector2, Vector3};

use crate::Camera;
use crate::distortion::Distortion;
use crate::lens::Lens;

/// What a parameter does to the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Stretches it along its rows.
    ScaleX,
    /// Stretches it along its columns.
    ScaleY,
    /// Shifts it.
    Centre,
    /// Bends it about its centre.
    Radial,
    /// Bends it as a decentred lens does.
    Tangential,
    /// A limit of the valid region, or a term that the others all but repeat. A refinement leaves it alone.
    Held,
}

impl Camera {
    /// The name and the role of each of [`Camera::parameters`].
    pub fn parameter_roles(&self) -> Vec<(String, Role)> {
        use Role::{Centre, Held, Radial, ScaleX, ScaleY, Tangential};
        let grid = [("fx", ScaleX), ("fy", ScaleY), ("cx", Centre), ("cy", Centre)];
        let distortion = [("k1", Radial), ("k2", Radial), ("p1", Tangential), ("p2", Tangential)];
        let named: Vec<(&str, Role)> = match self.lens {
            Lens::Pinhole => [grid, distortion, [("k3", Radial), ("k4", Held), ("k5", Held), ("k6", Held)]].concat(),
            Lens::KannalaBrandt(_) => [grid, ["k1", "k2", "k3", "k4"].map(|name| (name, Radial))].concat(),
            Lens::Unified(_) => [&grid[..], &[("xi", Held)], &distortion].concat(),
            Lens::ExtendedUnified(_) => [&grid[..], &[("alpha", Radial), ("beta", Radial)]].concat(),
            Lens::DoubleSphere(_) => [&grid[..], &[("xi", Radial), ("alpha", Radial)]].concat(),
            Lens::Taylor(_) => {
                let affine = [("a11", ScaleX), ("a12", Held), ("a21", Held), ("a22", ScaleY)];
                [&grid[2..], &affine, &[("min_radius", Held), ("max_radius", Held)]].concat()
            }
            Lens::Equirectangular => Vec::new(),
        };
        // Of Taylor's polynomial, the first term repeats the scales and the second would put a kink on the axis.
        let terms = (0..).map(|power| (format!("p{power}"), if (2..6).contains(&power) { Radial } else { Held }));
        named.into_iter().map(|(name, role)| (name.to_owned(), role)).chain(terms).take(self.parameters.len()).collect()
    }

    /// [`Camera::project_with_jacobian`], which also fills in the pixel's derivative by each of [`Camera::parameters`].
    ///
    /// Also `None` unless `d_pixel_d_parameters` is as long as those.
    pub fn project_with_parameter_jacobian(
        &self,
        point: &Vector3<f64>,
        d_pixel_d_parameters: &mut [Vector2<f64>],
    ) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        let projected = self.project_with_jacobian(point)?;
        if d_pixel_d_parameters.len() != self.parameters.len() {
            return None;
        }
        let (pixel_from_plane, direction) = (self.grid.pixel_from_plane, point / point.amax());
        let distorted = self.grid.plane_from_pixel * (projected.0 - self.grid.centre);
        let (across, down) = (Vector2::x(), Vector2::y());
        let rest = match self.lens {
            Lens::Equirectangular => return Some(projected),
            Lens::Taylor(_) => {
                let affine = [across * distorted.x, across * distorted.y, down * distorted.x, down * distorted.y];
                d_pixel_d_parameters[..2].copy_from_slice(&[across, down]);
                d_pixel_d_parameters[2..6].copy_from_slice(&affine);
                d_pixel_d_parameters[6..8].fill(Vector2::zeros());
                &mut d_pixel_d_parameters[8..]
            }
            _ => {
                d_pixel_d_parameters[..4].copy_from_slice(&[across * distorted.x, down * distorted.y, across, down]);
                &mut d_pixel_d_parameters[4..]
            }
        };
        let of_shape = match self.lens {
            Lens::Pinhole => 0,
            Lens::Unified(_) => 1,
            _ => rest.len(),
        };
        let (shape, coefficients) = rest.split_at_mut(of_shape);
        self.lens.d_plane_d_shape(&direction, shape);
        if !coefficients.is_empty() {
            let plane = self.lens.project(&direction).0;
            let distortion = self.distortion.map_or(Distortion::NONE, |(distortion, _)| distortion);
            distortion.d_distorted_d_coefficients(&plane, coefficients);
            shape.iter_mut().for_each(|column| *column = distortion.apply(&plane).1 * *column);
        }
        rest.iter_mut().for_each(|column| *column = pixel_from_plane * *column);
        Some(projected)
    }
}
