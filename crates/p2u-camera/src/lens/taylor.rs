use std::fmt;
use std::sync::Arc;

use nalgebra::{Vector2, Vector3};

use super::{NO_RAY, Profile};
use crate::error::{CameraError, require};
use crate::range::{AngleRange, MAX_ANGLE, MIN_SLOPE};
use crate::solve::{extent, polynomial, rising_root};

/// Cells in the table of radii. With this many, one Newton step reaches rounding error away from a fold.
const CELLS: usize = 256;

/// Scaramuzza's lens: the sensor point `(a, b)` at radius ρ sees along `(a, b, -f(ρ))`, for a polynomial `f`.
/// Valid on a ring of radii, which ends early if the angle from the axis stops growing.
///
/// Projection has to solve for ρ. A table gives the first guess and Newton's method on `f` itself finishes, so it is
/// the true inverse of unprojection, which the fitted inverse polynomial of a calibration file is not.
#[derive(Clone, PartialEq)]
pub(crate) struct Taylor {
    coefficients: Vec<f64>,
    radii: [f64; 2],
    first_key: f64,
    cells_per_key: f64,
    /// For even steps of the key, the radius as a cubic in the position within the cell.
    table: Arc<[[f64; 4]; CELLS]>,
}

/// Rises from 0 on the axis through 1 at 90° to 2 behind, like the angle but with no arc tangent.
#[inline(always)]
fn key(across: f64, along: f64) -> f64 {
    1.0 - along / (across + along.abs())
}

impl Taylor {
    pub(crate) fn new(
        coefficients: &[f64],
        min_radius: f64,
        max_radius: f64,
    ) -> Result<(Self, AngleRange), CameraError> {
        let focal = -require(coefficients[0] < 0.0, "p0", coefficients[0], "negative")?;
        require(min_radius >= 0.0, "min_radius", min_radius, "zero or more")?;
        require(
            max_radius > min_radius,
            "max_radius",
            max_radius,
            "above min_radius, and min_radius within the image",
        )?;

        // The ray's z, and the rate at which it turns times its squared length.
        let ray = |radius: f64| {
            let (height, slope) = polynomial(coefficients, radius);
            (-height, radius * slope - height)
        };
        let angle = |radius: f64| radius.atan2(ray(radius).0);
        let limit = extent(min_radius, max_radius, |radius| {
            let (along, turn) = ray(radius);
            turn * focal > MIN_SLOPE * (radius * radius + along * along) && angle(radius) < MAX_ANGLE
        });
        let range = AngleRange::new(angle(min_radius), angle(limit), limit < max_radius);

        let [first_key, last_key] = [min_radius, limit].map(|radius| key(radius, ray(radius).0));
        let step = (last_key - first_key) / CELLS as f64;
        let key_and_slope = |radius: f64| {
            let (along, turn) = ray(radius);
            (key(radius, along), turn / (radius + along.abs()).powi(2))
        };
        let mut radius = min_radius;
        let knots: [(f64, f64); CELLS + 1] = std::array::from_fn(|knot| {
            radius = rising_root(radius, limit, radius, |radius| {
                let (key, slope) = key_and_slope(radius);
                (key - first_key - step * knot as f64, slope)
            });
            (radius, step / key_and_slope(radius).1)
        });
        let table = Arc::new(std::array::from_fn(|cell| {
            let ((start, leaving), (end, arriving)) = (knots[cell], knots[cell + 1]);
            let rise = end - start;
            [start, leaving, 3.0 * rise - 2.0 * leaving - arriving, leaving + arriving - 2.0 * rise]
        }));
        let coefficients = coefficients.to_vec();
        Ok((Self { coefficients, radii: [min_radius, limit], first_key, cells_per_key: 1.0 / step, table }, range))
    }

    /// Near a fold the radius changes too fast for the table.
    #[cold]
    fn search_radius(&self, across: f64, along: f64, guess: f64) -> f64 {
        rising_root(self.radii[0], self.radii[1], guess, |radius| {
            let (height, slope) = polynomial(&self.coefficients, radius);
            (radius * along + across * height, along + across * slope)
        })
    }
}

impl Profile for Taylor {
    #[inline(always)]
    fn scale(&self, point: &Vector3<f64>) -> (f64, Vector3<f64>) {
        let (x, y, z) = (point.x, point.y, point.z);
        let squared_across = x * x + y * y;
        if squared_across < 1e-30 * z * z {
            let scale = -self.coefficients[0] / z;
            return (scale, Vector3::new(0.0, 0.0, -scale / z));
        }
        let across = squared_across.sqrt();
        let per_across = 1.0 / across;
        let position = (key(across, z) - self.first_key) * self.cells_per_key;
        let cell = (position as u32).min(CELLS as u32 - 1);
        let (t, [c0, c1, c2, c3]) = (position - f64::from(cell), self.table[cell as usize]);
        let guess = c0 + t * c1 + t * t * (c2 + t * c3);

        let (height, mut slope) = polynomial(&self.coefficients, guess);
        let mut per_rate = 1.0 / (z + across * slope);
        let step = (guess * z + across * height) * per_rate;
        let mut radius = guess - step;
        if step.abs() > -2e-8 * self.coefficients[0] {
            radius = self.search_radius(across, z, guess);
            slope = polynomial(&self.coefficients, radius).1;
            per_rate = 1.0 / (z + across * slope);
        }
        // The gradient follows from differentiating `scale z + f(scale across) = 0`.
        let scale = radius * per_across;
        let forward = -scale * per_rate;
        let outward = forward * slope * per_across;
        (scale, Vector3::new(outward * x, outward * y, forward))
    }

    fn d_plane_d_shape(&self, point: &Vector3<f64>, columns: &mut [Vector2<f64>]) {
        let across = point.xy().norm();
        let radius = self.scale(point).0 * across;
        let mut term = point.xy() / -(point.z + across * polynomial(&self.coefficients, radius).1);
        for column in columns {
            *column = term;
            term *= radius;
        }
    }

    fn ray(&self, plane: &Vector2<f64>, _: &AngleRange) -> Vector3<f64> {
        let radius = plane.norm();
        if radius < self.radii[0] || radius > self.radii[1] {
            return NO_RAY;
        }
        Vector3::new(plane.x, plane.y, -polynomial(&self.coefficients, radius).0)
    }
}

impl fmt::Debug for Taylor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Taylor").field("radii", &self.radii).finish_non_exhaustive()
    }
}
