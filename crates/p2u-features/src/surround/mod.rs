//! Finding the black surround of a circular fisheye and the hole of an annular lens.
//!
//! Frames are averaged at a small size, where the scene blurs away and a rim stays. Rays from the middle mark each
//! step into lasting darkness, and the circle through most of those steps is the rim, if it passes the tests of `rim`.

mod average;
mod circle;
mod rim;

use image::GrayImage;

use crate::Mask;
use average::Average;
use rim::{Darkness, find_rim};

/// The longer side of the average image is at most this.
const WORKING_SIDE: u32 = 256;

/// Finds the parts of an image that its lens leaves dark, from one frame or, more surely, from several.
#[derive(Clone, Debug)]
pub struct SurroundFinder {
    size: (u32, u32),
    /// The side of the square of pixels that makes one working pixel.
    block: usize,
    columns: usize,
    sums: Vec<u64>,
    frames: u64,
}

impl SurroundFinder {
    /// A finder for images of this size.
    pub fn new(width: u32, height: u32) -> SurroundFinder {
        let block = width.max(height).div_ceil(WORKING_SIDE).max(1) as usize;
        let (columns, rows) = (width as usize / block, height as usize / block);
        SurroundFinder { size: (width, height), block, columns, sums: vec![0; columns * rows], frames: 0 }
    }

    /// Takes a frame into account. One of another size is ignored.
    pub fn add(&mut self, image: &GrayImage) {
        if image.dimensions() != self.size || self.sums.is_empty() {
            return;
        }
        let width = self.size.0 as usize;
        let mut totals = vec![0u32; width];
        for (band, sums) in image.chunks_exact(width * self.block).zip(self.sums.chunks_exact_mut(self.columns)) {
            totals.fill(0);
            for row in band.chunks_exact(width) {
                totals.iter_mut().zip(row).for_each(|(total, &value)| *total += u32::from(value));
            }
            for (sum, block) in sums.iter_mut().zip(totals.chunks_exact(self.block)) {
                *sum += block.iter().map(|&total| u64::from(total)).sum::<u64>();
            }
        }
        self.frames += 1;
    }

    /// The pixels inside the lens's circle and outside its hole, less their soft edges.
    ///
    /// `None` if the frames so far show no surround, as when the lens fills the sensor or the scene is too dark to tell.
    pub fn mask(&self) -> Option<Mask> {
        let average = self.average()?;
        let outer = find_rim(&average, Darkness::Outside)?;
        let hole = find_rim(&average, Darkness::Inside(outer)).map(|hole| hole.enlarged(self.block as f32));
        let outer = outer.enlarged(self.block as f32);
        Some(Mask::from_fn(self.size.0, self.size.1, |x, y| {
            let point = [x as f32, y as f32];
            outer.contains(point) && !hole.is_some_and(|hole| hole.contains(point))
        }))
    }

    /// The centre and the radius of the lens's circle, in pixels, if [`SurroundFinder::mask`] finds one.
    pub fn circle(&self) -> Option<([f32; 2], f32)> {
        let rim = find_rim(&self.average()?, Darkness::Outside)?.enlarged(self.block as f32);
        Some((rim.centre, rim.radius))
    }

    fn average(&self) -> Option<Average> {
        let rows = self.sums.len().checked_div(self.columns)?;
        if self.frames == 0 || rows.min(self.columns) < 32 {
            return None;
        }
        let count = self.frames as f32 * (self.block * self.block) as f32;
        let black = *self.sums.iter().min()?;
        let pixels = self.sums.iter().map(|&sum| (sum - black) as f32 / count).collect();
        Some(Average { pixels, width: self.columns, height: rows })
    }
}

#[cfg(test)]
mod tests;
