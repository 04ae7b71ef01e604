//! Which poses move, and which columns of the reduced system are joined.

use p2u_cholesky::Pattern;

use super::tracks::{Group, bucket};
use crate::system::{NO_COLUMN, number_columns, reorder};
use crate::{BaError, Problem};

/// Up to this many columns, finding the empty blocks costs more than carrying them.
const ALWAYS_FULL: usize = 40;

/// The unknowns besides poses and points. Variables are numbered with the poses first.
#[derive(Default)]
pub(crate) struct Further {
    /// For each block, whether it must stay as it is.
    pub(crate) fixed: Vec<bool>,
    /// For each pose, the variables of the blocks that its observations depend on. Empty if no pose has any.
    pub(crate) of_pose: Vec<Vec<u32>>,
    /// The variables of each factor.
    pub(crate) of_factor: Vec<Vec<u32>>,
}

/// The column of each variable, and the pattern of the reduced matrix.
pub(super) fn analyse(problem: &Problem, groups: &[Group], further: &Further) -> Result<(Vec<u32>, Pattern), BaError> {
    let variables_of = |observation: usize| {
        let pose = problem.observations[observation].pose;
        [pose].into_iter().chain(further.of_pose.get(pose as usize).into_iter().flatten().copied())
    };
    let tracks = || groups.iter().flat_map(Group::constraining_tracks);
    let mut used = vec![false; problem.fixed.len() + further.fixed.len()];
    let of_factors = further.of_factor.iter().flatten().copied();
    tracks().flatten().flat_map(variables_of).chain(of_factors).for_each(|variable| used[variable as usize] = true);
    let fixed = problem.fixed.iter().chain(&further.fixed);
    let (mut columns, count) = number_columns(used.iter().zip(fixed).map(|(&used, &fixed)| used && !fixed));
    if count <= ALWAYS_FULL {
        return Ok((columns, Pattern::full(count)));
    }

    // The ascending columns of every track and factor, each ended by `NO_COLUMN`.
    let (mut members, mut joined) = (Vec::with_capacity(problem.observations.len() + problem.points.len()), Vec::new());
    let mut add = |joined: &mut Vec<u32>| {
        joined.iter_mut().for_each(|variable| *variable = columns[*variable as usize]);
        joined.push(NO_COLUMN);
        joined.sort_unstable();
        joined.dedup();
        members.append(joined);
    };
    for track in tracks() {
        track.flat_map(variables_of).for_each(|variable| joined.push(variable));
        add(&mut joined);
    }
    further.of_factor.iter().for_each(|variables| add(&mut variables.clone()));
    let pattern = Pattern::from_pairs(count, &pairs(count, &members));
    let pattern = reorder(&pattern, &mut columns)?;
    Ok((columns, pattern))
}

/// Each pair of columns that share a track, once.
fn pairs(count: usize, members: &[u32]) -> Vec<(u32, u32)> {
    let (starts, places) = bucket(count, members.iter().copied().zip(0..).filter(|&(column, _)| column != NO_COLUMN));
    let (mut pairs, mut paired_with) = (Vec::new(), vec![NO_COLUMN; count]);
    for (bounds, column) in starts.windows(2).zip(0..) {
        for &place in &places[bounds[0] as usize..bounds[1] as usize] {
            for &row in members[place as usize + 1..].iter().take_while(|&&row| row != NO_COLUMN) {
                if paired_with[row as usize] != column {
                    paired_with[row as usize] = column;
                    pairs.push((column, row));
                }
            }
        }
    }
    pairs
}
