//! The corners of one level: the strongest FAST peaks of each grid cell, less those that are edges or noise.

use crate::Mask;
use crate::kernels::fast::{RING, RUN, find_peaks, score_row};
use crate::kernels::tensor::{AREA, structure_tensor};
use crate::kernels::{Isa, Plane};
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
    count: usize,
    weakest: usize,
}

impl Cell {
    /// Takes a peak, and once full, returns the score that the next must beat.
    fn offer(&mut self, peak: Peak) -> Option<u8> {
        if self.count < PEAKS_A_CELL {
            self.peaks[self.count] = peak;
            self.count += 1;
            if self.count < PEAKS_A_CELL {
                return None;
            }
        } else if peak.scores[0] > self.peaks[self.weakest].scores[0] {
            self.peaks[self.weakest] = peak;
        }
        let keys = self.peaks.iter().enumerate().map(|(index, peak)| usize::from(peak.scores[0]) << 8 | index);
        self.weakest = keys.min()? & 0xff;
        Some(self.peaks[self.weakest].scores[0])
    }
}

#[derive(Default)]
pub(crate) struct CornerScratch {
    /// Three rows of scores, each with a spare run at either end.
    scores: [Vec<[u8; RUN]>; 3],
    thresholds: Vec<[u8; RUN]>,
    peaks: Vec<u32>,
    /// One row of the grid.
    cells: Vec<Cell>,
}

/// What stays the same for one level from image to image.
pub(crate) struct CornerFinder {
    level: Level,
    runs: usize,
    /// For each band of rows, the runs that come near a pixel where a keypoint may be.
    live: Vec<bool>,
    cell_side: usize,
    /// For each column, its cell.
    cell_of: Vec<u16>,
}

impl CornerFinder {
    /// Plans for about `wanted` keypoints over the part of the level that `mask` leaves.
    pub(crate) fn new(level: Level, mask: &Mask, wanted: f32) -> CornerFinder {
        let runs = (level.width - BORDER - RING + 2).div_ceil(RUN);
        let clearance = |x: usize, y: usize| mask.clearance(level.to_full_size(x as f32), level.to_full_size(y as f32));
        let (mut live, mut area) = (Vec::new(), 0);
        for y in (BAND / 2..level.height + BAND).step_by(BAND) {
            for start in (0..runs).map(|run| RING + run * RUN) {
                // Any keypoint, or neighbour of one, is within 4.3 pixels of a probe, which is then clear by 2.7.
                let probes = (start + BAND / 2..start + RUN).step_by(BAND);
                let clear = probes.filter(|&x| clearance(x, y) >= level.scale.min(255.0)).count();
                live.push(clear > 0);
                area += clear * BAND * BAND;
            }
        }
        let side = (area as f32 * KEYPOINTS_A_CELL / wanted).sqrt() as usize;
        let cell_side = side.clamp(SMALLEST_CELL, level.width.max(level.height));
        let columns = level.width.div_ceil(cell_side);
        let cell_of = (0..level.width).map(|x| (x * columns / level.width) as u16).collect();
        CornerFinder { level, runs, live, cell_side, cell_of }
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
        corners.clear();
        for row in &mut scratch.scores {
            row.clear();
            row.resize(self.runs + 2, [0; RUN]);
        }
        scratch.thresholds.resize(self.runs, [0; RUN]);
        scratch.peaks.resize(self.runs, 0);
        scratch.cells.resize(image.width.div_ceil(self.cell_side), Cell::default());
        let (top, rows) = (BORDER - 1, image.height + 2 - 2 * BORDER);
        self.score(isa, image, top - 1, scratch);
        self.score(isa, image, top, scratch);
        let cell_rows = rows.div_ceil(self.cell_side);
        for cell_row in 0..cell_rows {
            self.reset_thresholds(noise, scratch.thresholds.as_flattened_mut());
            for y in top + cell_row * rows / cell_rows..top + (cell_row + 1) * rows / cell_rows {
                self.score(isa, image, y + 1, scratch);
                self.collect_peaks(isa, image, y, mask, noise, scratch);
            }
            for cell in &mut scratch.cells {
                rank_corners(isa, image, &cell.peaks[..cell.count], noise, corners);
                cell.count = 0;
            }
        }
    }

    fn score(&self, isa: Isa, image: Plane, y: usize, scratch: &mut CornerScratch) {
        let live = &self.live[y / BAND * self.runs..][..self.runs];
        score_row(isa, image, y, live, &mut scratch.scores[y % 3][1..]);
    }

    fn reset_thresholds(&self, noise: &NoiseLevels, thresholds: &mut [u8]) {
        thresholds.fill(u8::MAX);
        let inside = BORDER - 1 - RING..self.level.width + 1 - BORDER - RING;
        thresholds[inside].fill((THRESHOLD_SIGMAS * noise.least()).max(LEAST_THRESHOLD) as u8);
    }

    fn collect_peaks(
        &self,
        isa: Isa,
        image: Plane,
        y: usize,
        mask: &Mask,
        noise: &NoiseLevels,
        scratch: &mut CornerScratch,
    ) {
        let CornerScratch { scores, thresholds, peaks, cells } = scratch;
        let [above, middle, below] = [y - 1, y, y + 1].map(|y| &scores[y % 3].as_flattened()[RUN - 1..]);
        find_peaks(isa, [above, middle, below], thresholds, peaks);
        let (thresholds, pixels) = (thresholds.as_flattened_mut(), image.row(y));
        let least_clearance = (BORDER as f32 * self.level.scale).min(255.0);
        for (run, mut bits) in peaks.iter().copied().enumerate() {
            while bits != 0 {
                let i = run * RUN + bits.trailing_zeros() as usize;
                bits &= bits - 1;
                let (x, score) = (i + RING, middle[i + 1]);
                let (full_x, full_y) = (self.level.to_full_size(x as f32), self.level.to_full_size(y as f32));
                if f32::from(score) <= THRESHOLD_SIGMAS * noise.at(pixels[x])
                    || mask.clearance(full_x, full_y) < least_clearance
                {
                    continue;
                }
                let scores = [score, middle[i], middle[i + 2], above[i + 1], below[i + 1]];
                let cell = usize::from(self.cell_of[x]);
                if let Some(to_beat) = cells[cell].offer(Peak { x: x as u16, y: y as u16, scores }) {
                    // A full cell raises its own threshold, so that busy texture costs little more than a blank wall.
                    let edge = |cell: usize| (cell * image.width).div_ceil(cells.len()).saturating_sub(RING);
                    let columns = edge(cell)..edge(cell + 1).min(thresholds.len());
                    thresholds[columns].iter_mut().for_each(|threshold| *threshold = to_beat.max(*threshold));
                }
            }
        }
    }
}

/// Appends the peaks of one cell that are true corners, best first.
fn rank_corners(isa: Isa, image: Plane, peaks: &[Peak], noise: &NoiseLevels, corners: &mut Vec<Corner>) {
    let first = corners.len();
    for peak in peaks {
        let (x, y) = (usize::from(peak.x), usize::from(peak.y));
        let [xx, xy, yy] = structure_tensor(isa, image, x, y).map(|sum| sum as f32);
        let (mean, spread) = (0.5 * (xx + yy), (0.25 * (xx - yy) * (xx - yy) + xy * xy).sqrt());
        let response = 0.5 * ((mean - spread) / AREA).sqrt();
        if mean - spread >= LEAST_ROUNDNESS * (mean + spread) && response >= RESPONSE_SIGMAS * noise.at(image.row(y)[x])
        {
            let (x, y) = peak.position();
            corners.push(Corner { x, y, response, rank: 0 });
        }
    }
    corners[first..].sort_by_key(|corner| std::cmp::Reverse(corner.response.to_bits()));
    for (corner, rank) in corners[first..].iter_mut().zip(0..) {
        corner.rank = rank;
    }
}
