//! Eliminates the points of one group, leaving a term for each observation from a free pose. See `schur`.

use fearless_simd::prelude::*;

use super::cameras::{Cameras, Record, Scene, present};
use super::point_system::PointSystem;
use super::tracks::Group;
use crate::lanes::{Lanes, Vectors, WIDTH, transpose, vectorized};

/// What one observation adds to the reduced system. Each record starts with six entries, one for each pose unknown.
#[derive(Clone, Copy, Default)]
pub(super) struct Term {
    /// The rows of `G`, each followed by its entry of `r − K L⁻¹g`.
    pub(super) jacobian: [Record; 2],
    /// The columns of `W`.
    pub(super) coupling: [Record; 3],
}

/// Where a term belongs.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Place {
    pub(super) column: u32,
    /// One past the last term of the same point.
    pub(super) track_end: u32,
}

/// A group's terms: point after point, and by ascending column for each.
#[derive(Default)]
pub(super) struct Terms {
    /// Never shrinks, so it may be longer than `places`.
    pub(super) values: Vec<Term>,
    pub(super) places: Vec<Place>,
}

pub(super) fn eliminate(group: &Group, scene: Scene, columns: &[u32], terms: &mut Terms) {
    let count = group.tiles.iter().flat_map(|tile| tile.free).sum::<u32>() as usize;
    terms.places.resize(count, Place::default());
    if terms.values.len() < count {
        terms.values.reserve_exact(count - terms.values.len());
        terms.values.resize(count, Term::default());
    }
    vectorized!(simd => eliminate_with(simd, group, scene, columns, terms));
}

#[inline(always)]
fn eliminate_with<S: Simd>(simd: S, group: &Group, scene: Scene, columns: &[u32], terms: &mut Terms) {
    let (mut linearized, mut next_term) = (Vec::new(), 0);
    for tile in &group.tiles {
        let free_slots = tile.free.into_iter().max().unwrap_or(0) as usize;
        if free_slots == 0 {
            continue;
        }
        let (points, mut system) = (scene.points(simd, tile), PointSystem::new(simd));
        linearized.clear();
        for (index, slot) in group.slots[tile.slots.clone()].iter().enumerate() {
            let (poses, rays) = scene.observations(simd, slot);
            let seen = Cameras::gather(simd, scene.cameras, &poses).sightlines(rays, present(simd, tile, index));
            let offset = points - seen.centre;
            let linear = seen.rays.linearize(offset, seen.present, scene.loss);
            system.add(linear.jacobian, linear.residual);
            if index < free_slots {
                linearized.push((poses, offset, linear.jacobian, linear.residual));
            }
        }

        let factor = system.factor();
        let absorbed = factor.forward(system.gradient);
        let mut first_terms = [0; WIDTH];
        for (first, free) in first_terms.iter_mut().zip(tile.free) {
            *first = next_term;
            next_term += free;
        }
        for ((poses, offset, jacobian, residual), index) in linearized.iter().zip(0..) {
            let k = [factor.forward(jacobian[0]), factor.forward(jacobian[1])];
            let first = pose_rows(*offset, jacobian[0], residual[0] - k[0].dot(absorbed));
            let second = pose_rows(*offset, jacobian[1], residual[1] - k[1].dot(absorbed));
            let k = [k[0].to_arrays(), k[1].to_arrays()];
            let mut lanes = 0u32;
            for lane in 0..WIDTH {
                lanes |= u32::from(index < tile.free[lane]) << lane;
            }
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize % WIDTH;
                lanes &= lanes - 1;
                let at = (first_terms[lane] + index) as usize;
                let track_end = first_terms[lane] + tile.free[lane];
                terms.places[at] = Place { column: columns[poses[lane] as usize], track_end };
                let term = &mut terms.values[at];
                term.jacobian = [Record(first[lane].to_array()), Record(second[lane].to_array())];
                for (axis, coupling) in term.coupling.iter_mut().enumerate() {
                    first[lane].mul_add(k[0][axis][lane], second[lane] * k[1][axis][lane]).store_array(&mut coupling.0);
                }
            }
        }
    }
}

/// For each lane, the row of `G` that goes with a row of `J`, followed by a residual.
#[inline(always)]
fn pose_rows<S: Simd>(offset: Vectors<S>, jacobian: Vectors<S>, residual: Lanes<S>) -> [Lanes<S>; WIDTH] {
    let (Vectors([a, b, c]), Vectors([x, y, z])) = (offset.cross(jacobian), jacobian);
    transpose([a, b, c, -x, -y, -z, residual, residual])
}
