//! Finds what stays in one place in the image while the scene moves: a bonnet, a mount, a caption.

use image::{GrayImage, Luma};
use imageproc::distance_transform::Norm;
use imageproc::morphology::{close, dilate, open};
use nalgebra::Vector2;

const CELLS_A_SIDE: u32 = 128;
/// Fewer images say too little about what changes.
const LEAST_IMAGES: usize = 8;
/// A cell is fixed if its brightness varies by less than this share of what the livelier cells' does.
const MOST_VARIATION: f64 = 0.25;
/// A cell in which map points were seen in this share of the images shows the scene, however little it changes.
const SCENE_SHARE: f64 = 0.03;

#[derive(Clone, Copy, Debug, Default)]
struct Cell {
    sum: f64,
    squares: f64,
    observations: usize,
}

/// Gathers images that were taken from different places.
#[derive(Clone, Debug)]
pub struct FixedFinder {
    size: (u32, u32),
    /// Of a cell, in pixels.
    side: u32,
    cells: Vec<Cell>,
    images: usize,
}

impl FixedFinder {
    /// For images of this size.
    pub fn new(width: u32, height: u32) -> Self {
        let side = width.max(height).div_ceil(CELLS_A_SIDE).max(1);
        let cells = vec![Cell::default(); (width.div_ceil(side) * height.div_ceil(side)) as usize];
        Self { size: (width, height), side, cells, images: 0 }
    }

    fn cell_at(&self, x: u32, y: u32) -> usize {
        (y / self.side * self.size.0.div_ceil(self.side) + x / self.side) as usize
    }

    /// Takes an image into account, with the pixels at which it sees map points. One of another size is ignored.
    pub fn add(&mut self, image: &GrayImage, observations: &[Vector2<f32>]) {
        if image.dimensions() != self.size {
            return;
        }
        let mut totals = vec![(0, 0); self.cells.len()];
        for (row, y) in image.chunks_exact(self.size.0 as usize).zip(0..) {
            for (total, run) in totals[self.cell_at(0, y)..].iter_mut().zip(row.chunks(self.side as usize)) {
                *total = (total.0 + run.iter().map(|&level| u32::from(level)).sum::<u32>(), total.1 + run.len() as u32);
            }
        }
        for (cell, (total, count)) in self.cells.iter_mut().zip(totals) {
            let level = f64::from(total) / f64::from(count);
            (cell.sum, cell.squares) = (cell.sum + level, cell.squares + level * level);
        }
        for pixel in observations {
            let at = self.cell_at((pixel.x as u32).min(self.size.0 - 1), (pixel.y as u32).min(self.size.1 - 1));
            self.cells[at].observations += 1;
        }
        self.images += 1;
    }

    /// Makes black in `usable` whatever is fixed. `usable` must have the images' size.
    pub fn erase_from(&self, usable: &mut GrayImage) {
        let images = self.images as f64;
        let variation = |cell: &Cell| (cell.squares / images - (cell.sum / images).powi(2)).max(0.0).sqrt();
        let corners = (0..self.size.1)
            .step_by(self.side as usize)
            .flat_map(|y| (0..self.size.0).step_by(self.side as usize).map(move |x| (x, y)));
        let in_use = corners.filter(|&(x, y)| usable.get_pixel_checked(x, y).is_some_and(|pixel| pixel[0] > 0));
        let mut variations: Vec<f64> = in_use.map(|(x, y)| variation(&self.cells[self.cell_at(x, y)])).collect();
        variations.sort_by(f64::total_cmp);
        let Some(lively) = variations.get(variations.len() * 3 / 4).filter(|_| self.images >= LEAST_IMAGES) else {
            return;
        };
        let fixed = GrayImage::from_fn(self.size.0.div_ceil(self.side), self.size.1.div_ceil(self.side), |x, y| {
            let cell = &self.cells[self.cell_at(x * self.side, y * self.side)];
            let is_fixed =
                variation(cell) < MOST_VARIATION * lively && cell.observations as f64 <= SCENE_SHARE * images;
            Luma([if is_fixed { 255 } else { 0 }])
        });
        // Specks go, holes are filled, and the cells that an outline crosses are added.
        let fixed = dilate(&close(&open(&fixed, Norm::LInf, 1), Norm::LInf, 2), Norm::LInf, 1);
        for (x, y, pixel) in usable.enumerate_pixels_mut() {
            pixel[0] &= !fixed.get_pixel_checked(x / self.side, y / self.side).map_or(0, |cell| cell[0]);
        }
    }
}

#[cfg(test)]
mod tests {
    use p2u_geometry::Random;

    use super::*;

    #[test]
    fn a_bonnet_is_erased_and_the_scene_is_kept() {
        let (mut finder, mut random) = (FixedFinder::new(200, 100), Random::new(1));
        for _ in 0..20 {
            let mut level = |x, y| if y >= 70 { (x + random.below(4) as u32) as u8 } else { random.below(256) as u8 };
            finder.add(&GrayImage::from_fn(200, 100, |x, y| Luma([level(x, y)])), &[]);
        }
        let mut usable = GrayImage::from_pixel(200, 100, Luma([255]));
        finder.erase_from(&mut usable);
        assert!(usable.enumerate_pixels().all(|(_, y, pixel)| (pixel[0] == 0) == (y >= 68)));
    }
}
