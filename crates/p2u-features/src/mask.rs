//! Which pixels show the scene, and how far each is from one that does not.

use std::fmt;
use std::sync::OnceLock;

use image::{GrayImage, Luma};
use imageproc::distance_transform::euclidean_squared_distance_transform;

/// The table of distances has at most this many cells, which keeps it quick to make and to read.
const MOST_CELLS: u64 = 600_000;

/// For square cells of side `1 << shift`, the least distance from any of a cell's pixels to an unusable one.
#[derive(Clone)]
struct Distances {
    shift: u32,
    cells: GrayImage,
}

/// The usable pixels of a camera's images.
#[derive(Clone)]
pub struct Mask {
    /// 255 where usable, otherwise 0.
    usable: GrayImage,
    /// Distances to unusable pixels, if there are any. Made on first use, since most masks are only intersected.
    distances: OnceLock<Option<Distances>>,
}

impl Mask {
    /// A mask of the pixels `(x, y)` for which `usable` holds.
    pub fn from_fn(width: u32, height: u32, usable: impl Fn(u32, u32) -> bool) -> Mask {
        let mut image = GrayImage::new(width, height);
        for (row, y) in image.chunks_exact_mut(width.max(1) as usize).zip(0..height) {
            row.iter_mut().zip(0..width).for_each(|(pixel, x)| *pixel = if usable(x, y) { 255 } else { 0 });
        }
        Mask { usable: image, distances: OnceLock::new() }
    }

    /// Width in pixels.
    pub fn width(&self) -> u32 {
        self.usable.width()
    }

    /// Height in pixels.
    pub fn height(&self) -> u32 {
        self.usable.height()
    }

    /// The pixels that are usable in both masks, at this mask's size.
    #[must_use]
    pub fn intersection(&self, other: &Mask) -> Mask {
        Mask::from_fn(self.width(), self.height(), |x, y| self.is_usable(x, y) && other.is_usable(x, y))
    }

    /// Whether a pixel is inside the image and usable.
    #[inline]
    pub fn is_usable(&self, x: u32, y: u32) -> bool {
        self.usable.get_pixel_checked(x, y).is_some_and(|pixel| pixel[0] != 0)
    }

    /// An image that is white where usable and black elsewhere.
    pub fn to_image(&self) -> GrayImage {
        self.usable.clone()
    }

    /// Distance from the pixel nearest `(x, y)` to the nearest that is unusable or outside the image, rounded down and
    /// at most 255. It is 0 for those pixels themselves. The first call makes a table; later calls look it up.
    ///
    /// Above 600,000 pixels the table is coarser than the image, and a distance may be too low by 0.3% of the diagonal.
    #[inline]
    pub fn clearance(&self, x: f32, y: f32) -> f32 {
        let (width, height) = self.usable.dimensions();
        let (column, row) = ((x + 0.5) as u32, (y + 0.5) as u32);
        if !(x >= -0.5 && y >= -0.5 && column < width && row < height) {
            return 0.0;
        }
        let to_edge = (column + 1).min(row + 1).min(width - column).min(height - row);
        let distances = self.distances.get_or_init(|| self.measure_distances());
        let to_unusable = distances.as_ref().map_or(u8::MAX, |table| {
            match table.cells[(column >> table.shift, row >> table.shift)][0] {
                0 => self.is_usable(column, row).into(),
                distance => distance,
            }
        });
        to_edge.min(to_unusable.into()) as f32
    }

    fn measure_distances(&self) -> Option<Distances> {
        let (width, height) = self.usable.dimensions();
        let shift = (0..32).find(|shift| u64::from(width >> shift) * u64::from(height >> shift) <= MOST_CELLS)?;
        let side = 1u32 << shift;
        let mut cells = GrayImage::new(width.div_ceil(side), height.div_ceil(side));
        for (row, y) in self.usable.chunks_exact(width as usize).zip(0..height) {
            for (_, x) in row.iter().zip(0..width).filter(|&(&pixel, _)| pixel == 0) {
                cells[(x >> shift, y >> shift)] = Luma([255]);
            }
        }
        cells.contains(&255).then(|| {
            let squares = euclidean_squared_distance_transform(&cells);
            // Two pixels may be this much nearer than the centres of their cells.
            let slack = (side - 1) as f32 * std::f32::consts::SQRT_2;
            for (cell, &square) in cells.iter_mut().zip(squares.iter()) {
                *cell = ((square as f32).sqrt() * side as f32 - slack) as u8;
            }
            Distances { shift, cells }
        })
    }
}

impl PartialEq for Mask {
    fn eq(&self, other: &Mask) -> bool {
        self.usable == other.usable
    }
}

impl fmt::Debug for Mask {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let usable = self.usable.iter().filter(|&&value| value != 0).count();
        write!(formatter, "Mask({}x{}, {usable} usable)", self.width(), self.height())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clearance_is_the_distance_to_the_nearest_unusable_pixel() {
        let mask = Mask::from_fn(40, 30, |x, y| (x, y) != (12, 14) && x + y < 55);
        let grid = || (-1..=40i32).flat_map(|x| (-1..=30i32).map(move |y| (x, y)));
        let unusable: Vec<_> = grid().filter(|&(x, y)| !mask.is_usable(x as u32, y as u32)).collect();
        for (x, y) in grid() {
            let squared = unusable.iter().map(|(u, v)| (u - x).pow(2) + (v - y).pow(2)).min().unwrap();
            assert_eq!(mask.clearance(x as f32 + 0.3, y as f32 - 0.3), squared.isqrt() as f32, "at {x}, {y}");
        }
    }

    #[test]
    fn a_large_mask_errs_a_little_and_only_low() {
        let mask = Mask::from_fn(1281, 961, |x, y| (x, y) != (601, 500));
        for (x, y) in (560..640).flat_map(|x| (460..540).map(move |y| (x as f32, y as f32))) {
            let (exact, found) = ((x - 601.0).hypot(y - 500.0).floor(), mask.clearance(x, y));
            assert!(found <= exact && found >= exact - 3.0 && (found > 0.0) == (exact > 0.0), "at {x}, {y}");
        }
    }

    #[test]
    fn nothing_is_clear_outside_the_image() {
        let mask = Mask::from_fn(600, 600, |_, _| true);
        assert_eq!(mask.clearance(300.0, 300.0), 255.0);
        for wild in [f32::NAN, f32::INFINITY, -1e30, 1e30, -0.6, 599.6] {
            assert_eq!((mask.clearance(wild, 5.0), mask.clearance(5.0, wild)), (0.0, 0.0));
        }
        assert_eq!(Mask::from_fn(0, 0, |_, _| true).clearance(0.0, 0.0), 0.0);
    }

    #[test]
    fn an_intersection_keeps_what_both_keep() {
        let both = Mask::from_fn(9, 9, |x, _| x > 2).intersection(&Mask::from_fn(9, 6, |_, y| y > 3));
        assert_eq!(both, Mask::from_fn(9, 9, |x, y| x > 2 && (4..6).contains(&y)));
    }
}
