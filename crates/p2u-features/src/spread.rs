//! Choosing among corners, so that keypoints are spread over the image and over the levels.

use crate::corners::Corner;
use crate::pyramid::Level;

/// Corners nearer than this, in pixels of their level, would be tracked as much the same patch.
const SPACING: f32 = 4.0;

/// Splits `total` among levels in proportion to `1 / scale`, and hands what a level cannot use to the others.
pub(crate) fn share_out(total: usize, levels: &[Level], available: impl Fn(usize) -> usize, shares: &mut Vec<usize>) {
    shares.clear();
    shares.resize(levels.len(), 0);
    let mut left = total;
    loop {
        let open = (0..levels.len()).filter(|&index| shares[index] < available(index));
        let weight: f32 = open.map(|index| 1.0 / levels[index].scale).sum();
        if left == 0 || weight == 0.0 {
            return;
        }
        let portion = left as f32 / weight;
        for (index, share) in shares.iter_mut().enumerate() {
            let more = ((portion / levels[index].scale) as usize).max(1).min(available(index) - *share).min(left);
            *share += more;
            left -= more;
        }
    }
}

#[derive(Default)]
pub(crate) struct SpreadScratch {
    order: Vec<u64>,
    /// For each square of side `SPACING`, one more than the index of the corner kept in it. Left all 0.
    squares: Vec<u32>,
    kept: Vec<Corner>,
}

/// Orders `corners` so that any first few are well spread: every cell's best, then every cell's second best, and so on.
/// Drops those that crowd an earlier one, and all after the first `most`.
pub(crate) fn order_evenly(corners: &mut Vec<Corner>, level: &Level, most: usize, scratch: &mut SpreadScratch) {
    let SpreadScratch { order, squares, kept } = scratch;
    // Positive floats sort as their bits do.
    let key = |corner: &Corner| u64::from(corner.rank) << 24 | u64::from(!corner.response.to_bits() >> 8);
    order.clear();
    order.extend(corners.iter().zip(0..).map(|(corner, index)| key(corner) << 32 | index));
    order.sort_unstable();
    let columns = (level.width as f32 / SPACING) as usize + 1;
    squares.resize(squares.len().max(columns * ((level.height as f32 / SPACING) as usize + 1)), 0);
    // The border keeps every corner off the outermost squares.
    let square_of =
        |corner: &Corner| (corner.y / SPACING) as u32 as usize * columns + (corner.x / SPACING) as u32 as usize;
    kept.clear();
    for corner in order.iter().map(|&key| corners[key as u32 as usize]) {
        if kept.len() == most {
            break;
        }
        let square = square_of(&corner);
        let crowds = |&entry: &u32| {
            let other = kept.get((entry as usize).wrapping_sub(1));
            other.is_some_and(|other| (other.x - corner.x).powi(2) + (other.y - corner.y).powi(2) < SPACING * SPACING)
        };
        let neighbours = [square - columns, square, square + columns].map(|middle| &squares[middle - 1..middle + 2]);
        let alone = neighbours.iter().fold(0, |any, three| any | three[0] | three[1] | three[2]) == 0;
        if alone || (squares[square] == 0 && !neighbours.into_iter().flatten().any(crowds)) {
            kept.push(corner);
            squares[square] = kept.len() as u32;
        }
    }
    kept.iter().for_each(|corner| squares[square_of(corner)] = 0);
    corners.clone_from(kept);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pyramid::Pyramid;

    #[test]
    fn what_one_level_cannot_use_goes_to_the_others() {
        let levels = Pyramid::new(400, 400, 3, 2.0).levels;
        let shares = |available: [usize; 3]| {
            let mut shares = Vec::new();
            share_out(700, &levels, |index| available[index], &mut shares);
            shares
        };
        assert_eq!(shares([999, 999, 999]), [400, 200, 100]);
        assert_eq!(shares([100, 999, 999]), [100, 400, 200]);
        assert_eq!(shares([5, 0, 7]), [5, 0, 7]);
    }

    #[test]
    fn a_weak_best_comes_before_a_strong_second_and_crowded_corners_go() {
        let corner = |x, response, rank| Corner { x, y: 20.0, response, rank };
        let mut corners =
            vec![corner(10.0, 50.0, 0), corner(13.0, 45.0, 1), corner(20.0, 40.0, 2), corner(60.0, 2.0, 0)];
        order_evenly(&mut corners, &Pyramid::new(80, 40, 1, 1.2).levels[0], 9, &mut SpreadScratch::default());
        assert_eq!(corners.iter().map(|corner| corner.x).collect::<Vec<_>>(), [10.0, 60.0, 20.0]);
    }
}
