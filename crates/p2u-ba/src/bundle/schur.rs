//! The Schur complement: the normal equations of the poses, with the points eliminated.
//!
//! # Block layout
//!
//! An observation has a residual `r`, and derivatives `G` (2×6) by its pose and `J` (2×3) by its point, all weighted.
//! With the poses first, the normal equations are
//!
//! ```text
//! | U   E | | δpose  |     | Σ Gᵀr |       U: a block Σ GᵀG for each pose, on the diagonal
//! | Eᵀ  V | | δpoint | = − |   g   |       V: a block Σ JᵀJ for each point, on the diagonal;  g = Σ Jᵀr
//!                                          E: a block GᵀJ for each observation
//! ```
//!
//! Factorise each point's block as `V = L Lᵀ`, and let `K = J L⁻ᵀ` and `W = GᵀK` (6×3). What remains is
//!
//! ```text
//! S δpose = − Σ Gᵀ (r − K L⁻¹g)            S[j, i] = U[j, i] − Σ Wⱼ Wᵢᵀ, over the points that poses i and j both see
//! ```
//!
//! `S` has a 6×6 block wherever two poses share a point, and only its lower triangle is stored, by column.
//!
//! `E` is never stored. `eliminate` turns a batch of groups into terms, and each band of neighbouring block columns
//! then collects its own terms from the batch. A band stays in cache while it does, and belongs to one thread. Every
//! block is summed in the order of the points, so neither the threads nor the size of a batch can change a bit.
//!
//! While a block is being summed its 36 entries are contiguous: rows 0 to 3 of each of its six columns, then rows 4
//! and 5 of each. That fills whole vectors. At the end each block column is rearranged into a panel for the Cholesky.

use fearless_simd::prelude::*;
use fearless_simd::{f64x2, f64x4};
use p2u_cholesky::Pattern;
use rayon::prelude::*;

use super::cameras::{Record, Scene};
use super::eliminate::{Terms, eliminate};
use super::tracks::Group;
use crate::lanes::{Lanes, WIDTH, splat, vectorized};
use crate::system::System;

const BLOCK: usize = 36;
/// Where rows 4 and 5 start in a block.
const LAST_ROWS: usize = 24;
/// Columns in a band. Neighbouring poses share most points, whose terms are then fetched once for all of them.
const BAND: usize = 4;
/// Groups in a batch for each thread, so that sharing out the work costs little.
const GROUPS_PER_THREAD: usize = 3;
/// A batch also has a group for each this many blocks in the mean column, since it passes over all of a full matrix.
const BLOCKS_PER_GROUP: usize = 24;

/// A term of the batch, and the next one of the same band.
#[derive(Clone, Copy)]
struct Link {
    group: u32,
    term: u32,
    next: u32,
}

/// Ends a list of links.
const END: u32 = u32::MAX;

/// One block column of the system being summed.
struct Column<'a> {
    rows: &'a [u32],
    blocks: &'a mut [[f64; BLOCK]],
    /// The first six entries of each count.
    gradient: [f64; WIDTH],
    stiffness: [f64; WIDTH],
}

/// Scratch space that outlives an iteration.
pub(super) struct Reducer {
    batch: Vec<Terms>,
    links: Vec<Link>,
    parallel: bool,
}

impl Reducer {
    pub(super) fn new(pattern: &Pattern, parallel: bool) -> Self {
        let for_matrix = pattern.block_count() / pattern.size().max(1) / BLOCKS_PER_GROUP;
        let groups = if parallel { for_matrix.max(GROUPS_PER_THREAD * rayon::current_num_threads()) } else { 1 };
        Self { batch: (0..groups).map(|_| Terms::default()).collect(), links: Vec::new(), parallel }
    }

    /// Fills `system` with the reduced equations at the scene's estimate.
    pub(super) fn reduce(&mut self, groups: &[Group], scene: Scene, pose_columns: &[u32], system: &mut System<6>) {
        system.values.fill(0.0);
        let mut columns = split(&system.pattern, &mut system.values);
        let size = columns.len();
        let (mut positions, mut first_links) = (vec![[0; BAND]; size], vec![END; size.div_ceil(BAND)]);
        for groups in groups.chunks(self.batch.len()) {
            let batch = &mut self.batch[..groups.len()];
            let fill = |(terms, group): (&mut Terms, &Group)| eliminate(group, scene, pose_columns, terms);
            if self.parallel {
                batch.par_iter_mut().zip(groups).for_each(fill);
            } else {
                batch.iter_mut().zip(groups).for_each(fill);
            }
            link(batch, &mut first_links, &mut self.links);
            let collect = |positions: &mut Vec<[u32; BAND]>, (band, &first_link): (&mut [Column], &u32)| {
                vectorized!(simd => collect(simd, band, first_link, batch, &self.links, positions));
            };
            let touched = columns.chunks_mut(BAND).zip(&first_links).filter(|(_, first_link)| **first_link != END);
            if self.parallel {
                touched.collect::<Vec<_>>().into_par_iter().for_each_init(|| vec![[0; BAND]; size], collect);
            } else {
                touched.for_each(|band| collect(&mut positions, band));
            }
        }
        let mut copy = Vec::new();
        for (index, column) in columns.iter_mut().enumerate() {
            make_panel(column.blocks, &mut copy);
            system.gradient[index].copy_from_slice(&column.gradient[..6]);
            system.stiffness[index].copy_from_slice(&column.stiffness[..6]);
        }
    }
}

fn split<'a>(pattern: &'a Pattern, values: &'a mut [f64]) -> Vec<Column<'a>> {
    let mut rest = values.as_chunks_mut().0;
    let column = |index| {
        let (rows, blocks) = (pattern.rows(index), std::mem::take(&mut rest));
        let (blocks, after) = blocks.split_at_mut(rows.len());
        rest = after;
        Column { rows, blocks, gradient: [0.0; WIDTH], stiffness: [0.0; WIDTH] }
    };
    (0..pattern.size()).map(column).collect()
}

/// Threads each band's terms on a list, in the order of the points.
fn link(batch: &[Terms], first_links: &mut [u32], links: &mut Vec<Link>) {
    first_links.fill(END);
    links.clear();
    for (group, terms) in batch.iter().enumerate().rev() {
        for (term, place) in terms.places.iter().enumerate().rev() {
            let next = std::mem::replace(&mut first_links[place.column as usize / BAND], links.len() as u32);
            links.push(Link { group: group as u32, term: term as u32, next });
        }
    }
}

/// Adds the terms of a list to a band. `positions` is scratch space with an entry for each row.
#[inline(always)]
fn collect<S: Simd>(
    simd: S,
    band: &mut [Column],
    mut next: u32,
    batch: &[Terms],
    links: &[Link],
    positions: &mut [[u32; BAND]],
) {
    for (member, column) in band.iter().enumerate() {
        for (&row, position) in column.rows.iter().zip(0..) {
            positions[row as usize][member] = position;
        }
    }
    while let Some(link) = links.get(next as usize) {
        next = link.next;
        let (terms, index) = (&batch[link.group as usize], link.term as usize);
        let (term, place) = (&terms.values[index], terms.places[index]);
        let member = place.column as usize % BAND;
        let column = &mut band[member];
        for row in &term.jacobian {
            let lanes = Lanes::load_array_ref(simd, &row.0);
            lanes.mul_add(row.0[6], Lanes::load_array(simd, column.gradient)).store_array(&mut column.gradient);
            lanes.mul_add(lanes, Lanes::load_array(simd, column.stiffness)).store_array(&mut column.stiffness);
        }
        let [first, second] = &term.jacobian;
        add_products(
            simd,
            &mut column.blocks[0],
            &[Spread::new(simd, first, 1.0), Spread::new(simd, second, 1.0)],
            &term.jacobian,
        );

        // A pose may see a point twice, and then the earlier terms of its own are partners too.
        let mut start = index;
        while start > 0 && terms.places[start - 1] == place {
            start -= 1;
        }
        let [x, y, z] = &term.coupling;
        let spread = [Spread::new(simd, x, -1.0), Spread::new(simd, y, -1.0), Spread::new(simd, z, -1.0)];
        let partners = start..place.track_end as usize;
        for (partner, place) in terms.values[partners.clone()].iter().zip(&terms.places[partners]) {
            let block = &mut column.blocks[positions[place.column as usize][member] as usize];
            add_products(simd, block, &spread, &partner.coupling);
        }
    }
}

/// A 6-vector with each entry repeated wherever its column lies in a block.
struct Spread<S: Simd> {
    wide: [Lanes<S>; 4],
    last: f64x4<S>,
}

impl<S: Simd> Spread<S> {
    #[inline(always)]
    fn new(simd: S, vector: &Record, sign: f64) -> Self {
        let [a, b, c, d, e, f, ..] = (Lanes::load_array_ref(simd, &vector.0) * sign).to_array();
        let wide = [
            Lanes::load_array(simd, [a, a, a, a, b, b, b, b]),
            Lanes::load_array(simd, [c, c, c, c, d, d, d, d]),
            Lanes::load_array(simd, [e, e, e, e, f, f, f, f]),
            Lanes::load_array(simd, [a, a, b, b, c, c, d, d]),
        ];
        Self { wide, last: f64x4::load_array(simd, [e, e, f, f]) }
    }
}

/// Adds `rows[k] columns[k]ᵀ` to a block, for each `k`.
#[inline(always)]
fn add_products<S: Simd, const RANK: usize>(
    simd: S,
    block: &mut [f64; BLOCK],
    columns: &[Spread<S>; RANK],
    rows: &[Record; RANK],
) {
    let (wide, last) = block.as_chunks_mut::<8>();
    let mut sums = [splat(simd, 0.0); 4];
    for part in 0..4 {
        sums[part] = Lanes::load_array_ref(simd, &wide[part]);
    }
    let mut last_sum = f64x4::from_slice(simd, last);
    for k in 0..RANK {
        let (upper, lower) = (f64x4::from_slice(simd, &rows[k].0[..4]), f64x2::from_slice(simd, &rows[k].0[4..6]));
        let lower = lower.combine(lower);
        for (part, sum) in sums.iter_mut().enumerate() {
            let factor = if part < 3 { upper.combine(upper) } else { lower.combine(lower) };
            *sum = columns[k].wide[part].mul_add(factor, *sum);
        }
        last_sum = columns[k].last.mul_add(lower, last_sum);
    }
    for part in 0..4 {
        sums[part].store_array(&mut wide[part]);
    }
    last_sum.store_slice(last);
}

/// Rearranges a block column into a column-major panel.
fn make_panel(blocks: &mut [[f64; BLOCK]], copy: &mut Vec<[f64; BLOCK]>) {
    copy.clear();
    copy.extend_from_slice(blocks);
    for (across, panel_column) in blocks.as_flattened_mut().chunks_exact_mut(6 * copy.len()).enumerate() {
        for (entries, block) in panel_column.chunks_exact_mut(6).zip(copy.iter()) {
            entries[..4].copy_from_slice(&block[4 * across..][..4]);
            entries[4..].copy_from_slice(&block[LAST_ROWS + 2 * across..][..2]);
        }
    }
}
