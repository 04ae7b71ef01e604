//! Which blocks of a symmetric matrix are stored.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use crate::CholeskyError;

/// The blocks of a lower triangle, by column. Every diagonal block is present.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Pattern {
    /// Every block of a matrix with `size` block columns.
    pub fn full(size: usize) -> Self {
        Self::from_columns((0..size as u32).map(|column| (column..size as u32).collect()).collect())
    }

    /// The diagonal, and the blocks that join these pairs, in either order and with any repeats.
    ///
    /// # Panics
    /// If an index is not below `size`.
    pub fn from_pairs(size: usize, pairs: &[(u32, u32)]) -> Self {
        let mut columns: Vec<Vec<u32>> = (0..size as u32).map(|column| vec![column]).collect();
        for &(a, b) in pairs {
            assert!((a.max(b) as usize) < size, "block ({a}, {b}) is outside a matrix of size {size}");
            columns[a.min(b) as usize].push(a.max(b));
        }
        Self::from_columns(columns)
    }

    fn from_columns(columns: Vec<Vec<u32>>) -> Self {
        let mut pattern = Self { starts: vec![0], rows: Vec::new() };
        for mut rows in columns {
            rows.sort_unstable();
            rows.dedup();
            pattern.rows.extend(rows);
            pattern.starts.push(pattern.rows.len() as u32);
        }
        pattern
    }

    /// The number of block columns.
    #[inline]
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of stored blocks.
    #[inline]
    pub fn block_count(&self) -> usize {
        self.rows.len()
    }

    /// Where a column's blocks lie among all the stored blocks.
    ///
    /// # Panics
    /// If `column` is not below the size.
    #[inline]
    pub fn blocks(&self, column: usize) -> Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }

    /// The block rows of a column, ascending from the diagonal.
    ///
    /// # Panics
    /// If `column` is not below the size.
    #[inline]
    pub fn rows(&self, column: usize) -> &[u32] {
        &self.rows[self.blocks(column)]
    }

    /// A new number for each block column that keeps the factor sparse (approximate minimum degree).
    pub fn fill_reducing_ranks(&self) -> Result<Vec<u32>, CholeskyError> {
        let size = self.size();
        let (mut order, mut ranks) = (vec![0u32; size], vec![0u32; size]);
        if size > 0 {
            let graph = SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows);
            let scratch = amd::order_scratch::<u32>(size, self.rows.len());
            let mut scratch = MemBuffer::try_new(scratch).map_err(|_| CholeskyError::TooLarge)?;
            amd::order(&mut order, &mut ranks, graph, amd::Control::default(), MemStack::new(&mut scratch))
                .map_err(|_| CholeskyError::TooLarge)?;
        }
        Ok(ranks)
    }

    /// The same matrix with block `i` renamed `ranks[i]`.
    ///
    /// # Panics
    /// If a block has no rank, or a rank is not below the size.
    pub fn renumbered(&self, ranks: &[u32]) -> Self {
        let pairs: Vec<_> = (0..self.size())
            .flat_map(|column| self.rows(column).iter().map(move |&row| (ranks[column], ranks[row as usize])))
            .collect();
        Self::from_pairs(self.size(), &pairs)
    }
}
