//! Radial-tangential (Brown-Conrady) distortion of the normalised image plane.

use nalgebra::{Matrix2, Vector2};

use crate::solve::{polynomial, rising_root};

/// With `s = x² + y²` and `g = (1 + k1 s + k2 s² + k3 s³) / (1 + k4 s + k5 s² + k6 s³)`:
/// `x' = g x + 2 p1 x y + p2 (s + 2 x²)` and `y' = g y + p1 (s + 2 y²) + 2 p2 x y`.
///
/// The Jacobian is symmetric, so the map is one-to-one on any disc where it is positive definite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Distortion {
    numerator: [f64; 4],
    denominator: Option<[f64; 4]>,
    p1: f64,
    p2: f64,
}

impl Distortion {
    /// Moves nothing.
    pub(crate) const NONE: Self = Self { numerator: [1.0, 0.0, 0.0, 0.0], denominator: None, p1: 0.0, p2: 0.0 };

    /// From `k1 k2 p1 p2 k3 k4 k5 k6`, or the first few of them. `None` if all are zero.
    pub(crate) fn new(coefficients: &[f64]) -> Option<Self> {
        let [k1, k2, p1, p2, k3, k4, k5, k6] = std::array::from_fn(|i| coefficients.get(i).copied().unwrap_or(0.0));
        let denominator = ([k4, k5, k6] != [0.0; 3]).then_some([1.0, k4, k5, k6]);
        coefficients.iter().any(|&c| c != 0.0).then_some(Self { numerator: [1.0, k1, k2, k3], denominator, p1, p2 })
    }

    /// `g` and its derivative by the squared radius.
    #[inline(always)]
    fn gain(&self, squared_radius: f64) -> (f64, f64) {
        let (above, d_above) = polynomial(&self.numerator, squared_radius);
        let Some(denominator) = &self.denominator else { return (above, d_above) };
        let (below, d_below) = polynomial(denominator, squared_radius);
        let gain = above / below;
        (gain, (d_above - gain * d_below) / below)
    }

    /// The distorted point and its Jacobian.
    #[inline(always)]
    pub(crate) fn apply(&self, point: &Vector2<f64>) -> (Vector2<f64>, Matrix2<f64>) {
        let (x, y, p1, p2) = (point.x, point.y, self.p1, self.p2);
        let squared_radius = x * x + y * y;
        let (gain, d_gain) = self.gain(squared_radius);
        let common = gain + 2.0 * (p1 * y + p2 * x);
        let distorted = Vector2::new(common * x + p2 * squared_radius, common * y + p1 * squared_radius);
        let mixed = 2.0 * (d_gain * x * y + p1 * x + p2 * y);
        let along_x = common + 2.0 * d_gain * x * x + 4.0 * p2 * x;
        let along_y = common + 2.0 * d_gain * y * y + 4.0 * p1 * y;
        (distorted, Matrix2::new(along_x, mixed, mixed, along_y))
    }

    /// The distorted point's derivative by each coefficient, in the order of [`Self::new`].
    pub(crate) fn d_distorted_d_coefficients(&self, point: &Vector2<f64>, columns: &mut [Vector2<f64>]) {
        let (x, y, s) = (point.x, point.y, point.norm_squared());
        let above = point * s / self.denominator.map_or(1.0, |denominator| polynomial(&denominator, s).0);
        let below = above * -self.gain(s).0;
        let [p1, p2] = [Vector2::new(2.0 * x * y, s + 2.0 * y * y), Vector2::new(s + 2.0 * x * x, 2.0 * x * y)];
        let all = [above, above * s, p1, p2, above * (s * s), below, below * s, below * (s * s)];
        columns.copy_from_slice(&all[..columns.len()]);
    }

    /// A lower bound on the Jacobian's eigenvalues all round the circle of this radius.
    pub(crate) fn least_stretch(&self, radius: f64) -> f64 {
        let squared_radius = radius * radius;
        if self.denominator.is_some_and(|denominator| polynomial(&denominator, squared_radius).0 <= 0.0) {
            return 0.0;
        }
        let (gain, d_gain) = self.gain(squared_radius);
        gain.min(gain + 2.0 * squared_radius * d_gain) - 6.0 * self.p1.hypot(self.p2) * radius
    }

    /// The point that distorts to `distorted`, if there is one within `max_radius`.
    pub(crate) fn remove(&self, distorted: &Vector2<f64>, max_radius: f64) -> Option<Vector2<f64>> {
        let target = distorted.norm();
        if target == 0.0 {
            return Some(*distorted);
        }
        // A mild distortion needs no more than a rough start.
        let rough = distorted / self.gain(target * target).0;
        if let Some(point) = self.descend(rough, distorted, max_radius, 6) {
            return Some(point);
        }
        // The radial part has a bracket, so it cannot land on a later branch of the polynomial.
        let radius = rising_root(0.0, max_radius, target, |radius| {
            let (gain, d_gain) = self.gain(radius * radius);
            (radius * gain - target, gain + 2.0 * radius * radius * d_gain)
        });
        self.descend(distorted * (radius / target), distorted, max_radius, 40)
    }

    /// Newton's method, kept within `max_radius`.
    fn descend(
        &self,
        mut point: Vector2<f64>,
        distorted: &Vector2<f64>,
        max_radius: f64,
        steps: usize,
    ) -> Option<Vector2<f64>> {
        for _ in 0..steps {
            if point.norm_squared() > max_radius * max_radius {
                point *= max_radius / point.norm();
            }
            let (reached, jacobian) = self.apply(&point);
            let error = reached - distorted;
            if error.norm_squared() <= 1e-26 * distorted.norm_squared() {
                return Some(point);
            }
            point -= jacobian.try_inverse()? * error;
        }
        None
    }
}
