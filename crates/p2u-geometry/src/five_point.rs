//! Essential matrices through five pairs of bearings, by Nistér's elimination. Points on a plane are no special case.
//!
//! The five epipolar equations leave `E = x X + y Y + z Z + W`. The ten cubics that make `E` essential are reduced to
//! three equations that are linear in `x` and `y`; their determinant is a polynomial of degree ten in `z`.

use nalgebra::{Matrix3, SVector, Vector3};

use crate::polynomial::{add_product, evaluate, real_roots};
use crate::{Random, RayPair};

// A monomial is written as the digits of its powers of x, y and z, so that a product is a sum.
const LINEAR: [u16; 4] = [100, 10, 1, 0];
const QUADRATIC: [u16; 10] = [200, 110, 101, 100, 20, 11, 10, 2, 1, 0];
/// The first ten are eliminated; the last six of those come in pairs `m z`, `m`.
const CUBIC: [u16; 20] = [300, 30, 210, 120, 201, 200, 21, 20, 111, 110, 102, 101, 100, 12, 11, 10, 3, 2, 1, 0];
const TO_QUADRATIC: [[usize; 4]; 4] = product_slots(LINEAR, &QUADRATIC);
const TO_CUBIC: [[usize; 4]; 10] = product_slots(QUADRATIC, &CUBIC);

/// Where the product of each monomial with each linear one stands in `products`.
const fn product_slots<const N: usize>(monomials: [u16; N], products: &[u16]) -> [[usize; 4]; N] {
    let mut slots = [[0; 4]; N];
    let mut index = 0;
    while index < 4 * N {
        let (row, column) = (index / 4, index % 4);
        while products[slots[row][column]] != monomials[row] + LINEAR[column] {
            slots[row][column] += 1;
        }
        index += 1;
    }
    slots
}

/// Adds `factor · a · linear` to `sum`.
#[inline(always)]
fn accumulate<const N: usize>(sum: &mut [f64], slots: &[[usize; 4]; N], factor: f64, a: &[f64; N], linear: &[f64; 4]) {
    for (a, slots) in a.iter().zip(slots) {
        for (b, &slot) in linear.iter().zip(slots) {
            sum[slot] += factor * a * b;
        }
    }
}

/// Up to ten matrices with `secondᵀ E first = 0`, of any scale.
pub(crate) fn essential_matrices(pairs: &[RayPair; 5]) -> Vec<Matrix3<f64>> {
    let Some(basis) = null_space(pairs) else { return Vec::new() };
    let Some(rows) = eliminate(constraints(&basis)) else { return Vec::new() };

    // Row `m z` minus z times row `m` has no eliminated monomial: it is p(z) x + q(z) y + r(z).
    let equations = [4, 6, 8].map(|row| {
        [10..13, 13..16, 16..20].map(|columns| {
            let mut terms = [0.0; 5];
            for (power, column) in columns.rev().enumerate() {
                terms[power] += rows[row][column];
                terms[power + 1] -= rows[row + 1][column];
            }
            terms
        })
    });
    let mut determinant = [0.0; 11];
    for row in 0..3 {
        let (next, last) = (&equations[(row + 1) % 3], &equations[(row + 2) % 3]);
        let mut minor = [0.0; 7];
        add_product(&mut minor, 1.0, &next[0][..4], &last[1][..4]);
        add_product(&mut minor, -1.0, &next[1][..4], &last[0][..4]);
        add_product(&mut determinant, 1.0, &minor, &equations[row][2]);
    }

    let matrix_at = |z: f64| {
        let [a, b, c] = equations.map(|equation| Vector3::from(equation.map(|terms| evaluate(&terms, z))));
        let xy1 = longest([a.cross(&b), b.cross(&c), c.cross(&a)]);
        basis[0] * xy1.x + basis[1] * xy1.y + (basis[2] * z + basis[3]) * xy1.z
    };
    real_roots(determinant).map(matrix_at).collect()
}

/// The best conditioned of three parallel vectors.
pub(crate) fn longest(vectors: [Vector3<f64>; 3]) -> Vector3<f64> {
    vectors.into_iter().fold(Vector3::zeros(), |best, v| if v.norm_squared() > best.norm_squared() { v } else { best })
}

/// Four orthonormal matrices that satisfy the epipolar equations.
fn null_space(pairs: &[RayPair; 5]) -> Option<[Matrix3<f64>; 4]> {
    // Completing with arbitrary matrices rather than axes keeps motion along an axis from being a special case.
    let mut arbitrary = Random::new(0);
    let mut basis = [Matrix3::zeros(); 9];
    for index in 0..9 {
        let mut matrix = match pairs.get(index) {
            Some(pair) => pair.second * pair.first.transpose(),
            None => Matrix3::from_fn(|_, _| arbitrary.uniform() - 0.5),
        };
        for earlier in &basis[..index] {
            matrix -= earlier * earlier.dot(&matrix);
        }
        basis[index] = matrix.try_normalize(1e-10)?;
    }
    Some([basis[5], basis[6], basis[7], basis[8]])
}

/// The nine entries of `(E Eᵀ − ½ trace(E Eᵀ) I) E`, and `det E`.
fn constraints(basis: &[Matrix3<f64>; 4]) -> [SVector<f64, 20>; 10] {
    let e = [0, 1, 2].map(|row| [0, 1, 2].map(|column| basis.map(|matrix| matrix[(row, column)])));
    let mut gram = [[[0.0; 10]; 3]; 3];
    for (i, j) in [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)] {
        for (a, b) in e[i].iter().zip(&e[j]) {
            accumulate(&mut gram[i][j], &TO_QUADRATIC, 1.0, a, b);
        }
        gram[j][i] = gram[i][j];
    }
    let trace: [f64; 10] = std::array::from_fn(|term| gram[0][0][term] + gram[1][1][term] + gram[2][2][term]);

    let mut rows = [SVector::<f64, 20>::zeros(); 10];
    for i in 0..3 {
        for j in 0..3 {
            let row = rows[3 * i + j].as_mut_slice();
            accumulate(row, &TO_CUBIC, -0.5, &trace, &e[i][j]);
            for (gram, e) in gram[i].iter().zip(&e) {
                accumulate(row, &TO_CUBIC, 1.0, gram, &e[j]);
            }
        }
        let (next, last) = ((i + 1) % 3, (i + 2) % 3);
        let mut minor = [0.0; 10];
        accumulate(&mut minor, &TO_QUADRATIC, 1.0, &e[1][next], &e[2][last]);
        accumulate(&mut minor, &TO_QUADRATIC, -1.0, &e[1][last], &e[2][next]);
        accumulate(rows[9].as_mut_slice(), &TO_CUBIC, 1.0, &minor, &e[0][i]);
    }
    rows
}

/// Gauss-Jordan elimination of the first ten columns. The first four rows are not needed, and are left half done.
fn eliminate(mut rows: [SVector<f64, 20>; 10]) -> Option<[SVector<f64, 20>; 10]> {
    for column in 0..10 {
        let largest = (column..10).max_by(|&a, &b| rows[a][column].abs().total_cmp(&rows[b][column].abs()))?;
        rows.swap(column, largest);
        if !rows[column][column].is_normal() {
            return None;
        }
        let pivot = rows[column] * rows[column][column].recip();
        for row in &mut rows[column.min(4)..] {
            *row -= pivot * row[column];
        }
        rows[column] = pivot;
    }
    Some(rows)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Se3, skew};

    #[test]
    fn the_true_matrix_is_among_the_solutions() {
        let mut random = Random::new(5);
        let mut solved = 0;
        for trial in 0..500 {
            let motion = Se3::exp(&SVector::from_fn(|_, _| random.normal() * 0.5));
            let pairs = [(); 5].map(|()| {
                let mut point = Vector3::from_fn(|_, _| random.normal() * 3.0);
                point.z = if trial % 2 == 0 { -2.0 } else { point.z };
                RayPair {
                    first: point.normalize(),
                    second: (motion * point).normalize(),
                    first_sigma: 1.0,
                    second_sigma: 1.0,
                }
            });
            let truth = (skew(&motion.translation()) * motion.rotation_matrix()).normalize();
            solved +=
                usize::from(essential_matrices(&pairs).iter().any(|e| e.normalize().dot(&truth).abs() > 1.0 - 1e-9));
        }
        assert!(solved >= 490, "{solved} of 500");
    }
}
