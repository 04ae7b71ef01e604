//! A joint prior on the keyframes at the edge of a local adjustment, in place of holding each fixed.
//!
//! Their errors grow from one to the next, as drift does: each is tied to the one before it, and only the newest to
//! the map.

use crate::robust::root_of_inverse;
use nalgebra::{DMatrix, DVector, Matrix6};
use p2u_ba::{Factor, Graph, Linearized, Problem, Values, Variable};
use p2u_geometry::Se3;
use p2u_map::{Atlas, KeyframeId};

/// Where one keyframe stood from another.
#[derive(Clone, Copy)]
struct Step {
    rows: [u32; 2],
    first_from_second: Se3,
    whitening: Matrix6<f64>,
}

impl Factor for Step {
    fn variables(&self) -> Vec<Variable> {
        self.rows.map(Variable::Pose).into()
    }

    fn linearize(&self, values: Values) -> Linearized {
        let [first, second] = self.rows.map(|row| values.camera_from_world[row as usize]);
        let second_from_first = second * first.inverse();
        let error = self.whitening * (second_from_first * self.first_from_second).log();
        let derivatives = [-self.whitening * second_from_first.adjoint(), self.whitening];
        (
            DVector::from_column_slice(error.as_slice()),
            DMatrix::from_iterator(6, 12, derivatives.iter().flatten().copied()),
        )
    }
}

#[derive(Default)]
pub(super) struct Edge {
    steps: Vec<Step>,
}

impl Edge {
    /// Of the `keyframes` from row `first` on.
    pub(super) fn new(atlas: &Atlas, keyframes: &[KeyframeId], first: usize) -> Self {
        let mut rows: Vec<u32> = (first as u32..keyframes.len() as u32).collect();
        rows.sort_by_key(|&row| keyframes[row as usize]);
        let step = |pair: &[u32]| {
            let [first, second] = [0, 1].map(|end| &atlas[keyframes[pair[end] as usize]]);
            let second_from_first = second.camera_from_world * first.camera_from_world.inverse();
            let adjoint = second_from_first.adjoint();
            let covariance = second.uncertainty.cast() + adjoint * first.uncertainty.cast() * adjoint.transpose();
            let whitening = root_of_inverse(&covariance)?;
            Some(Step { rows: [pair[0], pair[1]], first_from_second: second_from_first.inverse(), whitening })
        };
        Self { steps: rows.windows(2).filter_map(step).collect() }
    }

    /// Lets the edge give way while `solve` runs. It goes back afterwards, since points outside the problem hold it too.
    pub(super) fn loosened<T>(&self, problem: &mut Problem, solve: impl FnOnce(&mut Problem) -> T) -> T {
        let rows = || self.steps.iter().map(|step| step.rows[0] as usize);
        let before: Vec<Se3> = rows().map(|row| problem.camera_from_world[row]).collect();
        rows().for_each(|row| problem.fixed[row] = false);
        let solved = solve(problem);
        for (row, pose) in rows().zip(before) {
            problem.fixed[row] = true;
            problem.camera_from_world[row] = pose;
        }
        solved
    }

    pub(super) fn add_to(&self, graph: &mut Graph) {
        self.steps.iter().for_each(|&step| graph.add_factor(step));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::Vector6;

    #[test]
    fn a_step_has_the_derivatives_that_it_claims() {
        let poses = [0.3, -0.5].map(|size| Se3::exp(&Vector6::from_fn(|row, _| size * (row as f64).cos())));
        let whitening = Matrix6::from_fn(|row, column| 1.0 / (1 + row + 2 * column) as f64);
        let step = Step { rows: [0, 1], first_from_second: poses[0] * poses[1].inverse(), whitening };
        crate::test_map::assert_derivatives(&step, &poses, &[]);
    }
}
