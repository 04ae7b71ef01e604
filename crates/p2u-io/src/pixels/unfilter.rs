//! Undoes PNG's row filters on many rows at once.
//!
//! A byte is predicted from its left, upper and upper-left neighbours, so one grey row cannot be vectorised. But a row
//! can run one byte behind the row above it. Each vector lane takes one row of a band, and a step decodes a diagonal:
//!
//! ```text
//! lane 0   . . . . x
//! lane 1   . . . x        above x is what lane 0 gave one step before
//! lane 2   . . x
//! ```
//!
//! Tiles of 16 × 16 bytes are transposed on the way in and out, so that memory is still touched along rows.

use std::array::from_fn;
use std::hint::select_unpredictable;

use bytemuck::cast;
use wide::{u8x16, u16x8};

const LANES: usize = 16;
/// Vectors a step. Each step waits for the one before, so one vector alone would leave the processor idle.
const VECTORS: usize = 2;
/// Rows at once.
pub(super) const BAND: usize = LANES * VECTORS;
/// Up to this many Average and Paeth rows in a band cost less byte by byte than the whole band does by diagonals.
const FEW_SERIAL_ROWS: usize = 6;

const SUB: u8 = 1;
const UP: u8 = 2;
const AVERAGE: u8 = 3;
const PAETH: u8 = 4;

type Tile = [u8x16; LANES];

/// Takes an image band by band, from the top.
pub(super) struct Unfilter<const BYTES_A_PIXEL: usize> {
    /// Bytes a row.
    length: usize,
    /// Padded, since the first lane runs past the row's end while the others catch up.
    row_above: Vec<u8>,
    rows: Vec<u8>,
}

impl<const BYTES_A_PIXEL: usize> Unfilter<BYTES_A_PIXEL> {
    pub(super) fn new(length: usize) -> Self {
        Self { length, row_above: vec![0; length + BAND + LANES], rows: vec![0; BAND * length] }
    }

    /// `filtered` is one to [`BAND`] rows, each led by its filter's number. `None` if a number is no filter's.
    pub(super) fn next_band(&mut self, filtered: &[u8]) -> Option<&[u8]> {
        let length = self.length;
        if filtered.iter().step_by(length + 1).any(|&filter| filter > PAETH) {
            return None;
        }
        let rows = &mut self.rows[..filtered.len() / (length + 1) * length];
        if filtered.iter().step_by(length + 1).filter(|&&filter| filter >= AVERAGE).count() <= FEW_SERIAL_ROWS {
            unfilter_rows::<BYTES_A_PIXEL>(filtered, rows, length, &self.row_above);
        } else {
            unfilter_band::<BYTES_A_PIXEL>(filtered, rows, length, &self.row_above);
        }
        self.row_above[..length].copy_from_slice(&rows[rows.len() - length..]);
        Some(rows)
    }
}

/// Row by row. Sub and Up do vectorise along a row, and many files use little else.
fn unfilter_rows<const BYTES_A_PIXEL: usize>(input: &[u8], output: &mut [u8], length: usize, row_above: &[u8]) {
    let mut above = row_above;
    for (input, row) in input.chunks_exact(length + 1).zip(output.chunks_exact_mut(length)) {
        row.copy_from_slice(&input[1..]);
        match input[0] {
            SUB => running_sum::<BYTES_A_PIXEL>(row),
            UP => row.iter_mut().zip(above).for_each(|(byte, above)| *byte = byte.wrapping_add(*above)),
            AVERAGE => serial::<BYTES_A_PIXEL>(row, above, |left, above, _| (left + above) >> 1),
            PAETH => serial::<BYTES_A_PIXEL>(row, above, |left, above, corner| {
                let (low, high, turn) = (left.min(above), left.max(above), 3 * corner - left - above);
                select_unpredictable(turn <= low, high, select_unpredictable(high <= turn, low, corner))
            }),
            _ => {}
        }
        above = row;
    }
}

fn serial<const BYTES_A_PIXEL: usize>(row: &mut [u8], above: &[u8], predict: impl Fn(i32, i32, i32) -> i32) {
    let (mut left, mut corner) = ([0; BYTES_A_PIXEL], [0; BYTES_A_PIXEL]);
    for (pixel, above) in row.as_chunks_mut::<BYTES_A_PIXEL>().0.iter_mut().zip(above.as_chunks().0) {
        *pixel = from_fn(|i| pixel[i].wrapping_add(predict(left[i].into(), above[i].into(), corner[i].into()) as u8));
        (left, corner) = (*pixel, *above);
    }
}

fn running_sum<const BYTES_A_PIXEL: usize>(row: &mut [u8]) {
    let mut carry = u8x16::splat(0);
    for bytes in row.as_chunks_mut::<LANES>().0 {
        let sums = if BYTES_A_PIXEL == 1 { add_shifted::<1>((*bytes).into()) } else { (*bytes).into() };
        let sums = add_shifted::<8>(add_shifted::<4>(add_shifted::<2>(sums)));
        *bytes = (sums + carry).to_array();
        carry += u8x16::from(from_fn(|lane| sums.to_array()[LANES - BYTES_A_PIXEL + lane % BYTES_A_PIXEL]));
    }
    for at in (row.len() / LANES * LANES).max(BYTES_A_PIXEL)..row.len() {
        row[at] = row[at].wrapping_add(row[at - BYTES_A_PIXEL]);
    }
}

#[inline(always)]
fn add_shifted<const DISTANCE: usize>(lanes: u8x16) -> u8x16 {
    lanes + u8x16::from(from_fn(|lane| if lane < DISTANCE { 0 } else { lanes.to_array()[lane - DISTANCE] }))
}

fn unfilter_band<const BYTES_A_PIXEL: usize>(input: &[u8], output: &mut [u8], length: usize, row_above: &[u8]) {
    let rows = output.len() / length;
    let filter = |row: usize| input.get(row * (length + 1)).copied().unwrap_or(0);
    let filters: [Filters; VECTORS] = from_fn(|v| Filters::new(from_fn(|lane| filter(v * LANES + lane))));
    // The latest results and the latest bytes above them, newest first.
    let mut results = [[u8x16::splat(0); BYTES_A_PIXEL]; VECTORS];
    let mut aboves = results;
    let mut tiles = [[u8x16::splat(0); LANES]; VECTORS];

    for start in (0..length + rows).step_by(LANES) {
        let is_inside = rows == BAND && start >= BAND && start + LANES <= length;
        for (row, bytes) in tiles.as_flattened_mut().iter_mut().enumerate() {
            let mut array = [0; LANES];
            if is_inside {
                array.copy_from_slice(&input[row * length + 1 + start..][..LANES]);
            } else if let Some((column, steps)) = overlap(start, row, rows, length) {
                // Zeros before a row's start decode to zeros, which is what the filters expect there.
                array[steps.clone()].copy_from_slice(&input[row * (length + 1) + 1 + column..][..steps.len()]);
            }
            *bytes = array.into();
        }
        tiles.iter_mut().for_each(transpose);

        for (step, &top) in row_above[start..start + LANES].iter().enumerate() {
            let mut carry = u8x16::from(from_fn(|lane| if lane == LANES - 1 { top } else { 0 }));
            for v in 0..VECTORS {
                let above = shift_in(carry, results[v][0]);
                carry = results[v][0];
                let (left, corner) = (results[v][BYTES_A_PIXEL - 1], aboves[v][BYTES_A_PIXEL - 1]);
                tiles[v][step] += filters[v].predict(left, above, corner);
                results[v] = from_fn(|age| if age == 0 { tiles[v][step] } else { results[v][age - 1] });
                aboves[v] = from_fn(|age| if age == 0 { above } else { aboves[v][age - 1] });
            }
        }

        tiles.iter_mut().for_each(transpose);
        for (row, bytes) in tiles.as_flattened().iter().enumerate() {
            if is_inside {
                output[row * (length - 1) + start..][..LANES].copy_from_slice(bytes.as_array_ref());
            } else if let Some((column, steps)) = overlap(start, row, rows, length) {
                output[row * length + column..][..steps.len()].copy_from_slice(&bytes.as_array_ref()[steps]);
            }
        }
    }
}

/// The steps from `start` on in which a row is within the image, and its column at the first of them.
fn overlap(start: usize, row: usize, rows: usize, length: usize) -> Option<(usize, std::ops::Range<usize>)> {
    let (first, end) = (start.max(row), (start + LANES).min(row + length));
    (row < rows && first < end).then(|| (first - row, first - start..end - start))
}

/// `lanes` moved up by one, with the last lane of `before` in front.
#[inline(always)]
fn shift_in(before: u8x16, lanes: u8x16) -> u8x16 {
    let (before, lanes) = (before.to_array(), lanes.to_array());
    from_fn(|lane| if lane == 0 { before[LANES - 1] } else { lanes[lane - 1] }).into()
}

#[inline(always)]
fn transpose(tile: &mut Tile) {
    #[inline(always)]
    fn interleave(tile: Tile) -> Tile {
        let mut mixed = tile;
        for i in 0..LANES / 2 {
            mixed[2 * i] = u8x16::unpack_low(tile[i], tile[i + LANES / 2]);
            mixed[2 * i + 1] = u8x16::unpack_high(tile[i], tile[i + LANES / 2]);
        }
        mixed
    }
    *tile = interleave(interleave(interleave(interleave(*tile))));
}

/// Masks of the lanes whose filter uses each neighbour. With the unused ones zeroed, Paeth's rule gives Sub and Up.
struct Filters {
    left: u8x16,
    above: u8x16,
    corner: u8x16,
    average: u8x16,
}

impl Filters {
    fn new(filters: [u8; LANES]) -> Self {
        let is = |filter: u8| u8x16::from(filters).cmp_eq(u8x16::splat(filter));
        Self { left: is(SUB) | is(PAETH), above: is(UP) | is(PAETH), corner: is(PAETH), average: is(AVERAGE) }
    }

    #[inline(always)]
    fn predict(&self, left: u8x16, above: u8x16, corner: u8x16) -> u8x16 {
        let half_difference = cast::<_, u8x16>(cast::<_, u16x8>(left ^ above) >> 1) & u8x16::splat(0x7f);
        let average = (left & above) + half_difference;
        paeth(left & self.left, above & self.above, corner & self.corner) + (average & self.average)
    }
}

/// Paeth's choice is the corner, unless one neighbour lies at least twice as far past it as the other does.
#[inline(always)]
fn paeth(left: u8x16, above: u8x16, corner: u8x16) -> u8x16 {
    let (down, up) = (corner.saturating_sub(left.min(above)), left.max(above).saturating_sub(corner));
    let if_twice = |far: u8x16, near: u8x16| far & near.saturating_add(near).max(far).cmp_eq(far);
    corner - if_twice(down, up) + if_twice(up, down)
}

#[cfg(test)]
mod tests {
    use p2u_geometry::Random;

    use super::*;

    fn unfilter<const BYTES_A_PIXEL: usize>(filtered: &[u8], length: usize) -> Option<Vec<u8>> {
        let mut unfilter = Unfilter::<BYTES_A_PIXEL>::new(length);
        let bands = filtered.chunks(BAND * (length + 1)).map(|band| unfilter.next_band(band).map(<[u8]>::to_vec));
        Some(bands.collect::<Option<Vec<_>>>()?.concat())
    }

    /// As the PNG specification defines it.
    fn plain_paeth(left: u8, above: u8, corner: u8) -> u8 {
        let estimate = i32::from(left) + i32::from(above) - i32::from(corner);
        [left, above, corner].into_iter().min_by_key(|&value| (estimate - i32::from(value)).abs()).unwrap()
    }

    fn plain_unfilter(filtered: &[u8], length: usize, pixel: usize) -> Vec<u8> {
        let mut output: Vec<u8> = Vec::new();
        for (y, row) in filtered.chunks(length + 1).enumerate() {
            for (x, byte) in row[1..].iter().enumerate() {
                let back = |dx, dy| if x >= dx && y >= dy { output[(y - dy) * length + x - dx] } else { 0 };
                let (left, above, corner) = (back(pixel, 0), back(0, 1), back(pixel, 1));
                let predictions = [0, left, above, left.midpoint(above), plain_paeth(left, above, corner)];
                output.push(byte.wrapping_add(predictions[usize::from(row[0])]));
            }
        }
        output
    }

    #[test]
    fn paeth_is_right_for_every_input() {
        for [above, corner] in (0..=u16::MAX).map(u16::to_le_bytes) {
            for lefts in (0..16).map(|high| from_fn(|low| (16 * high + low) as u8)) {
                let found = paeth(lefts.into(), u8x16::splat(above), u8x16::splat(corner)).to_array();
                assert_eq!(found, lefts.map(|left| plain_paeth(left, above, corner)));
            }
        }
    }

    #[test]
    fn any_size_and_mix_of_filters_matches_the_plain_loop() {
        let mut random = Random::new(1);
        for _ in 0..300 {
            let (length, rows) = (2 + 2 * random.below(100), 1 + random.below(150));
            // Bands with few serial rows and bands with many take different paths.
            let share = random.uniform();
            let byte = |at: usize| {
                let filters = if random.uniform() < share { 5 } else { 3 };
                random.below(if at.is_multiple_of(length + 1) { filters } else { 256 }) as u8
            };
            let filtered: Vec<u8> = (0..rows * (length + 1)).map(byte).collect();
            assert!(unfilter::<1>(&filtered, length) == Some(plain_unfilter(&filtered, length, 1)), "{length}x{rows}");
            assert!(unfilter::<2>(&filtered, length) == Some(plain_unfilter(&filtered, length, 2)), "{length}x{rows}");
        }
        assert_eq!(unfilter::<1>(&[5, 0], 1), None);
    }
}
