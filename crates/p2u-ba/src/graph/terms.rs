//! What a graph takes besides poses, points and rays.

use nalgebra::{DMatrix, DVector, Matrix2x3, Matrix2x6, Matrix6, Vector2, Vector3, Vector6};
use p2u_geometry::Se3;

use crate::Loss;

/// Six unknowns that are not eliminated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variable {
    /// An index into [`Problem::camera_from_world`](crate::Problem). Its tangent is on the left, rotation first.
    Pose(u32),
    /// A block, as [`Graph::add_block`](crate::Graph::add_block) numbered it.
    Block(u32),
}

/// An estimate of every variable.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Values<'a> {
    /// The poses.
    pub camera_from_world: &'a [Se3],
    /// The blocks.
    pub blocks: &'a [Vector6<f64>],
}

impl<'a> Values<'a> {
    /// For trying a factor outside a graph.
    pub fn new(camera_from_world: &'a [Se3], blocks: &'a [Vector6<f64>]) -> Self {
        Self { camera_from_world, blocks }
    }
}

/// How observations depend on blocks: on a lens that many poses share, say, or on one frame's velocity.
pub trait Projection: Sync {
    /// The blocks that this pose's observations depend on, each once. With none, their rays stand as they are.
    fn blocks_of(&self, pose: u32) -> &[u32];

    /// Takes new values of all blocks. False if they are out of range, which makes the solver try a shorter step.
    fn set_blocks(&mut self, blocks: &[Vector6<f64>]) -> bool;

    /// The whitened residual of an observation, predicted minus observed, and its derivative by the point.
    ///
    /// `d_blocks` is empty, or takes the derivative by each of [`Self::blocks_of`] its pose. With `None`, as for a point
    /// that has left the lens's range, the observation keeps the ray that it last had.
    fn residual(
        &self,
        observation: usize,
        point_in_camera: &Vector3<f64>,
        d_blocks: &mut [Matrix2x6<f64>],
    ) -> Option<(Vector2<f64>, Matrix2x3<f64>)>;
}

/// A whitened residual, and its derivative with six columns for each variable of its factor.
pub type Linearized = (DVector<f64>, DMatrix<f64>);

/// A measurement that involves no point.
pub trait Factor: Sync {
    /// What it depends on, each once.
    fn variables(&self) -> Vec<Variable>;

    /// Its residual and derivative at an estimate.
    fn linearize(&self, values: Values) -> Linearized;

    /// What a large residual costs.
    fn loss(&self) -> Loss {
        Loss::Squared
    }
}

/// A Gaussian belief about a weighted sum of blocks: one block's value, or the change between two.
#[derive(Clone, Debug)]
pub struct Prior {
    terms: Vec<(u32, f64)>,
    mean: Vector6<f64>,
    whitening: Matrix6<f64>,
}

impl Prior {
    /// The residual is `whitening · (Σ weight · block − mean)`, over the blocks and weights in `terms`.
    pub fn new(terms: &[(u32, f64)], mean: Vector6<f64>, whitening: Matrix6<f64>) -> Self {
        Self { terms: terms.to_vec(), mean, whitening }
    }
}

impl Factor for Prior {
    fn variables(&self) -> Vec<Variable> {
        self.terms.iter().map(|&(block, _)| Variable::Block(block)).collect()
    }

    fn linearize(&self, values: Values) -> Linearized {
        let sum: Vector6<f64> = self.terms.iter().map(|&(block, weight)| values.blocks[block as usize] * weight).sum();
        let entry = |row: usize, column: usize| self.whitening[(row, column % 6)] * self.terms[column / 6].1;
        let residual = self.whitening * (sum - self.mean);
        (DVector::from_column_slice(residual.as_slice()), DMatrix::from_fn(6, 6 * self.terms.len(), entry))
    }
}
