//! The supernodal factorisation.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::SymbolicSupernodalParams;
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par};

use crate::{CholeskyError, Pattern};

/// Supernodes merge up to each width if no more than that share of the result is zeros. Blocks are already wide
/// enough for the dense kernels, so this is stricter than faer's default and the factor takes less memory.
const MERGING: &[(usize, f64)] = &[(24, 0.3), (48, 0.15), (usize::MAX, 0.05)];

pub(crate) struct Sparse {
    lower: SymbolicSparseColMat<u32>,
    symbolic: supernodal::SymbolicSupernodalCholesky<u32>,
    factor: Vec<f64>,
    scratch: MemBuffer,
}

impl Sparse {
    pub(crate) fn new(pattern: &Pattern, block_size: usize) -> Result<Self, CholeskyError> {
        let symbolic = analyse(pattern, block_size)?;
        let lower = expand(pattern.size(), block_size, pattern.block_count(), &|column| pattern.rows(column))?;
        let scratch = StackReq::or(
            supernodal::factorize_supernodal_numeric_llt_scratch::<u32, f64>(&symbolic, Par::Seq, Default::default()),
            symbolic.solve_in_place_scratch::<f64>(1, Par::Seq),
        );
        let scratch = MemBuffer::try_new(scratch).map_err(|_| CholeskyError::TooLarge)?;
        let mut factor = Vec::new();
        factor.try_reserve_exact(symbolic.len_val()).map_err(|_| CholeskyError::TooLarge)?;
        factor.resize(symbolic.len_val(), 0.0);
        Ok(Self { lower, symbolic, factor, scratch })
    }

    pub(crate) fn factorise(&mut self, values: &[f64]) -> Result<(), CholeskyError> {
        let stack = MemStack::new(&mut self.scratch);
        supernodal::factorize_supernodal_numeric_llt(
            &mut self.factor,
            SparseColMatRef::new(self.lower.as_ref(), values),
            Default::default(),
            &self.symbolic,
            Par::Seq,
            stack,
            Default::default(),
        )
        .map_err(|_| CholeskyError::NotPositiveDefinite)?;
        Ok(())
    }

    pub(crate) fn substitute(&mut self, right_side: &mut [f64]) {
        let right_side = MatMut::from_column_major_slice_mut(right_side, self.lower.nrows(), 1);
        let factor = supernodal::SupernodalLltRef::new(&self.symbolic, &self.factor);
        factor.solve_in_place_with_conj(Conj::No, right_side, Par::Seq, MemStack::new(&mut self.scratch));
    }
}

/// Finds the structure of the factor. faer reads the upper triangle for this, and the lower one for the values.
fn analyse(pattern: &Pattern, block_size: usize) -> Result<supernodal::SymbolicSupernodalCholesky<u32>, CholeskyError> {
    let mut transposed = vec![Vec::new(); pattern.size()];
    for column in 0..pattern.size() {
        for &row in pattern.rows(column) {
            transposed[row as usize].push(column as u32);
        }
    }
    let upper = expand(pattern.size(), block_size, pattern.block_count(), &|column| &transposed[column])?;
    let size = upper.nrows();
    let mut scratch = MemBuffer::new(StackReq::or(
        simplicial::prefactorize_symbolic_cholesky_scratch::<u32>(size, upper.compute_nnz()),
        supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size),
    ));
    let stack = MemStack::new(&mut scratch);
    let (mut parents, mut counts) = (vec![0i32; size], vec![0u32; size]);
    let tree = simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, upper.as_ref(), stack);
    let parameters = SymbolicSupernodalParams { relax: Some(MERGING) };
    supernodal::factorize_supernodal_symbolic_cholesky(upper.as_ref(), tree, &counts, stack, parameters)
        .map_err(|_| CholeskyError::TooLarge)
}

/// Lists every entry of every block.
fn expand<'a>(
    columns: usize,
    block_size: usize,
    blocks: usize,
    block_rows: &dyn Fn(usize) -> &'a [u32],
) -> Result<SymbolicSparseColMat<u32>, CholeskyError> {
    let (size, width) = (columns * block_size, block_size as u32);
    let (mut starts, mut rows) = (vec![0], Vec::new());
    rows.try_reserve_exact(blocks * block_size * block_size).map_err(|_| CholeskyError::TooLarge)?;
    for column in 0..size {
        for &row in block_rows(column / block_size) {
            rows.extend(row * width..(row + 1) * width);
        }
        starts.push(rows.len() as u32);
    }
    Ok(SymbolicSparseColMat::new_checked(size, size, starts, None, rows))
}
