//! Finding what is fixed in the image: a bonnet, a cockpit, the operator, a caption.
//!
//! The mean of many views of a moving scene is smooth. Where it keeps its edges, something rides with the camera.

use image::GrayImage;
use p2u_align::Pyramid;
use p2u_features::Mask;

/// The side of a cell, in pixels of the level that is looked at.
const CELL: usize = 6;
/// That level has at most this many pixels.
const LOOKED_AT_PIXELS: usize = 60_000;
/// Views that differ, before anything is said.
const LEAST_VIEWS: u32 = 8;
/// A cell is fixed if its mean keeps this share of the energy of its gradients...
const FIXED_SHARE: f32 = 0.9;
/// ...and those are this strong, in grey levels a pixel. Weaker ones are noise, or a blank.
const LEAST_GRADIENT: f32 = 2.0;
/// A cell has changed if less than this share of its gradients' energy is common to two views.
const CHANGED_SHARE: f32 = 0.75;
/// A view differs if this share of the textured cells has changed, not counting those that were found to be fixed.
const DIFFERING_SHARE: f32 = 0.35;

#[derive(Clone, Default)]
struct Gradients {
    values: Vec<[f32; 2]>,
    /// For each cell, the sum of their squares.
    energies: Vec<f32>,
}

#[derive(Default)]
pub(crate) struct FixedParts {
    level: u8,
    /// Of the level, in cells.
    size: (usize, usize),
    last: Gradients,
    /// Summed over the views, each of which is new against the one before.
    sums: Gradients,
    views: u32,
}

impl FixedParts {
    /// Takes a frame into account if it shows a new view. Returns whether it did.
    pub(crate) fn add(&mut self, pyramid: &Pyramid) -> bool {
        let mut levels = (0..=pyramid.top_level()).filter_map(|level| Some((level, pyramid.level(level)?)));
        let Some((level, image)) = levels.find(|(_, image)| image.len() <= LOOKED_AT_PIXELS) else { return false };
        (self.level, self.size) = (
            level,
            (image.width().saturating_sub(1) as usize / CELL, image.height().saturating_sub(1) as usize / CELL),
        );
        let view = self.gradients(image);
        if self.views == 0 {
            self.sums = view.clone();
        } else if self.differs(&view) {
            self.sums.values.iter_mut().zip(&view.values).for_each(|(sum, [x, y])| *sum = [sum[0] + x, sum[1] + y]);
            self.sums.energies.iter_mut().zip(&view.energies).for_each(|(sum, energy)| *sum += energy);
        } else {
            return false;
        }
        (self.last, self.views) = (view, self.views + 1);
        true
    }

    /// The pixels of an image of this size that show the scene. `None` if all do, as far as is known.
    pub(crate) fn mask(&self, width: u32, height: u32) -> Option<Mask> {
        let (columns, rows) = self.size;
        let is_fixed = |(cell, energy): (&[[f32; 2]], &f32)| {
            is_textured(energy / self.views as f32)
                && energy_of(cell.iter().copied()) > FIXED_SHARE * energy * self.views as f32
        };
        let fixed: Vec<bool> = self.sums.values.chunks(CELL * CELL).zip(&self.sums.energies).map(is_fixed).collect();
        // A cell alone is an edge that the motion runs along. A hole among fixed cells is a blank part of the same thing.
        let around = |cell: usize| {
            let near = |at: usize, count: usize| at.saturating_sub(1)..count.min(at + 2);
            let cells = near(cell / columns, rows)
                .flat_map(|row| near(cell % columns, columns).map(move |column| row * columns + column));
            cells.fold((0, 0), |(count, all), other| (count + usize::from(fixed[other]), all + 1))
        };
        let hidden: Vec<bool> = (0..fixed.len()).map(around).map(|(count, all)| 2 * count > all).collect();
        let cell_of = |at: u32, count: usize| ((at >> self.level) as usize / CELL).min(count - 1);
        (self.views >= LEAST_VIEWS && hidden.contains(&true))
            .then(|| Mask::from_fn(width, height, |x, y| !hidden[cell_of(y, rows) * columns + cell_of(x, columns)]))
    }

    /// Cell after cell.
    fn gradients(&self, image: &GrayImage) -> Gradients {
        let ((columns, rows), width, pixels) = (self.size, image.width() as usize, image.as_raw());
        let mut values = Vec::with_capacity(columns * rows * CELL * CELL);
        for (cell, line) in (0..columns * rows).flat_map(|cell| (0..CELL).map(move |line| (cell, line))) {
            let start = (cell / columns * CELL + line) * width + cell % columns * CELL;
            let change = |at: usize, by: usize| f32::from(pixels[at + by]) - f32::from(pixels[at]);
            values.extend((start..start + CELL).map(|at| [change(at, 1), change(at, width)]));
        }
        let energies = values.chunks(CELL * CELL).map(|cell| energy_of(cell.iter().copied())).collect();
        Gradients { values, energies }
    }

    fn differs(&self, view: &Gradients) -> bool {
        let (mut textured, mut changed) = (0.0, 0.0);
        let cells = view.values.chunks(CELL * CELL).zip(self.last.values.chunks(CELL * CELL));
        for ((now, then), energy) in cells.zip(view.energies.iter().zip(&self.last.energies).map(|(a, b)| a + b)) {
            if is_textured(energy / 2.0) {
                let common = energy_of(now.iter().zip(then).map(|(a, b)| [a[0] + b[0], a[1] + b[1]]));
                textured += 1.0;
                changed += f32::from(common < CHANGED_SHARE * 2.0 * energy);
            }
        }
        changed > DIFFERING_SHARE * textured
    }
}

fn energy_of(gradients: impl Iterator<Item = [f32; 2]>) -> f32 {
    gradients.map(|[x, y]| x * x + y * y).sum()
}

fn is_textured(energy: f32) -> bool {
    energy > (LEAST_GRADIENT * CELL as f32).powi(2)
}
