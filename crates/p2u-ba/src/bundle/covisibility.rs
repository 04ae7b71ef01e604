//! Which poses move, and which of them share a point.

use p2u_cholesky::Pattern;

use super::Problem;
use super::tracks::{Group, bucket};
use crate::BaError;
use crate::system::{NO_COLUMN, number_columns, reorder};

/// Up to this many poses, finding the empty blocks costs more than carrying them.
const ALWAYS_FULL: usize = 40;

/// The column of each pose, and the pattern of the reduced matrix.
pub(super) fn analyse(problem: &Problem, groups: &[Group]) -> Result<(Vec<u32>, Pattern), BaError> {
    let pose_of = |observation: usize| problem.observations[observation].pose as usize;
    let tracks = || groups.iter().flat_map(Group::constraining_tracks);
    let mut observed = vec![false; problem.fixed.len()];
    tracks().flatten().for_each(|observation| observed[pose_of(observation)] = true);
    let (mut columns, count) =
        number_columns(observed.iter().zip(&problem.fixed).map(|(&seen, &fixed)| seen && !fixed));
    if count <= ALWAYS_FULL {
        return Ok((columns, Pattern::full(count)));
    }

    // The ascending columns of every track, each track ended by `NO_COLUMN`.
    let mut members = Vec::with_capacity(problem.observations.len() + problem.points.len());
    for track in tracks() {
        let start = members.len();
        members.extend(track.map(|observation| columns[pose_of(observation)]).filter(|&column| column != NO_COLUMN));
        members[start..].sort_unstable();
        members.push(NO_COLUMN);
    }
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
