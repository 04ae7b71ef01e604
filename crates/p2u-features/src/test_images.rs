//! Seeded images for the tests and benchmarks.

use image::{GrayImage, Luma};

fn scramble(value: u64) -> u64 {
    let value = (value ^ value >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value ^ value >> 32
}

pub(crate) struct Noise(u64);

impl Noise {
    pub(crate) fn new(seed: u64) -> Noise {
        Noise(seed << 40)
    }

    pub(crate) fn byte(&mut self) -> u8 {
        self.0 += 1;
        scramble(self.0) as u8
    }

    /// Nearly normal, with variance 1.
    pub(crate) fn normal(&mut self) -> f32 {
        self.0 += 1;
        (scramble(self.0).to_le_bytes().map(f32::from).iter().sum::<f32>() - 1020.0) / 209.0
    }
}

pub(crate) fn white_noise(width: u32, height: u32, seed: u64) -> GrayImage {
    let mut noise = Noise::new(seed);
    GrayImage::from_fn(width, height, |_, _| Luma([noise.byte()]))
}

/// An endless wall with three layers of random tiles, each of its own size and slant.
fn wall(x: f32, y: f32, seed: u64) -> f32 {
    let layer = |(side, cos, sin): (f32, f32, f32)| {
        let tile = |position: f32| (position / side + 1000.0) as u64;
        f32::from(scramble(tile(cos * x + sin * y) | tile(cos * y - sin * x) << 16 | seed << 32) as u8) / 3.0
    };
    [(13.0, 0.96, 0.28), (23.0, 0.6, 0.8), (41.0, 0.8, -0.6)].map(layer).iter().sum()
}

/// The wall, as a camera sees it whose pixel `(x, y)` looks at `wall_from_pixel(x, y)`.
pub(crate) fn view(width: u32, height: u32, seed: u64, wall_from_pixel: impl Fn(f32, f32) -> (f32, f32)) -> GrayImage {
    GrayImage::from_fn(width, height, |x, y| {
        let ray = |n: u32| {
            let (x, y) = wall_from_pixel(x as f32 + 0.5 * (n % 3) as f32 - 0.5, y as f32 + 0.5 * (n / 3) as f32 - 0.5);
            wall(x, y, seed)
        };
        Luma([((0..9).map(ray).sum::<f32>() / 9.0) as u8])
    })
}

pub(crate) fn scene(width: u32, height: u32, seed: u64) -> GrayImage {
    view(width, height, seed, |x, y| (x, y))
}
