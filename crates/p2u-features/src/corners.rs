//! The corners of one level: the strongest FAST peaks of each grid cell, less those that are edges or noise.

use std::ops::Range;

use crate::Mask;
use crate::kernels::fast::{RING, RUN, find_peaks, score_row};
use crate::kernels::tensor::{AREA, structure_tensor};
use crate::kernels::{Isa, Plane, in_blocks};
use crate::noise::NoiseLevels;
use crate::pyramid::Level;

/// Pixels of its level from a keypoint to the nearest unusable one: 4 for the structure tensor, 2 that reduction smears
/// a rim by, and 1 of rounding. The descriptor reaches farther, and tolerates what it finds there.
const BORDER: usize = 7;
/// Rows that share one record of which runs are masked.
const BAND: usize = 4;
/// Cells are sized to give about this many keypoints each.
const KEYPOINTS_A_CELL: f32 = 2.0;
const SMALLEST_CELL: usize = 8;
/// Peaks kept in a cell, so that a few textured cells can make up for many blank ones.
const PEAKS_A_CELL: usize = 12;
/// The FAST threshold in standard deviations of the noise, and its least value in grey levels.
const THRESHOLD_SIGMAS: f32 = 3.0;
const LEAST_THRESHOLD: f32 = 3.0;
/// The least response, in standard deviations. Pure noise gives about 0.65.
const RESPONSE_SIGMAS: f32 = 1.1;
/// With a smaller ratio of eigenvalues, a patch slides along an edge.
const LEAST_ROUNDNESS: f32 = 0.06;

/// A corner, in the pixels of its level.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Corner {
    pub(crate) x: f32,
    pub(crate) y: f32,
    pub(crate) response: f32,
    /// How many in its cell are better.
    pub(crate) rank: u8,
}

#[derive(Clone, Copy, Default)]
struct Peak {
    x: u16,
    y: u16,
    /// Its own score, then those to the left, to the right, above and below.
    scores: [u8; 5],
}

impl Peak {
    /// The vertex of a parabola through the scores along each axis.
    #[inline(always)]
    fn position(&self) -> (f32, f32) {
        let [centre, left, right, above, below] = self.scores.map(f32::from);
        let vertex = |before: f32, after: f32| 0.5 * (after - before) / (2.0 * centre - before - after);
        (f32::from(self.x) + vertex(left, right), f32::from(self.y) + vertex(above, below))
    }
}

/// The strongest peaks so far, in no order.
#[derive(Clone, Copy, Default)]
struct Cell {
    peaks: [Peak; PEAKS_A_CELL],
    /// For each slot, its score above its index, so that the least names the slot to fill next.
    keys: [u16; PEAKS_A_CELL],
    least_key: u16,
}

impl Cell {
    #[inline(always)]
    fn clear(&mut self) {
        self.keys = std::array::from_fn(|slot| slot as u16);
        self.least_key = 0;
    }

    #[inline(always)]
    fn peaks(&self) -> &[Peak] {
        &self.peaks[..if self.score_to_beat() == 0 { usize::from(self.least_key) } else { PEAKS_A_CELL }]
    }

    /// The score of the weakest peak, or 0 while there is room.
    #[inline(always)]
    fn score_to_beat(&self) -> u8 {
        (self.least_key >> 8) as u8
    }

    /// Takes a peak that is above [`Cell::score_to_beat`].
    #[inline(always)]
    fn insert(&mut self, peak: Peak) {
        let slot = usize::from(self.least_key & 0xff);
        (self.peaks[slot], self.keys[slot]) = (peak, u16::from(peak.scores[0]) << 8 | slot as u16);
        self.least_key = self.keys.into_iter().fold(u16::MAX, u16::min);
    }
}

#[derive(Default)]
pub(crate) struct CornerScratch {
    /// Three rows of scores, each with a spare run at either end.
    scores: [Vec<[u8; RUN]>; 3],
    thresholds: Vec<[u8; RUN]>,
    peaks: Vec<u32>,
    /// The set bits of `peaks`.
    places: Vec<usize>,
    /// One row of the grid.
    cells: Vec<Cell>,
}

/// What stays the same for one level from image to image.
pub(crate) struct CornerFinder {
    level: Level,
    runs: usize,
    /// For each band of rows, the runs that come near a pixel where a keypoint may be.
    live: Vec<bool>,
    /// Likewise, the runs so far from anything unusable that the mask need not be asked about their pixels.
    clear: Vec<bool>,
    cell_side: usize,
    /// For each column, its cell.
    cell_of: Vec<u16>,
    /// For each cell of a row, where its scores are, less those in the border.
    cell_spans: Vec<Range<usize>>,
}

impl CornerFinder {
    /// Plans for about `wanted` keypoints over the part of the level that `mask` leaves.
    pub(crate) fn new(level: Level, mask: &Mask, wanted: f32) -> CornerFinder {
        let runs = (level.width - BORDER - RING + 2).div_ceil(RUN);
        let clearance = |x: usize, y: usize| mask.clearance(level.to_full_size(x as f32), level.to_full_size(y as f32));
        let (mut live, mut clear, mut area) = (Vec::new(), Vec::new(), 0);
        for y in (BAND / 2..level.height + BAND).step_by(BAND) {
            for start in (0..runs).map(|run| RING + run * RUN) {
                // Every pixel is within 3 of a probe, so a probe beside a keypoint's neighbour is always usable.
                let probes: [f32; RUN / BAND] = std::array::from_fn(|n| clearance(start + BAND / 2 + n * BAND, y));
                let usable = probes.iter().filter(|&&probe| probe > 0.0).count();
                live.push(usable > 0);
                clear.push(probes.iter().all(|&probe| probe >= (BORDER + 3) as f32 * level.scale + 3.0));
                area += usable * BAND * BAND;
            }
        }
        let side = (area as f32 * KEYPOINTS_A_CELL / wanted).sqrt() as usize;
        let cell_side = side.clamp(SMALLEST_CELL, level.width.max(level.height));
        let columns = level.width.div_ceil(cell_side);
        let cell_of = (0..level.width).map(|x| (x * columns / level.width) as u16).collect();
        let edge =
            |cell: usize| (cell * level.width).div_ceil(columns).clamp(BORDER - 1, level.width + 1 - BORDER) - RING;
        let cell_spans = (0..columns).map(|cell| edge(cell)..edge(cell + 1)).collect();
        CornerFinder { level, runs, live, clear, cell_side, cell_of, cell_spans }
    }

    /// Replaces `corners` with those of `image`, cell by cell.
    pub(crate) fn find(
        &self,
        isa: Isa,
        image: Plane,
        mask: &Mask,
        noise: &NoiseLevels,
        scratch: &mut CornerScratch,
        corners: &mut Vec<Corner>,
    ) {
        isa.run(
            #[inline(always)]
            |isa| self.scan(isa, image, mask, noise, scratch, corners),
        );
    }

    #[inline(always)]
    fn scan(
        &self,
        isa: Isa,
        image: Plane,
        mask: &Mask,
        noise: &NoiseLevels,
        scratch: &mut CornerScratch,
        corners: &mut Vec<Corner>,
    ) {
        corners.clear();
        for row in &mut scratch.scores {
            row.clear();
            row.resize(self.runs + 2, [0; RUN]);
        }
        scratch.thresholds.resize(self.runs, [0; RUN]);
        scratch.peaks.resize(self.runs, 0);
        scratch.places.resize(self.runs * RUN + 4, 0);
        scratch.cells.resize(self.cell_spans.len(), Cell::default());
        let (top, rows) = (BORDER - 1, image.height + 2 - 2 * BORDER);
        self.score(isa, image, top - 1, scratch);
        self.score(isa, image, top, scratch);
        let cell_rows = rows.div_ceil(self.cell_side);
        for cell_row in 0..cell_rows {
            scratch.cells.iter_mut().for_each(Cell::clear);
            self.reset_thresholds(noise, scratch.thresholds.as_flattened_mut());
            for y in top + cell_row * rows / cell_rows..top + (cell_row + 1) * rows / cell_rows {
                self.score(isa, image, y + 1, scratch);
                self.collect_peaks(isa, image, y, mask, noise, scratch);
            }
            for cell in &scratch.cells {
                rank_corners(isa, image, cell.peaks(), noise, corners);
            }
        }
    }

    fn score(&self, isa: Isa, image: Plane, y: usize, scratch: &mut CornerScratch) {
        let live = &self.live[y / BAND * self.runs..][..self.runs];
        score_row(isa, image, y, live, &mut scratch.scores[y % 3][1..]);
    }

    #[inline(always)]
    fn is_clear(&self, mask: &Mask, x: usize, y: usize) -> bool {
        let clearance = mask.clearance(self.level.to_full_size(x as f32), self.level.to_full_size(y as f32));
        clearance >= (BORDER as f32 * self.level.scale).min(255.0)
    }

    fn reset_thresholds(&self, noise: &NoiseLevels, thresholds: &mut [u8]) {
        thresholds.fill(u8::MAX);
        let inside = BORDER - 1 - RING..self.level.width + 1 - BORDER - RING;
        thresholds[inside].fill((THRESHOLD_SIGMAS * noise.least()).max(LEAST_THRESHOLD) as u8);
    }

    #[inline(always)]
    fn collect_peaks(
        &self,
        isa: Isa,
        image: Plane,
        y: usize,
        mask: &Mask,
        noise: &NoiseLevels,
        scratch: &mut CornerScratch,
    ) {
        let CornerScratch { scores, thresholds, peaks, places, cells } = scratch;
        let row = |y: usize| &scores[y % 3].as_flattened()[RUN - 1..];
        let (above, middle, below) = (row(y - 1), row(y), row(y + 1));
        find_peaks(isa, [above, middle, below], thresholds, peaks);
        let (thresholds, pixels) = (thresholds.as_flattened_mut(), image.row(y));
        let clear = &self.clear[y / BAND * self.runs..][..self.runs];
        // Listing the row's peaks first, four at a time whether or not there are so many, saves a mispredicted branch
        // for most of them.
        let mut count = 0;
        for (pair, words) in peaks.chunks(2).enumerate() {
            let mut bits = u64::from(words[0]) | words.get(1).map_or(0, |&word| u64::from(word) << RUN);
            let end = count + bits.count_ones() as usize;
            loop {
                for place in &mut places[count..count + 4] {
                    *place = 2 * pair * RUN + bits.trailing_zeros() as usize;
                    bits &= bits.wrapping_sub(1);
                }
                count += 4;
                if bits == 0 {
                    break;
                }
            }
            count = end;
        }
        // Likewise, those that are noise are dropped with no branch.
        let mut kept = 0;
        for index in 0..count {
            let i = places[index];
            places[kept] = i;
            kept += usize::from(f32::from(middle[i + 1]) > THRESHOLD_SIGMAS * noise.at(pixels[i + RING]));
        }
        for &i in &places[..kept] {
            let (x, score) = (i + RING, middle[i + 1]);
            let column = usize::from(self.cell_of[x]);
            let cell = &mut cells[column];
            if score <= cell.score_to_beat() || !(clear[i / RUN] || self.is_clear(mask, x, y)) {
                continue;
            }
            let scores = [score, middle[i], middle[i + 2], above[i + 1], below[i + 1]];
            cell.insert(Peak { x: x as u16, y: y as u16, scores });
            // A full cell raises its own threshold, so that busy texture costs little more than a blank wall.
            let (span, to_beat) = (&mut thresholds[self.cell_spans[column].clone()], cell.score_to_beat());
            if to_beat > 0 {
                in_blocks::<16>(
                    span.len(),
                    #[inline(always)]
                    |range| span[range].fill(to_beat),
                );
            }
        }
    }
}

/// Appends the peaks of one cell that are true corners, best first. Each step takes all the peaks at once, with no
/// branch on their values, so that it vectorises.
#[inline(always)]
fn rank_corners(isa: Isa, image: Plane, peaks: &[Peak], noise: &NoiseLevels, corners: &mut Vec<Corner>) {
    if peaks.is_empty() {
        return;
    }
    let [mut xx, mut xy, mut yy, mut least] = [[0.0; PEAKS_A_CELL]; 4];
    for (i, peak) in peaks.iter().enumerate() {
        let (x, y) = (usize::from(peak.x), usize::from(peak.y));
        [xx[i], xy[i], yy[i]] = structure_tensor(isa, image, x, y).map(|sum| sum as f32);
        least[i] = RESPONSE_SIGMAS * noise.at(image.row(y)[x]);
    }
    // A response's bits, which sort as it does, with the lowest four replaced to break ties; or 0 if it fails.
    let keys: [i32; PEAKS_A_CELL] = std::array::from_fn(|i| {
        let (mean, spread) = (0.5 * (xx[i] + yy[i]), (0.25 * (xx[i] - yy[i]).powi(2) + xy[i] * xy[i]).sqrt());
        let response = ((mean - spread) * (0.25 / AREA)).sqrt();
        let passes = (mean - spread >= LEAST_ROUNDNESS * (mean + spread)) & (response > least[i]);
        if passes { response.to_bits() as i32 & !15 | i as i32 } else { 0 }
    });
    let (mut order, mut count) = ([0; PEAKS_A_CELL], 0);
    for &key in &keys[..peaks.len()] {
        // Those that fail all land just after the last that passes.
        order[keys.iter().map(|&other| u32::from(other > key)).sum::<u32>() as usize] = key;
        count += usize::from(key > 0);
    }
    corners.extend(order[..count].iter().zip(0..).map(|(&key, rank)| {
        let (x, y) = peaks[key as usize & 15].position();
        Corner { x, y, response: f32::from_bits(key as u32), rank }
    }));
}
