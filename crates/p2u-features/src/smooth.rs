//! Smoothing a level, but only where descriptors will look.

use crate::kernels::blur::{REACH, STRIP, blur_strip};
use crate::kernels::sample::Placement;
use crate::kernels::{Isa, Plane};

/// Rows of a tile, which is one strip wide.
const TILE_ROWS: usize = 8;

#[derive(Default)]
pub(crate) struct Smoother {
    /// For each tile, strip after strip.
    wanted: Vec<bool>,
    pixels: Vec<u16>,
}

impl Smoother {
    /// Where a position in a level is in its smoothed image, which lacks some columns at either side.
    pub(crate) fn position(x: f32, y: f32) -> [f32; 2] {
        [x - REACH as f32, y]
    }

    /// The smoothed image. It is right for offsets up to `radius` from each placement, and stale elsewhere.
    pub(crate) fn smooth(&mut self, isa: Isa, image: Plane, placements: &[Placement], radius: f32) -> Plane<'_, u16> {
        let (width, height) = (image.width - 2 * REACH, image.height);
        let tiles_down = height.div_ceil(TILE_ROWS);
        self.wanted.clear();
        self.wanted.resize(width.div_ceil(STRIP) * tiles_down, false);
        for placement in placements {
            let span = |axis: usize, length: usize| {
                let ([a, b], centre) = (placement.pixel_from_offset[axis], placement.centre[axis]);
                // Sampling rounds to the nearest pixel, from a fixed-point position that is a little off.
                let extent = radius * (a * a + b * b).sqrt() + 0.1;
                [centre + 0.5 - extent, centre + 0.5 + extent].map(|end| usize::from(end as u16).min(length - 1))
            };
            let ([left, right], [top, bottom]) = (span(0, width), span(1, height));
            for strip in left / STRIP..right / STRIP + 1 {
                self.wanted[strip * tiles_down..][top / TILE_ROWS..bottom / TILE_ROWS + 1].fill(true);
            }
        }
        // Levels take turns here, and shrinking would mean clearing the buffer again for the next image.
        self.pixels.resize(self.pixels.len().max(width * height), 0);
        for (strip, tiles) in self.wanted.chunks_exact(tiles_down).enumerate() {
            let mut top = 0;
            for alike in tiles.chunk_by(|a, b| a == b) {
                let bottom = (top + alike.len() * TILE_ROWS).min(height);
                if alike[0] {
                    blur_strip(isa, image, (strip * STRIP).min(width - STRIP), top..bottom, &mut self.pixels);
                }
                top = bottom;
            }
        }
        Plane { pixels: &self.pixels[..width * height], width, height }
    }
}
