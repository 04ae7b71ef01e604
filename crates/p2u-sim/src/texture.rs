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

    /// The mean grey level of a pixel that is `width` metres across and looks at `at`.
    ///
    /// `along` and `across` are the parts of its unit ray in the surface and normal to it.
    #[inline]
    pub(crate) fn sample(&self, at: [f32; 2], width: f32, along: [f32; 2], across: f32) -> f32 {
        // A slanted pixel's footprint is long, and is sampled at several places on its length.
        let length = width / across.abs();
        let taps = 1 + i32::from(across.abs() < 0.6) + i32::from(across.abs() < 0.3);
        let share = [1.0, 0.5, 1.0 / 3.0][taps as usize - 1];
        let footprint = 0.5 * (width + length * share) * TEXELS_PER_METRE;
        // A float's exponent is the level, and its mantissa is the way to the next.
        let bits = clamped(footprint, 1.0, (1 << (LEVELS - 1)) as f32 - 1.0).to_bits();
        let (level, blend) = ((bits >> 23) as usize - 127, (bits >> 17) as i32 & 63);
        let (sharp, soft) = (&self.levels[level], &self.levels[level + 1]);

        let half_step = along.map(|along| fixed(along * length * share * 0.5));
        let [mut x, mut y] = [0, 1].map(|axis| fixed(at[axis]) - half_step[axis] * (taps - 1));
        let mut sum = 0;
        for _ in 0..taps {
            sum += (64 - blend) * sharp.bilinear(x >> level, y >> level)
                + blend * soft.bilinear(x >> (level + 1), y >> (level + 1));
            (x, y) = (x + 2 * half_step[0], y + 2 * half_step[1]);
        }
        sum as f32 * share / (64.0 * 256.0)
    }
}

/// Metres in 256ths of a texel.
#[inline]
fn fixed(metres: f32) -> i32 {
    // Adding 1.5 × 2²³ leaves the nearest whole number in the mantissa, which is quicker than a saturating cast.
    ((metres * (256.0 * TEXELS_PER_METRE) + 12_582_912.0).to_bits() & 0x7f_ffff) as i32 - 0x40_0000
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

    /// 256 times the grey level, at a place given in 256ths of a texel.
    #[inline(always)]
    fn bilinear(&self, x: i32, y: i32) -> i32 {
        let inside = |at: i32, size: usize| ((at - 128).max(0) as usize).min(size * 256 - 257);
        let (x, y) = (inside(x, self.width), inside(y, self.height));
        let index = (y >> 8) * self.width + (x >> 8);
        // Both columns are mixed at once, in the two halves of a word.
        let pair = |index: usize| u32::from(self.texels[index]) | u32::from(self.texels[index + 1]) << 16;
        let (right, down) = (x as u32 & 255, y as u32 & 255);
        let columns = pair(index) * (256 - down) + pair(index + self.width) * down;
        (((columns & 0xffff) * (256 - right) + (columns >> 16) * right) >> 8) as i32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edge_stays_in_place_at_every_level() {
        let mut level = Level { width: 256, height: 4, texels: vec![0; 1024] };
        level.paint(Vector2::zeros(), Vector2::new(100.5, 100.0), 0.0, 250.0);
        for halvings in 0..5 {
            let at = |eighth: i32| level.bilinear((32 * eighth + 16) >> halvings, 256);
            let edge = (0..2048).map(at).sum::<i32>() as f32 / (8.0 * 256.0 * 250.0);
            assert!((edge - 100.5).abs() < 0.1, "{edge} after {halvings} halvings");
            level = level.halved();
        }
    }

    #[test]
    fn any_place_and_footprint_can_be_sampled() {
        let texture = Texture::new(Vector2::new(0.0, 0.5), 1);
        let values = [f32::NAN, f32::NEG_INFINITY, -1.0, 0.0, 0.3, 1e9, f32::INFINITY];
        for (at, footprint) in values.into_iter().flat_map(|at| values.map(|footprint| (at, footprint))) {
            assert!((17.0..239.0).contains(&texture.sample([at; 2], footprint, [0.7; 2], at)));
        }
    }
}
