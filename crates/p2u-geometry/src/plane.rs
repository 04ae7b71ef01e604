//! The plane that holds most points.

use nalgebra::{Matrix3, Vector3};

use crate::ransac::Estimator;

/// Which points lie on the best plane, each within its own tolerance.
///
/// All are `false` if the points span no plane. A point with no tolerance in the slice is never on it.
pub fn dominant_plane(points: &[Vector3<f64>], tolerances: &[f64], seed: u64) -> Vec<bool> {
    let data: Vec<_> = points.iter().copied().zip(tolerances.iter().copied()).collect();
    let mut on_plane = Plane::search(&data, 3, 300, seed).map_or_else(Vec::new, |plane| plane.inliers);
    on_plane.resize(points.len(), false);
    on_plane
}

#[derive(Clone, Copy)]
struct Plane {
    normal: Vector3<f64>,
    through: Vector3<f64>,
}

impl Estimator<3> for Plane {
    type Datum = (Vector3<f64>, f64);
    type Model = Self;
    const GATE: f64 = 1.0;

    fn solve([(a, _), (b, _), (c, _)]: &[Self::Datum; 3], models: &mut Vec<Self>) {
        let frame = crate::align::frame(&(b - a), &(c - a));
        models.extend(frame.map(|frame| Self { normal: frame.column(2).into_owned(), through: *a }));
    }

    #[inline]
    fn error(plane: &Self, (point, tolerance): &Self::Datum) -> f64 {
        (plane.normal.dot(&(point - plane.through)) / tolerance).powi(2)
    }

    fn refit(_: &Self, inliers: &[Self::Datum]) -> Option<Self> {
        let weighted = || inliers.iter().map(|(point, tolerance)| (point, tolerance.powi(-2)));
        let total: f64 = weighted().map(|(_, weight)| weight).sum();
        let through = weighted().map(|(point, weight)| point * weight).sum::<Vector3<f64>>() / total;
        let scatter: Matrix3<f64> =
            weighted().map(|(point, weight)| (point - through) * weight * (point - through).transpose()).sum();
        let eigen = scatter.norm().is_normal().then_some(scatter)?.try_symmetric_eigen(f64::EPSILON, 200)?;
        Some(Self { normal: eigen.eigenvectors.column(eigen.eigenvalues.imin()).into_owned(), through })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    #[test]
    fn finds_the_larger_of_two_walls_with_each_points_own_tolerance() {
        let mut random = Random::new(9);
        let mut point = |index: usize| {
            let (a, b, off) = (1.0 + random.uniform(), random.normal(), 0.01 * (random.uniform() - 0.5));
            if index < 60 { Vector3::new(a, b, off) } else { Vector3::new(off, b, a) }
        };
        let points: Vec<_> = (0..100).map(&mut point).collect();
        let mut tolerances = [0.01; 100];
        tolerances[99] = 5.0;
        let expected: Vec<bool> = (0..100).map(|index| index < 60 || index == 99).collect();
        assert_eq!(dominant_plane(&points, &tolerances, 0), expected);
    }

    #[test]
    fn a_line_or_missing_tolerances_give_no_plane() {
        let line = [0.0, 1.0, 2.0, 3.0].map(Vector3::repeat);
        assert_eq!(dominant_plane(&line, &[0.1; 4], 0), [false; 4]);
        assert_eq!(dominant_plane(&line, &[], 0), [false; 4]);
    }
}
