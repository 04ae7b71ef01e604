//! A surface's pattern: overlapping rectangles of many sizes, with a mip map.

use nalgebra::Vector2;
use p2u_geometry::Random;

/// The mean of every pattern.
pub(crate) const MID_GREY: f32 = 128.0;
const TEXELS_PER_METRE: f32 = 100.0;
/// The half sizes of the rectangles in texels, and the share of the surface that each size covers.
const LAYERS: [(f32, f32); 5] = [(40.0, 1.2), (20.0, 0.5), (10.0, 0.35), (5.0, 0.25), (2.5, 0.15)];
const LEVELS: usize = 8;

pub(crate) struct Texture {
    levels: [Level; LEVELS],
}

/// Texel `(x, y)` covers the square from there to `(x + 1, y + 1)`. Both sides are at least two texels.
struct Level {
    width: usize,
    height: usize,
    texels: Vec<u8>,
}

impl Texture {
    /// A pattern of `size` metres that repeats nowhere.
    pub(crate) fn new(size: Vector2<f32>, seed: u64) -> Self {
        let [width, height] = [size.x, size.y].map(|metres| (metres * TEXELS_PER_METRE) as usize + 2);
        let mut canvas = Level { width, height, texels: vec![MID_GREY as u8; width * height] };
        let mut random = Random::new(seed);
        for (half_size, cover) in LAYERS {
            // Centres may lie outside, or the rim would be emptier than the middle.
            let area = Vector2::new(width as f32, height as f32).add_scalar(2.0 * half_size);
            for _ in 0..(cover * area.product() / (2.0 * half_size).powi(2)).ceil() as usize {
                let mut uniform = || random.uniform() as f32;
                let centre = area.map(|side| side * uniform() - half_size);
                let half_sides = Vector2::from_fn(|_, _| half_size * (0.5 + uniform()));
                canvas.paint(
                    centre,
                    half_sides,
                    uniform() * std::f32::consts::PI,
                    MID_GREY + 220.0 * (uniform() - 0.5),
                );
            }
        }
        let levels = std::array::from_fn(|_| {
            let half = canvas.halved();
            std::mem::replace(&mut canvas, half)
        });
        Self { levels }
    }

    /// The grey level at `at`, smoothed over about `footprint`. Both are in metres.
    #[inline]
    pub(crate) fn sample(&self, at: Vector2<f32>, footprint: f32) -> f32 {
        // A float's exponent is the level, and its mantissa is the way to the next.
        let bits = clamped(footprint * TEXELS_PER_METRE, 1.0, (1 << (LEVELS - 1)) as f32 - 1.0).to_bits();
        let (level, blend) = ((bits >> 23) as usize - 127, (bits & 0x7f_ffff) as f32 / (1 << 23) as f32);
        let at = at * (TEXELS_PER_METRE * f32::from_bits((127 - level as u32) << 23));
        let sharp = self.levels[level].bilinear(at);
        if blend == 0.0 { sharp } else { sharp + blend * (self.levels[level + 1].bilinear(at * 0.5) - sharp) }
    }
}

/// Unlike `clamp`, takes NaN to `low`.
#[inline]
fn clamped(value: f32, low: f32, high: f32) -> f32 {
    let value = if value > low { value } else { low };
    if value < high { value } else { high }
}

impl Level {
    /// Paints a turned rectangle with soft edges.
    fn paint(&mut self, centre: Vector2<f32>, half_sides: Vector2<f32>, angle: f32, grey: f32) {
        let (sin, cos) = angle.sin_cos();
        let span = |middle: f32, along: f32, across: f32, size: usize| {
            let reach = half_sides.x * along.abs() + half_sides.y * across.abs() + 2.0;
            (middle - reach) as usize..((middle + reach) as usize).min(size)
        };
        let columns = span(centre.x, cos, sin, self.width);
        for y in span(centre.y, sin, cos, self.height) {
            let row = &mut self.texels[y * self.width..][..self.width];
            let (left, down) = (columns.start as f32 + 0.5 - centre.x, y as f32 + 0.5 - centre.y);
            for (step, texel) in (0..).zip(row.get_mut(columns.clone()).unwrap_or_default()) {
                let right = left + step as f32;
                let inside = |offset: f32, half_side: f32| clamped(0.5 + 0.7 * (half_side - offset.abs()), 0.0, 1.0);
                let cover =
                    inside(cos * right + sin * down, half_sides.x) * inside(cos * down - sin * right, half_sides.y);
                *texel = (f32::from(*texel) + cover * (grey - f32::from(*texel)) + 0.5) as u8;
            }
        }
    }

    /// Half the size, by the filter 1 3 3 1, which keeps every edge where it is.
    fn halved(&self) -> Self {
        let (width, height) = (self.width.div_ceil(2).max(2), self.height.div_ceil(2).max(2));
        let taps =
            |index: usize, size: usize| [0, 1, 2, 3].map(|tap| (2 * index + tap).saturating_sub(1).min(size - 1));
        let filter = |[a, b, c, d]: [u16; 4]| a + 3 * (b + c) + d;
        let mut texels = Vec::with_capacity(width * height);
        for y in 0..height {
            let rows = taps(y, self.height).map(|row| &self.texels[row * self.width..][..self.width]);
            let sums: Vec<u16> = (0..self.width).map(|x| filter(rows.map(|row| row[x].into()))).collect();
            texels.extend((0..width).map(|x| ((filter(taps(x, self.width).map(|x| sums[x])) + 32) / 64) as u8));
        }
        Self { width, height, texels }
    }

    #[inline]
    fn bilinear(&self, at: Vector2<f32>) -> f32 {
        // Fixed point with eight bits of fraction.
        let fixed = |at: f32, size: usize| ((at * 256.0 - 127.5) as i32).max(0).min((size as i32 - 1) * 256 - 1);
        let (x, y) = (fixed(at.x, self.width), fixed(at.y, self.height));
        let texels = &self.texels[(y >> 8) as usize * self.width + (x >> 8) as usize..][..self.width + 2];
        let mix = |a: i32, b: i32, position: i32| (a << 8) + (b - a) * (position & 255);
        let [top, bottom] = [0, self.width].map(|start| mix(texels[start].into(), texels[start + 1].into(), x));
        mix(top, bottom, y) as f32 / 65536.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_stays_in_place_at_every_level() {
        let mut level = Level { width: 256, height: 4, texels: vec![0; 1024] };
        level.paint(Vector2::zeros(), Vector2::new(100.5, 100.0), 0.0, 250.0);
        for texel_size in [1.0, 2.0, 4.0, 8.0, 16.0] {
            let at = |step: u16| level.bilinear(Vector2::new((f32::from(step) + 0.5) / 8.0 / texel_size, 1.0));
            let edge = (0..2048).map(at).sum::<f32>() / 8.0 / 250.0;
            assert!((edge - 100.5).abs() < 0.1, "{edge} with texels of {texel_size}");
            level = level.halved();
        }
    }

    #[test]
    fn any_place_and_footprint_can_be_sampled() {
        let texture = Texture::new(Vector2::new(0.0, 0.5), 1);
        let values = [f32::NAN, f32::NEG_INFINITY, -1.0, 0.0, 0.3, 1e9, f32::INFINITY];
        for (at, footprint) in values.into_iter().flat_map(|at| values.map(|footprint| (at, footprint))) {
            assert!((17.0..239.0).contains(&texture.sample(Vector2::repeat(at), footprint)));
        }
    }
}
