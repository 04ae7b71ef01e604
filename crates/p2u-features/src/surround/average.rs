/// The mean of the frames at the working size, in grey levels above its darkest pixel.
pub(super) struct Average {
    pub(super) pixels: Vec<f32>,
    pub(super) width: usize,
    pub(super) height: usize,
}

impl Average {
    /// Bilinear; `None` outside.
    pub(super) fn at(&self, [x, y]: [f32; 2]) -> Option<f32> {
        if !(x >= 0.0 && y >= 0.0 && x < (self.width - 1) as f32 && y < (self.height - 1) as f32) {
            return None;
        }
        let (column, row) = (x as usize, y as usize);
        let along = |row: usize| {
            let pair = &self.pixels[row * self.width + column..][..2];
            pair[0] + (pair[1] - pair[0]) * (x - column as f32)
        };
        Some(along(row) + (along(row + 1) - along(row)) * (y - row as f32))
    }
}
