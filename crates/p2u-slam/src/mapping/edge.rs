//! The keyframes at the edge of a local adjustment, under a prior in place of being held fixed.
//!
//! All observations of one keyframe share its error, which no weight on single observations can say. Tying each to the
//! one before it, as drift does, is too loose: it lets the scale slip.

use crate::robust::root_of_inverse;
use nalgebra::{DMatrix, DVector, Matrix6};
use p2u_ba::{Factor, Graph, Linearized, Problem, Values, Variable};
use p2u_geometry::Se3;
use p2u_map::{Atlas, KeyframeId};

/// Older ones have settled, and each would cost as much time as a free one.
const LOOSE_KEYFRAMES: usize = 5;

/// Where a keyframe stood, and how surely.
#[derive(Clone, Copy)]
struct Stand {
    row: u32,
    camera_from_world: Se3,
    whitening: Matrix6<f64>,
}

impl Factor for Stand {
    fn variables(&self) -> Vec<Variable> {
        vec![Variable::Pose(self.row)]
    }

    fn linearize(&self, values: Values) -> Linearized {
        let moved = values.camera_from_world[self.row as usize] * self.camera_from_world.inverse();
        let error = self.whitening * moved.log();
        (DVector::from_column_slice(error.as_slice()), DMatrix::from_column_slice(6, 6, self.whitening.as_slice()))
    }
}

#[derive(Default)]
pub(super) struct Edge {
    stands: Vec<Stand>,
}

impl Edge {
    /// Of the `keyframes` from row `first` on. The newest stays fixed, and holds the map's frame.
    pub(super) fn new(atlas: &Atlas, keyframes: &[KeyframeId], first: usize) -> Self {
        let mut edge: Vec<(KeyframeId, u32)> = keyframes.iter().copied().zip(0..).skip(first).collect();
        edge.sort_unstable();
        let stand = |&(id, row): &(KeyframeId, u32)| {
            let whitening = root_of_inverse(&atlas[id].uncertainty.cast())?;
            Some(Stand { row, camera_from_world: atlas[id].camera_from_world, whitening })
        };
        Self { stands: edge.iter().rev().skip(1).take(LOOSE_KEYFRAMES).filter_map(stand).collect() }
    }

    /// Lets the edge give way while `solve` runs. It goes back afterwards, since points outside the problem hold it too.
    pub(super) fn loosened<T>(&self, problem: &mut Problem, solve: impl FnOnce(&mut Problem) -> T) -> T {
        self.stands.iter().for_each(|stand| problem.fixed[stand.row as usize] = false);
        let solved = solve(problem);
        for stand in &self.stands {
            problem.fixed[stand.row as usize] = true;
            problem.camera_from_world[stand.row as usize] = stand.camera_from_world;
        }
        solved
    }

    pub(super) fn add_to(&self, graph: &mut Graph) {
        self.stands.iter().for_each(|&stand| graph.add_factor(stand));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::Vector6;

    #[test]
    fn a_stand_has_the_derivatives_that_it_claims() {
        let camera_from_world = Se3::exp(&Vector6::from_fn(|row, _| 0.3 * (row as f64).cos()));
        let whitening = Matrix6::from_fn(|row, column| 1.0 / (1 + row + 2 * column) as f64);
        crate::test_map::assert_derivatives(&Stand { row: 0, camera_from_world, whitening }, &[camera_from_world], &[]);
    }
}
