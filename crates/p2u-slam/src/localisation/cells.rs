use nalgebra::Vector2;
use p2u_camera::Camera;

/// A count for each square of an image, for spreading points evenly.
pub(crate) struct Cells {
    per_pixel: f32,
    columns: usize,
    counts: Vec<u8>,
}

impl Cells {
    pub(crate) fn new(camera: &Camera, side: f32) -> Self {
        let per_pixel = side.max(1.0).recip();
        let [columns, rows] = [camera.width(), camera.height()].map(|pixels| (pixels as f32 * per_pixel) as usize + 1);
        Self { per_pixel, columns, counts: vec![0; columns * rows] }
    }

    /// A pixel outside the image counts with a cell at its edge.
    fn index(&self, pixel: &Vector2<f32>) -> usize {
        let column = ((pixel.x * self.per_pixel) as usize).min(self.columns - 1);
        let row = ((pixel.y * self.per_pixel) as usize).min(self.counts.len() / self.columns - 1);
        row * self.columns + column
    }

    pub(crate) fn count(&self, pixel: &Vector2<f32>) -> u8 {
        self.counts[self.index(pixel)]
    }

    pub(crate) fn add(&mut self, pixel: &Vector2<f32>) {
        let index = self.index(pixel);
        self.counts[index] = self.counts[index].saturating_add(1);
    }

    pub(crate) fn occupied(&self) -> usize {
        self.counts.iter().filter(|&&count| count > 0).count()
    }
}
