//! The columns that blocks add to the reduced system.
//!
//! In the notation of `bundle::schur`, let `B` (2×6) be an observation's derivative by a block. Its point absorbs
//! `M = V⁻¹ Σ JᵀB` of a change of the block, which leaves `B − J M` in each observation of the point, also in those
//! that do not depend on the block. The entries are the products of that remainder with `G`, `B` and `r`. A shared
//! block so costs a point as much as its track is long, where the poses cost the square of that.

use nalgebra::{Matrix2x3, Matrix2x6, Matrix3, Matrix3x6, Matrix6, Vector2, Vector6};

use super::terms::Projection;
use crate::bundle::{Further, POINT_DAMPING, Solver};
use crate::lanes::vectorized;
use crate::system::NO_COLUMN;

/// Poses and points can mimic nearly all that a lens does, so its own diagonal overstates its stiffness by far.
const BLOCK_DAMPING: f64 = 1e-3;

/// One observation, weighted by the loss.
struct Row {
    residual: Vector2<f64>,
    by_point: Matrix2x3<f64>,
    /// Where its derivatives lie in the track's list: by its pose if that moves, and by its blocks that do.
    derivatives: std::ops::Range<usize>,
}

/// A derivative by the unknowns of one column.
struct Derivative {
    column: u32,
    is_block: bool,
    matrix: Matrix2x6<f64>,
}

/// The sums for one block's column.
struct Column {
    /// For each row, its place in `entries`.
    places: Vec<u32>,
    entries: Vec<(u32, Matrix6<f64>)>,
    gradient: Vector6<f64>,
}

pub(super) fn add_border(solver: &mut Solver, further: &Further, projection: &dyn Projection) {
    let mut sums: Vec<Option<Column>> = solver.system.step.iter().map(|_| None).collect();
    let (mut rows, mut derivatives) = (Vec::new(), Vec::new());
    for track in solver.tracks() {
        linearize(solver, further, projection, track, &mut rows, &mut derivatives);
        vectorized!(_simd => eliminate(&rows, &derivatives, &mut sums));
    }
    for (sums, column) in sums.into_iter().zip(0..).filter_map(|(sums, column)| Some((sums?, column))) {
        for (row, block) in sums.entries {
            solver.system.add(row, column, &block);
            if row == column {
                solver.system.stiffness[column as usize] = (block.diagonal() * BLOCK_DAMPING).into();
            }
        }
        solver.system.gradient[column as usize] = sums.gradient.into();
    }
}

fn linearize(
    solver: &Solver,
    further: &Further,
    projection: &dyn Projection,
    track: impl Iterator<Item = usize>,
    rows: &mut Vec<Row>,
    derivatives: &mut Vec<Derivative>,
) {
    rows.clear();
    derivatives.clear();
    let mut by_blocks = Vec::new();
    for index in track {
        let seen = solver.problem.observations[index];
        let pose = solver.problem.camera_from_world[seen.pose as usize];
        let point = pose * solver.problem.points[seen.point as usize];
        let chi_squared = seen.ray.chi_squared(&point);
        if chi_squared.is_infinite() {
            continue;
        }
        let (scale, rotation) = (solver.loss.cost_and_weight(chi_squared).1.sqrt(), pose.rotation_matrix());
        let (by_point, start) = (seen.ray.jacobian(&point) * rotation * scale, derivatives.len());
        let column = solver.columns[seen.pose as usize];
        if column != NO_COLUMN {
            let mut matrix = Matrix2x6::zeros();
            matrix.fixed_columns_mut::<3>(0).copy_from(&(by_point * (-rotation.tr_mul(&point)).cross_matrix()));
            matrix.fixed_columns_mut::<3>(3).copy_from(&-by_point);
            derivatives.push(Derivative { column, is_block: false, matrix });
        }
        let blocks = &further.of_pose[seen.pose as usize];
        by_blocks.clear();
        by_blocks.resize(blocks.len(), Matrix2x6::zeros());
        if !blocks.is_empty() && projection.residual(index, &point, &mut by_blocks).is_some() {
            let columns = blocks.iter().map(|&variable| solver.columns[variable as usize]);
            let free = columns.zip(&by_blocks).filter(|(column, _)| *column != NO_COLUMN);
            derivatives.extend(free.map(|(column, by)| Derivative { column, is_block: true, matrix: by * scale }));
        }
        rows.push(Row { residual: seen.ray.residual(&point) * scale, by_point, derivatives: start..derivatives.len() });
    }
}

#[inline(always)]
fn eliminate(rows: &[Row], derivatives: &[Derivative], sums: &mut [Option<Column>]) {
    let information: Matrix3<f64> = rows.iter().map(|row| row.by_point.tr_mul(&row.by_point)).sum();
    let damped = information + Matrix3::identity() * (information.trace() * POINT_DAMPING);
    let Some(factor) = damped.cholesky() else { return };
    let is_first = |(place, this): &(usize, &Derivative)| {
        this.is_block && derivatives[..*place].iter().all(|earlier| earlier.column != this.column)
    };
    for (_, &Derivative { column, .. }) in derivatives.iter().enumerate().filter(is_first) {
        let own = |row: &Row| derivatives[row.derivatives.clone()].iter().find(|by| by.column == column);
        let pull: Matrix3x6<f64> = rows.iter().filter_map(|row| Some(row.by_point.tr_mul(&own(row)?.matrix))).sum();
        let (absorbed, size) = (factor.solve(&pull), sums.len());
        let sums = sums[column as usize].get_or_insert_with(|| Column::new(size));
        for row in rows {
            let left = own(row).map_or(Matrix2x6::zeros(), |by| by.matrix) - row.by_point * absorbed;
            sums.gradient += left.tr_mul(&row.residual);
            // Two blocks meet in both of their columns, and count in the earlier one.
            for by in derivatives[row.derivatives.clone()].iter().filter(|by| !by.is_block || by.column >= column) {
                add_product(sums.entry(by.column), &by.matrix, &left);
            }
        }
    }
}

/// Adds `aᵀ b`, written out so that it is vectorised.
#[inline(always)]
fn add_product(sum: &mut Matrix6<f64>, a: &Matrix2x6<f64>, b: &Matrix2x6<f64>) {
    let [first, second] = [0, 1].map(|row| a.data.0.map(|column| column[row]));
    for (sums, [x, y]) in sum.data.0.iter_mut().zip(b.data.0) {
        for row in 0..6 {
            sums[row] += first[row] * x + second[row] * y;
        }
    }
}

impl Column {
    fn new(size: usize) -> Self {
        Self { places: vec![u32::MAX; size], entries: Vec::new(), gradient: Vector6::zeros() }
    }

    #[inline(always)]
    fn entry(&mut self, row: u32) -> &mut Matrix6<f64> {
        let place = &mut self.places[row as usize];
        if *place == u32::MAX {
            *place = self.entries.len() as u32;
            self.entries.push((row, Matrix6::zeros()));
        }
        &mut self.entries[*place as usize].1
    }
}
