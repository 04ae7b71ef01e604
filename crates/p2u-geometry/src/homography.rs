//! Two views of a plane: `second ∝ H first`, with a positive factor.

use nalgebra::{Matrix3, SMatrix, SVector};

use crate::RayPair;
use crate::epipolar::Motion;
use crate::ransac::Estimator;
use crate::rays::GATE_2D;

/// Fits `H`.
pub(crate) struct Homography;

impl Estimator<4> for Homography {
    type Datum = RayPair;
    type Model = Matrix3<f64>;
    const GATE: f64 = GATE_2D;

    /// Three bearings are a basis in each view; the fourth gives the scale of each axis.
    fn solve([a, b, c, d]: &[RayPair; 4], models: &mut Vec<Matrix3<f64>>) {
        let second = Matrix3::from_columns(&[a.second, b.second, c.second]);
        let first_inverse = Matrix3::from_columns(&[a.first, b.first, c.first]).try_inverse();
        let Some((first_inverse, second_inverse)) = first_inverse.zip(second.try_inverse()) else { return };
        let scales = (second_inverse * d.second).component_div(&(first_inverse * d.first));
        if scales.iter().all(|&scale| scale > 0.0) {
            models.push(second * Matrix3::from_diagonal(&scales) * first_inverse);
        }
    }

    #[inline]
    fn error(homography: &Matrix3<f64>, pair: &RayPair) -> f64 {
        ((homography * pair.first).normalize() - pair.second).norm_squared() / pair.variance()
    }

    /// Least squares on the part of `H first` across `second`, by inverse iteration from the present `H`.
    fn refit(homography: &Matrix3<f64>, inliers: &[RayPair]) -> Option<Matrix3<f64>> {
        let mut normal = SMatrix::<f64, 9, 9>::zeros();
        for pair in inliers {
            let weight = (pair.variance() * (homography * pair.first).norm_squared()).recip();
            let across = (Matrix3::identity() - pair.second * pair.second.transpose()) * weight;
            // Cholesky reads only the lower triangle.
            for (i, j) in [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)] {
                let mut block = normal.fixed_view_mut::<3, 3>(3 * i, 3 * j);
                block += across * (pair.first[i] * pair.first[j]);
            }
        }
        let factor = (normal + SMatrix::from_diagonal_element(1e-12 * normal.trace())).cholesky()?;
        let start = SVector::<f64, 9>::from_column_slice(homography.as_slice());
        Some(Matrix3::from_column_slice((0..3).fold(start, |h, _| factor.solve(&h).normalize()).as_slice()))
    }
}

/// The two motions with `H ∝ R + t nᵀ`, each up to the sign of `t`. Returns `None` if `H` is a rotation.
pub(crate) fn decompose(homography: &Matrix3<f64>) -> Option<[Motion; 2]> {
    let h = homography.norm().is_normal().then(|| homography.normalize())?;
    let eigen = h.tr_mul(&h).try_symmetric_eigen(f64::EPSILON, 200)?;
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
    let [least, middle, most] = order.map(|index| eigen.eigenvalues[index]);
    let [shrunk, kept, stretched] = order.map(|index| eigen.eigenvectors.column(index).into_owned());
    let h = h / middle.sqrt();

    // H keeps the length of vectors in the scene's plane, and only rotates them. Two planes have that property.
    let motion = |sign: f64| {
        let also_kept =
            (stretched * (middle - least).sqrt() + shrunk * sign * (most - middle).sqrt()).try_normalize(1e-7)?;
        let before = Matrix3::from_columns(&[kept, also_kept, kept.cross(&also_kept)]);
        let rotation = crate::align::frame(&(h * kept), &(h * also_kept))? * before.transpose();
        Some(Motion { rotation, direction: ((h - rotation) * before.column(2)).try_normalize(1e-12)? })
    };
    Some([motion(1.0)?, motion(-1.0)?])
}

#[cfg(test)]
mod tests {
    use nalgebra::{Vector3, Vector6};

    use super::*;
    use crate::{Random, Se3};

    #[test]
    fn one_of_the_two_motions_is_the_true_one() {
        let mut random = Random::new(8);
        for _ in 0..100 {
            let truth = Se3::exp(&Vector6::from_fn(|_, _| random.normal() * 0.3));
            let pairs = [(); 12].map(|()| {
                let point = Vector3::new(random.normal() * 3.0, 2.0, random.normal() * 3.0);
                RayPair {
                    first: point.normalize(),
                    second: (truth * point).normalize(),
                    first_sigma: 1e-4,
                    second_sigma: 1e-4,
                }
            });
            let plane = Homography::search(&pairs, 12, 20, 0).unwrap();
            let is_true = |motion: &Motion| {
                let along = motion.direction.dot(&truth.translation().normalize());
                (motion.rotation - truth.rotation_matrix()).norm() < 1e-6 && along.abs() > 1.0 - 1e-9
            };
            assert!(decompose(&plane.model).unwrap().iter().any(is_true));
        }
        assert!(decompose(&Matrix3::identity()).is_none());
    }
}
