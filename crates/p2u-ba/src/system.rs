//! Normal equations with one block column for each pose that moves.

use nalgebra::SMatrix;
use p2u_cholesky::{Cholesky, Pattern};

use crate::BaError;

/// The column of a pose that does not move. It sorts after every other.
pub(crate) const NO_COLUMN: u32 = u32::MAX;

/// Numbers the poses that move, and counts them.
pub(crate) fn number_columns(moves: impl Iterator<Item = bool>) -> (Vec<u32>, usize) {
    let mut count = 0;
    let mut number = |moves| {
        count += u32::from(moves);
        if moves { count - 1 } else { NO_COLUMN }
    };
    (moves.map(&mut number).collect(), count as usize)
}

/// Renumbers the columns so that the factor stays sparse, and returns their new pattern.
pub(crate) fn reorder(pattern: &Pattern, columns: &mut [u32]) -> Result<Pattern, BaError> {
    let ranks = pattern.fill_reducing_ranks().map_err(|_| BaError::TooLarge)?;
    for column in columns.iter_mut().filter(|column| **column != NO_COLUMN) {
        *column = ranks[*column as usize];
    }
    Ok(pattern.renumbered(&ranks))
}

/// Blocks have `N` unknowns: three of rotation, three of translation, and perhaps a scale.
pub(crate) struct System<const N: usize> {
    pub(crate) pattern: Pattern,
    /// The lower triangle, in the panels of [`p2u_cholesky`].
    pub(crate) values: Vec<f64>,
    pub(crate) gradient: Vec<[f64; N]>,
    /// The diagonal before any unknown was eliminated, to which damping is proportional.
    pub(crate) stiffness: Vec<[f64; N]>,
    pub(crate) step: Vec<[f64; N]>,
    cholesky: Cholesky,
}

impl<const N: usize> System<N> {
    pub(crate) fn new(pattern: Pattern) -> Result<Self, BaError> {
        let cholesky = Cholesky::new(&pattern, N).map_err(|_| BaError::TooLarge)?;
        let (values, zeros) = (vec![0.0; pattern.block_count() * N * N], vec![[0.0; N]; pattern.size()]);
        Ok(Self { pattern, values, gradient: zeros.clone(), stiffness: zeros.clone(), step: zeros, cholesky })
    }

    pub(crate) fn clear(&mut self) {
        self.values.fill(0.0);
        self.gradient.fill([0.0; N]);
        self.stiffness.fill([0.0; N]);
    }

    /// Where an entry of the `position`th block of a column is stored.
    pub(crate) fn index(&self, column: usize, position: usize, (row, across): (usize, usize)) -> usize {
        let blocks = self.pattern.blocks(column);
        (blocks.start * N + across * blocks.len() + position) * N + row
    }

    /// Adds to the entries that join two columns, and so to their mirror image. They must be in the pattern.
    pub(crate) fn add(&mut self, row: u32, column: u32, block: &SMatrix<f64, N, N>) {
        if row < column {
            return self.add(column, row, &block.transpose());
        }
        let position = self.pattern.rows(column as usize).partition_point(|&other| other < row);
        for (across, entries) in block.data.0.iter().enumerate() {
            let start = self.index(column as usize, position, (0, across));
            self.values[start..start + N].iter_mut().zip(entries).for_each(|(value, entry)| *value += entry);
        }
    }

    /// One column of the inverse of the matrix that the last solve factorised.
    pub(crate) fn inverse_column(&mut self, column: u32, axis: usize) -> Option<Vec<[f64; N]>> {
        let mut unit = vec![[0.0; N]; self.pattern.size()];
        unit[column as usize][axis] = 1.0;
        self.cholesky.solve_again(unit.as_flattened_mut()).ok().map(|()| unit)
    }

    /// Finds the damped step, and leaves the equations as they were.
    pub(crate) fn solve(&mut self, damping: f64) -> bool {
        let mut undamped = Vec::with_capacity(self.pattern.size() * N);
        for column in 0..self.pattern.size() {
            // Axes of one kind are damped alike, so that a direction with no information still is.
            for (kind, axes) in self.stiffness[column].chunks(3).enumerate() {
                let mean = axes.iter().sum::<f64>() / axes.len() as f64;
                for axis in 3 * kind..3 * kind + axes.len() {
                    let index = self.index(column, 0, (axis, axis));
                    undamped.push((index, self.values[index]));
                    self.values[index] += if mean > 0.0 { damping * mean } else { 1.0 };
                }
            }
            self.step[column] = self.gradient[column].map(|value| -value);
        }
        let solved = self.cholesky.solve(&self.values, self.step.as_flattened_mut()).is_ok();
        for (index, value) in undamped {
            self.values[index] = value;
        }
        solved
    }
}
