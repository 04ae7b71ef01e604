//! The dense factorisation.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::{MatMut, MatRef, Par};

use crate::{CholeskyError, Pattern};

pub(crate) struct Dense {
    pattern: Pattern,
    block_size: usize,
    /// Column-major. The upper triangle is never written, so most of its pages are never mapped.
    factor: Vec<f64>,
    scratch: MemBuffer,
}

impl Dense {
    pub(crate) fn new(pattern: &Pattern, block_size: usize) -> Result<Self, CholeskyError> {
        let size = pattern.size() * block_size;
        let scratch = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let factor = bytemuck::allocation::try_zeroed_vec(size * size).map_err(|()| CholeskyError::TooLarge)?;
        Ok(Self { pattern: pattern.clone(), block_size, factor, scratch })
    }

    pub(crate) fn factorise(&mut self, values: &[f64]) -> Result<(), CholeskyError> {
        let size = self.pattern.size() * self.block_size;
        let mut pieces = values.chunks_exact(self.block_size);
        for (index, column) in self.factor.chunks_exact_mut(size).enumerate() {
            column[index..].fill(0.0);
            for (&row, piece) in self.pattern.rows(index / self.block_size).iter().zip(&mut pieces) {
                column[row as usize * self.block_size..][..self.block_size].copy_from_slice(piece);
            }
        }
        let mut factor = MatMut::from_column_major_slice_mut(&mut self.factor, size, size);
        let stack = MemStack::new(&mut self.scratch);
        llt::factor::cholesky_in_place(factor.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .map_err(|_| CholeskyError::NotPositiveDefinite)?;
        Ok(())
    }

    pub(crate) fn substitute(&mut self, right_side: &mut [f64]) {
        let size = right_side.len();
        let factor = MatRef::from_column_major_slice(&self.factor, size, size);
        let right_side = MatMut::from_column_major_slice_mut(right_side, size, 1);
        llt::solve::solve_in_place(factor, right_side, Par::Seq, MemStack::new(&mut self.scratch));
    }
}
