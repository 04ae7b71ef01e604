#![doc = include_str!("../README.md")]

mod dense;
mod error;
mod pattern;
mod sparse;

use std::fmt;

pub use error::CholeskyError;
pub use pattern::Pattern;

use dense::Dense;
use sparse::Sparse;

/// Up to this many rows, analysing a pattern costs more than it saves.
const ALWAYS_DENSE_ROWS: usize = 256;

/// A solver for every matrix of one pattern.
pub struct Cholesky {
    rows: usize,
    values: usize,
    method: Method,
    factorised: bool,
}

enum Method {
    Dense(Dense),
    Sparse(Box<Sparse>),
}

impl Cholesky {
    /// Analyses a pattern whose blocks have `block_size` rows and columns.
    pub fn new(pattern: &Pattern, block_size: usize) -> Result<Self, CholeskyError> {
        let rows = pattern.size().saturating_mul(block_size);
        let values = pattern.block_count().saturating_mul(block_size).saturating_mul(block_size);
        if values.max(rows) > i32::MAX as usize {
            return Err(CholeskyError::TooLarge);
        }
        // Once half of the triangle is occupied, elimination fills nearly all of the rest.
        let method = if rows <= ALWAYS_DENSE_ROWS || 4 * values as u64 > (rows as u64).pow(2) {
            Method::Dense(Dense::new(pattern, block_size)?)
        } else {
            Method::Sparse(Box::new(Sparse::new(pattern, block_size)?))
        };
        Ok(Self { rows, values, method, factorised: false })
    }

    /// Factorises the matrix with these values and replaces `right_side` by the solution.
    ///
    /// After an error `right_side` is meaningless, and the solver can be used again.
    pub fn solve(&mut self, values: &[f64], right_side: &mut [f64]) -> Result<(), CholeskyError> {
        if values.len() != self.values || right_side.len() != self.rows {
            return Err(CholeskyError::WrongLength);
        }
        self.factorised = false;
        match &mut self.method {
            _ if self.rows == 0 => {}
            Method::Dense(dense) => dense.factorise(values)?,
            Method::Sparse(sparse) => sparse.factorise(values)?,
        }
        self.factorised = true;
        self.solve_again(right_side)
    }

    /// Solves for another right-hand side with the matrix of the last [`Self::solve`], which must have factorised it.
    pub fn solve_again(&mut self, right_side: &mut [f64]) -> Result<(), CholeskyError> {
        if right_side.len() != self.rows {
            return Err(CholeskyError::WrongLength);
        }
        match &mut self.method {
            _ if !self.factorised => return Err(CholeskyError::NotPositiveDefinite),
            _ if self.rows == 0 => {}
            Method::Dense(dense) => dense.substitute(right_side),
            Method::Sparse(sparse) => sparse.substitute(right_side),
        }
        if right_side.iter().all(|x| x.is_finite()) { Ok(()) } else { Err(CholeskyError::NotPositiveDefinite) }
    }
}

impl fmt::Debug for Cholesky {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Cholesky").field("rows", &self.rows).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK: usize = 3;

    fn ring(size: u32) -> Pattern {
        let pairs: Vec<_> = (0..size).flat_map(|i| [(i, (i + 1) % size), (i, (i + 5) % size)]).collect();
        Pattern::from_pairs(size as usize, &pairs)
    }

    /// A diagonally dominant matrix, with rubbish above the diagonal, and its product with `x`.
    fn system(pattern: &Pattern, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut values, mut product) = (Vec::new(), vec![0.0; x.len()]);
        for column in 0..x.len() {
            let firsts = pattern.rows(column / BLOCK).iter().map(|&row| row as usize * BLOCK);
            for row in firsts.flat_map(|first| first..first + BLOCK) {
                let value = if row == column { 20.0 } else { ((row * 31 + column * 17) as f64).sin() };
                values.push(if row < column { 1e9 } else { value });
                if row >= column {
                    product[row] += value * x[column];
                }
                if row > column {
                    product[column] += value * x[row];
                }
            }
        }
        (values, product)
    }

    #[test]
    fn both_methods_solve_and_recover_from_bad_matrices() {
        for (size, dense) in [(12, true), (300, false)] {
            let pattern = ring(size);
            let pattern = pattern.renumbered(&pattern.fill_reducing_ranks().unwrap());
            let truth: Vec<f64> = (0..size as usize * BLOCK).map(|i| (i as f64).cos()).collect();
            let (values, product) = system(&pattern, &truth);
            let mut cholesky = Cholesky::new(&pattern, BLOCK).unwrap();
            assert_eq!(matches!(cholesky.method, Method::Dense(_)), dense);
            for bad in [-1.0, f64::NAN] {
                let mut broken = values.clone();
                *broken.last_mut().unwrap() = bad;
                assert_eq!(cholesky.solve(&broken, &mut product.clone()), Err(CholeskyError::NotPositiveDefinite));
                let (mut x, mut again) = (product.clone(), product.clone());
                cholesky.solve(&values, &mut x).unwrap();
                cholesky.solve_again(&mut again).unwrap();
                assert_eq!(x, again);
                assert!(x.iter().zip(&truth).all(|(a, b)| (a - b).abs() < 1e-12));
            }
            assert_eq!(cholesky.solve(&values[1..], &mut product.clone()), Err(CholeskyError::WrongLength));
        }
    }

    #[test]
    fn the_hub_of_a_star_is_eliminated_last() {
        let star = Pattern::from_pairs(50, &(1..50).map(|i| (0, i)).collect::<Vec<_>>());
        let ranks = star.fill_reducing_ranks().unwrap();
        assert!(ranks[0] >= 48);
        assert_eq!(star.renumbered(&ranks).block_count(), star.block_count());
    }

    #[test]
    fn a_size_that_overflows_is_refused() {
        assert_eq!(Cholesky::new(&Pattern::full(2), usize::MAX / 2 + 1).unwrap_err(), CholeskyError::TooLarge);
    }

    #[test]
    fn an_empty_system_is_solved() {
        let pattern = Pattern::full(0);
        assert_eq!(pattern.fill_reducing_ranks(), Ok(vec![]));
        assert_eq!(Cholesky::new(&pattern, 6).unwrap().solve(&[], &mut []), Ok(()));
    }
}
