//! Pairs of rays, and the points where they meet.

use nalgebra::Vector3;

use crate::Se3;

/// The 99% point of χ² with one degree of freedom.
pub(crate) const GATE_1D: f64 = 6.635;
/// The 99% point of χ² with two degrees of freedom.
pub(crate) const GATE_2D: f64 = 9.21;

/// One feature seen from two views.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RayPair {
    /// Its unit bearing in the first camera's frame.
    pub first: Vector3<f64>,
    /// Its unit bearing in the second camera's frame.
    pub second: Vector3<f64>,
    /// The pixel noise of `first` (one standard deviation in each direction), carried to radians.
    pub first_sigma: f64,
    /// The same for `second`.
    pub second_sigma: f64,
}

impl RayPair {
    /// The variance, in each direction, of the difference between the two bearings.
    #[inline]
    pub(crate) fn variance(&self) -> f64 {
        self.first_sigma * self.first_sigma + self.second_sigma * self.second_sigma
    }

    /// The pair with bearings of exactly unit length, unless one of its numbers is unusable.
    pub(crate) fn checked(&self) -> Option<Self> {
        let (first, second) = (self.first.normalize(), self.second.normalize());
        let usable = (first + second).norm_squared().is_finite() && self.variance().is_normal();
        usable.then_some(Self { first, second, ..*self })
    }
}

/// Two unit vectors that are perpendicular to the unit vector `direction` and to each other.
pub(crate) fn tangent_basis(direction: &Vector3<f64>) -> [Vector3<f64>; 2] {
    let across = direction.cross(&if direction.x.abs() < 0.7 { Vector3::x() } else { Vector3::y() }).normalize();
    [across, direction.cross(&across)]
}

/// The point, in the first camera's frame, that the two bearings see.
///
/// Rays that miss each other share the miss so that the sum of squared angles is about least.
/// Returns `None` if they are parallel, or unless the point is ahead along both.
#[inline]
pub fn triangulate(second_from_first: &Se3, first: &Vector3<f64>, second: &Vector3<f64>) -> Option<Vector3<f64>> {
    let first_from_second = second_from_first.inverse();
    let (centre, second) = (first_from_second.translation(), first_from_second.rotation() * second);
    let normal = first.cross(&second);
    let squared_sine = normal.norm_squared();
    let first_range = centre.cross(&second).dot(&normal) / squared_sine;
    let second_range = centre.cross(first).dot(&normal) / squared_sine;
    let (on_first, on_second) = (first * first_range, second * second_range);
    let share = on_first.norm_squared() / (on_first.norm_squared() + on_second.norm_squared());
    let ahead = squared_sine > 1e-24 && first_range > 0.0 && second_range > 0.0 && share.is_finite();
    ahead.then(|| on_first.lerp(&(centre + on_second), share))
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector6;

    use super::*;
    use crate::Random;

    #[test]
    fn triangulates_in_every_direction_but_never_against_a_ray() {
        let mut random = Random::new(4);
        for _ in 0..200 {
            let motion = Se3::exp(&Vector6::from_fn(|_, _| random.normal()));
            let point = Vector3::from_fn(|_, _| random.normal() * 4.0);
            let (first, second) = (point.normalize(), (motion * point).normalize());
            assert!((triangulate(&motion, &first, &second).unwrap() - point).norm() < 1e-9);
            for (first, second) in [(-first, second), (first, -second), (-first, -second)] {
                assert_eq!(triangulate(&motion, &first, &second), None);
            }
        }
    }

    #[test]
    fn parallel_rays_no_baseline_and_nan_give_no_point() {
        let sideways = Se3::exp(&Vector6::new(0.0, 0.0, 0.0, 1.0, 0.0, 0.0));
        assert_eq!(triangulate(&sideways, &Vector3::z(), &Vector3::z()), None);
        assert_eq!(triangulate(&Se3::identity(), &Vector3::z(), &Vector3::y()), None);
        assert_eq!(triangulate(&sideways, &Vector3::z(), &Vector3::repeat(f64::NAN)), None);
    }
}
