//! Similarities joined by relative measurements.

use nalgebra::{Matrix3, SMatrix, SVector, Vector3};
use p2u_cholesky::Pattern;
use p2u_geometry::{Sim3, skew};

use crate::descent::{Model, Schedule, Trial, descend};
use crate::system::{NO_COLUMN, System, number_columns, reorder};
use crate::{BaError, Summary};

type Tangent = SVector<f64, 7>;
type Block = SMatrix<f64, 7, 7>;

/// The share of the cost that a step must remove for another to follow.
const TOLERANCE: f64 = 1e-6;

/// A measured similarity between two cameras.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    /// The index of the first camera.
    pub from: u32,
    /// The index of the second.
    pub to: u32,
    /// Takes points from the first camera's frame to the second's.
    pub to_from_from: Sim3,
    /// Multiplies the squared error, which is made of radians, lengths and the logarithm of the scale.
    pub weight: f64,
    /// The translation error, in the first camera's frame, is divided by this, so that map units do not matter.
    /// The depth of the scene is a good choice.
    pub length: f64,
}

/// Moves the poses that are not `fixed` so that they agree with the edges, in the least-squares sense.
///
/// An edge is ignored if it joins a pose to itself, has no positive weight and length, or meets a value that is not
/// finite. A pose with no usable edge stays as it is.
pub fn optimize_pose_graph(
    camera_from_world: &mut [Sim3],
    fixed: &[bool],
    edges: &[Edge],
    iterations: usize,
) -> Result<Summary, BaError> {
    if fixed.len() != camera_from_world.len() {
        return Err(BaError::FixedLength { poses: camera_from_world.len(), flags: fixed.len() });
    }
    if let Some(measurement) = edges.iter().position(|edge| edge.from.max(edge.to) as usize >= fixed.len()) {
        return Err(BaError::UnknownPose { measurement, pose: edges[measurement].from.max(edges[measurement].to) });
    }
    let inliers: Vec<bool> = edges.iter().map(|edge| edge.is_usable(camera_from_world)).collect();
    let edges: Vec<&Edge> = edges.iter().zip(&inliers).filter_map(|(edge, usable)| usable.then_some(edge)).collect();
    let mut graph = Graph::new(camera_from_world, fixed, edges)?;
    let initial_cost = graph.cost;
    let schedule = Schedule { iterations, tolerance: TOLERANCE, poses: graph.system.pattern.size() };
    let descent = descend(&mut graph, initial_cost, schedule);
    Ok(Summary { inliers, initial_cost, final_cost: descent.cost, iterations: descent.iterations, stop: descent.stop })
}

impl Edge {
    fn is_usable(&self, poses: &[Sim3]) -> bool {
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        self.from != self.to
            && is_positive(self.weight)
            && is_positive(self.length)
            && self.residual(poses).norm().is_finite()
    }

    /// The estimate of `to_from_from`, and its error in the first camera's frame.
    fn compare(&self, poses: &[Sim3]) -> (Sim3, Sim3) {
        let estimate = poses[self.to as usize] * poses[self.from as usize].inverse();
        (estimate, self.to_from_from.inverse() * estimate)
    }

    fn residual(&self, poses: &[Sim3]) -> Tangent {
        let (_, error) = self.compare(poses);
        let (turn, shift) = (error.rotation().scaled_axis(), error.translation() / self.length);
        Tangent::from([turn.x, turn.y, turn.z, shift.x, shift.y, shift.z, error.scale().ln()]) * self.weight.sqrt()
    }

    /// The derivatives of the residual by the steps of `from` and `to`.
    fn jacobians(&self, poses: &[Sim3]) -> [Block; 2] {
        let (estimate, error) = self.compare(poses);
        let mut by_error = Block::identity();
        by_error.fixed_view_mut::<3, 3>(0, 0).copy_from(&inverse_right_jacobian(&error.rotation().scaled_axis()));
        by_error.fixed_view_mut::<3, 3>(3, 3).copy_from(&(error.rotation_matrix() * (error.scale() / self.length)));
        by_error *= self.weight.sqrt();
        [-by_error, by_error * adjoint(&estimate.inverse())]
    }
}

fn inverse_right_jacobian(turn: &Vector3<f64>) -> Matrix3<f64> {
    let (angle, cross) = (turn.norm(), skew(turn));
    let bend = if angle < 1e-3 { 1.0 / 12.0 } else { (1.0 - 0.5 * angle / (0.5 * angle).tan()) / (angle * angle) };
    Matrix3::identity() + cross * 0.5 + cross * cross * bend
}

fn adjoint(map: &Sim3) -> Block {
    let (rotation, mut adjoint) = (map.rotation_matrix(), Block::identity());
    adjoint.fixed_view_mut::<3, 3>(0, 0).copy_from(&rotation);
    adjoint.fixed_view_mut::<3, 3>(3, 0).copy_from(&(skew(&map.translation()) * rotation));
    adjoint.fixed_view_mut::<3, 3>(3, 3).copy_from(&(rotation * map.scale()));
    adjoint.fixed_view_mut::<3, 1>(3, 6).copy_from(&-map.translation());
    adjoint
}

fn update(pose: &Sim3, step: &Tangent) -> Sim3 {
    Sim3::exp(step) * pose
}

fn total_cost(edges: &[&Edge], poses: &[Sim3]) -> f64 {
    edges.iter().map(|edge| edge.residual(poses).norm_squared()).sum()
}

struct Graph<'a> {
    poses: &'a mut [Sim3],
    cost: f64,
    trial: Vec<Sim3>,
    trial_cost: f64,
    edges: Vec<&'a Edge>,
    columns: Vec<u32>,
    system: System<7>,
}

impl<'a> Graph<'a> {
    fn new(poses: &'a mut [Sim3], fixed: &[bool], edges: Vec<&'a Edge>) -> Result<Self, BaError> {
        let mut joined = vec![false; poses.len()];
        for edge in &edges {
            (joined[edge.from as usize], joined[edge.to as usize]) = (true, true);
        }
        let (mut columns, count) = number_columns(joined.iter().zip(fixed).map(|(&joined, &fixed)| joined && !fixed));
        let pairs = edges.iter().map(|edge| (columns[edge.from as usize], columns[edge.to as usize]));
        let pairs: Vec<_> = pairs.filter(|&(a, b)| a.max(b) != NO_COLUMN).collect();
        let system = System::new(reorder(&Pattern::from_pairs(count, &pairs), &mut columns)?)?;
        let cost = total_cost(&edges, poses);
        Ok(Self { trial: poses.to_vec(), poses, cost, trial_cost: cost, edges, columns, system })
    }
}

impl Model for Graph<'_> {
    fn linearize(&mut self) {
        let system = &mut self.system;
        system.clear();
        for edge in &self.edges {
            let (residual, [by_from, by_to]) = (edge.residual(self.poses), edge.jacobians(self.poses));
            let ends = [(self.columns[edge.from as usize], by_from), (self.columns[edge.to as usize], by_to)];
            for (column, jacobian) in ends.iter().filter(|(column, _)| *column != NO_COLUMN) {
                let column = *column as usize;
                for (axis, derivative) in jacobian.column_iter().enumerate() {
                    system.gradient[column][axis] += derivative.dot(&residual);
                    system.stiffness[column][axis] += derivative.norm_squared();
                }
                for (row, row_jacobian) in &ends {
                    // The search fails for a fixed pose, and above the diagonal.
                    let Ok(position) = system.pattern.rows(column).binary_search(row) else { continue };
                    for (across, entries) in row_jacobian.tr_mul(jacobian).column_iter().enumerate() {
                        let start = system.index(column, position, (0, across));
                        system.values[start..].iter_mut().zip(&entries).for_each(|(sum, entry)| *sum += entry);
                    }
                }
            }
        }
    }

    fn solve(&mut self, damping: f64) -> bool {
        self.system.solve(damping)
    }

    fn try_step(&mut self, fraction: f64) -> Trial {
        let mut slope = 0.0;
        for (index, &column) in self.columns.iter().enumerate().filter(|(_, column)| **column != NO_COLUMN) {
            let step = Tangent::from(self.system.step[column as usize]);
            slope += step.dot(&Tangent::from(self.system.gradient[column as usize]));
            self.trial[index] = update(&self.poses[index], &(step * fraction));
        }
        self.trial_cost = total_cost(&self.edges, &self.trial);
        // Exact for an undamped step, whose curvature is minus its slope.
        Trial { cost: self.trial_cost, predicted: self.cost + slope * fraction * (2.0 - fraction) }
    }

    fn accept(&mut self) {
        self.poses.copy_from_slice(&self.trial);
        self.cost = self.trial_cost;
    }
}

#[cfg(test)]
mod tests {
    use p2u_geometry::Random;

    use super::*;
    use crate::scenes::chain;

    /// True poses around a loop, and exact edges from each to the next three.
    fn ring(count: usize) -> (Vec<Sim3>, Vec<Edge>) {
        let poses: Vec<Sim3> = chain(count, 0, 2, true).camera_from_world.into_iter().map(Sim3::from).collect();
        let edge = |from: usize, to: usize| {
            let to_from_from = poses[to] * poses[from].inverse();
            Edge { from: from as u32, to: to as u32, to_from_from, weight: 2.0, length: 4.0 }
        };
        let edges = (0..count).flat_map(|from| [1, 2, 3].map(|ahead| edge(from, (from + ahead) % count))).collect();
        (poses, edges)
    }

    #[test]
    fn jacobians_match_the_update() {
        let (mut poses, edges) = ring(5);
        poses[0] = update(&poses[0], &Tangent::from([0.5, -0.9, 0.3, 1.0, 2.0, -1.0, 0.4]));
        poses[1] = update(&poses[1], &Tangent::repeat(-0.2));
        for (end, jacobian) in edges[0].jacobians(&poses).iter().enumerate() {
            for axis in 0..7 {
                let [more, less] = [1e-6, -1e-6].map(|by| {
                    let mut poses = poses.clone();
                    poses[end] = update(&poses[end], &Tangent::ith(axis, by));
                    edges[0].residual(&poses)
                });
                assert!(((more - less) / 2e-6 - jacobian.column(axis)).norm() < 1e-7);
            }
        }
    }

    #[test]
    fn a_drifted_loop_closes_in_ten_iterations() {
        for count in [20, 3000] {
            let ((truth, edges), mut random) = (ring(count), Random::new(1));
            let mut poses = vec![truth[0]];
            for edge in edges.iter().step_by(3).take(count - 1) {
                // Noise, and a steady loss of scale that comes to 40% around the loop.
                let drift = Tangent::from_fn(|_, _| random.normal() * 2e-3) + Tangent::ith(6, 0.5 / count as f64);
                poses.push(update(&(edge.to_from_from * poses[edge.from as usize]), &drift));
            }
            let fixed: Vec<_> = (0..count).map(|index| index == 0).collect();
            let summary = optimize_pose_graph(&mut poses, &fixed, &edges, 10).unwrap();
            let worst = poses.iter().zip(&truth).map(|(a, b)| (a * b.inverse()).log().norm()).fold(0.0, f64::max);
            assert!(worst < 1e-3 && poses[0] == truth[0], "{worst} after {}", summary.iterations);
        }
    }

    #[test]
    fn bad_edges_are_ignored_and_bad_indices_refused() {
        let (truth, mut edges) = ring(8);
        let mut poses = [&truth[..], &[truth[3]]].concat();
        poses[4] = update(&poses[4], &Tangent::repeat(0.1));
        (edges[0].weight, edges[1].length, edges[2].to) = (f64::NAN, 0.0, 0);
        (edges[3].to_from_from, edges[4].length) = (Sim3::exp(&Tangent::repeat(f64::NAN)), f64::INFINITY);
        let summary = optimize_pose_graph(&mut poses, &[false; 9], &edges, 10).unwrap();
        assert_eq!(summary.inliers, [vec![false; 5], vec![true; 19]].concat());
        assert!(summary.final_cost < 1e-12 && poses[8] == truth[3]);
        edges[5].to = 9;
        let refusal = optimize_pose_graph(&mut poses, &[false; 9], &edges, 10);
        assert_eq!(refusal, Err(BaError::UnknownPose { measurement: 5, pose: 9 }));
        assert_eq!(optimize_pose_graph(&mut poses, &[], &edges, 10), Err(BaError::FixedLength { poses: 9, flags: 0 }));
    }
}
