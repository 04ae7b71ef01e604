//! Arithmetic on eight measurements at once.
//!
//! Everything generic over `Simd` is `#[inline(always)]` and passes no vector through a closure: only code inlined
//! into [`vectorized!`] is compiled with the instructions that it selects.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8, mask64x8};

use crate::Ray;

pub(crate) const WIDTH: usize = 8;
pub(crate) type Lanes<S> = f64x8<S>;
pub(crate) type Mask<S> = mask64x8<S>;

/// Evaluates an expression with the widest instructions of this processor.
///
/// On x86-64 this leaves out the SSE4.2 copy that `dispatch!` would compile, which does nothing for floats.
macro_rules! vectorized {
    ($simd:ident => $body:expr) => {{
        let level = $crate::lanes::level();
        #[cfg(target_arch = "x86_64")]
        let result = if let Some($simd) = level.as_avx512() {
            $crate::lanes::vectorized!(@with $simd, $body)
        } else if let Some($simd) = level.as_avx2() {
            $crate::lanes::vectorized!(@with $simd, $body)
        } else {
            let $simd = level.as_sse2().expect("every x86-64 processor has SSE2");
            $crate::lanes::vectorized!(@with $simd, $body)
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $body);
        result
    }};
    (@with $simd:ident, $body:expr) => {
        fearless_simd::Simd::vectorize($simd, #[inline(always)] || $body)
    };
}
pub(crate) use vectorized;

#[inline]
pub(crate) fn level() -> fearless_simd::Level {
    #[cfg(test)]
    if let Some(level) = tests::FORCED.get() {
        return level;
    }
    fearless_simd::Level::new()
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f64) -> Lanes<S> {
    Lanes::splat(simd, value)
}

/// The values where the mask is set, and zero elsewhere, even in place of a NaN.
#[inline(always)]
pub(crate) fn masked<S: Simd>(mask: Mask<S>, values: Lanes<S>) -> Lanes<S> {
    mask.select(values, splat(values.simd, 0.0))
}

/// Turns eight records into eight fields, or back.
#[inline(always)]
pub(crate) fn transpose<S: Simd>(rows: [Lanes<S>; WIDTH]) -> [Lanes<S>; WIDTH] {
    shuffle(shuffle(shuffle(rows)))
}

#[inline(always)]
fn shuffle<S: Simd>([a, b, c, d, e, f, g, h]: [Lanes<S>; WIDTH]) -> [Lanes<S>; WIDTH] {
    let (ae, bf, cg, dh) = (a.interleave(e), b.interleave(f), c.interleave(g), d.interleave(h));
    [ae.0, ae.1, bf.0, bf.1, cg.0, cg.1, dh.0, dh.1]
}

/// The natural logarithm of one more than each value, which is finite and not negative.
#[inline(always)]
pub(crate) fn ln_1p<S: Simd>(values: Lanes<S>) -> Lanes<S> {
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    let bits = (values + 1.0).to_bits();
    // Splits into a power of two and a mantissa within a factor √2 of one, where the series of atanh is short.
    let exponent = (bits - FRAC_1_SQRT_2.to_bits()) >> 52;
    let mantissa = Lanes::from_bits(bits - (exponent << 52));
    let exponent = Lanes::from_bits(exponent | TWO_TO_52.to_bits()) - TWO_TO_52;
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let mut series = splat(values.simd, 0.0);
    for term in (0..10).rev() {
        series = series.mul_add(z * z, 2.0 / f64::from(2 * term + 1));
    }
    series.mul_add(z, exponent * LN_2)
}

/// Eight vectors of three coordinates.
#[derive(Clone, Copy)]
pub(crate) struct Vectors<S: Simd>(pub(crate) [Lanes<S>; 3]);

impl<S: Simd> Vectors<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, [x, y, z]: [f64; 3]) -> Self {
        Self([splat(simd, x), splat(simd, y), splat(simd, z)])
    }

    #[inline(always)]
    pub(crate) fn load(simd: S, [x, y, z]: &[[f64; WIDTH]; 3]) -> Self {
        Self([Lanes::load_array_ref(simd, x), Lanes::load_array_ref(simd, y), Lanes::load_array_ref(simd, z)])
    }

    #[inline(always)]
    pub(crate) fn to_arrays(self) -> [[f64; WIDTH]; 3] {
        [self.0[0].to_array(), self.0[1].to_array(), self.0[2].to_array()]
    }

    #[inline(always)]
    pub(crate) fn dot(self, Self([a, b, c]): Self) -> Lanes<S> {
        let [x, y, z] = self.0;
        z.mul_add(c, y.mul_add(b, x * a))
    }

    #[inline(always)]
    pub(crate) fn cross(self, Self([a, b, c]): Self) -> Self {
        let [x, y, z] = self.0;
        Self([y.mul_sub(c, z * b), z.mul_sub(a, x * c), x.mul_sub(b, y * a)])
    }

    /// `self * factor + addend`.
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: Lanes<S>, Self([a, b, c]): Self) -> Self {
        let [x, y, z] = self.0;
        Self([x.mul_add(factor, a), y.mul_add(factor, b), z.mul_add(factor, c)])
    }

    /// These vectors where the mask is set, and the others elsewhere.
    #[inline(always)]
    pub(crate) fn or_else(self, mask: Mask<S>, Self([a, b, c]): Self) -> Self {
        let [x, y, z] = self.0;
        Self([mask.select(x, a), mask.select(y, b), mask.select(z, c)])
    }
}

impl<S: Simd> Add for Vectors<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, Self([a, b, c]): Self) -> Self {
        Self([self.0[0] + a, self.0[1] + b, self.0[2] + c])
    }
}

impl<S: Simd> Sub for Vectors<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, Self([a, b, c]): Self) -> Self {
        Self([self.0[0] - a, self.0[1] - b, self.0[2] - c])
    }
}

impl<S: Simd> Mul<Lanes<S>> for Vectors<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: Lanes<S>) -> Self {
        Self([self.0[0] * factor, self.0[1] * factor, self.0[2] * factor])
    }
}

/// Eight rays: the two rows of each tangent plane, in any frame.
#[derive(Clone, Copy)]
pub(crate) struct Rays<S: Simd>(pub(crate) [Vectors<S>; 2]);

/// Eight residuals, and their derivatives by the points, both scaled by the roots of their weights.
#[derive(Clone, Copy)]
pub(crate) struct Linearized<S: Simd> {
    pub(crate) residual: [Lanes<S>; 2],
    pub(crate) jacobian: [Vectors<S>; 2],
    pub(crate) cost: Lanes<S>,
}

impl<S: Simd> Rays<S> {
    #[inline(always)]
    pub(crate) fn gather(simd: S, rays: [&Ray; WIDTH]) -> Self {
        let mut rows = [splat(simd, 0.0); WIDTH];
        for lane in 0..WIDTH {
            let [a, b, c, d, e, f] = rays[lane].to_array();
            // Two loads that overlap, so that neither reads past the ray.
            let (low, high) = f32x8::load_array(simd, [a, b, c, d, c, d, e, f]).widen();
            rows[lane] = low.combine(high);
        }
        let [a, b, c, d, _, _, e, f] = transpose(rows);
        Self([Vectors([a, b, c]), Vectors([d, e, f])])
    }

    /// The squared residuals of points at these offsets from the cameras, and which of them are ahead.
    /// The others are charged more than any point ahead.
    #[inline(always)]
    pub(crate) fn chi_squared(self, offset: Vectors<S>) -> (Lanes<S>, Mask<S>) {
        let [first, second] = self.0;
        let (x, y) = (first.dot(offset), second.dot(offset));
        let ahead = first.cross(second).dot(offset).simd_gt(0.0);
        let inverse_square = splat(x.simd, 1.0) / offset.dot(offset);
        (ahead.select(x.mul_add(x, y * y) * inverse_square, first.dot(first) + second.dot(second)), ahead)
    }

    /// Lanes that are not `present` cost nothing. Neither they nor points that are behind have any weight.
    #[inline(always)]
    pub(crate) fn linearize(self, offset: Vectors<S>, present: Mask<S>, loss: crate::Loss) -> Linearized<S> {
        let [first, second] = self.0;
        let (chi_squared, ahead) = self.chi_squared(offset);
        let inverse_square = masked(ahead, splat(chi_squared.simd, 1.0) / offset.dot(offset));
        let scale = masked(present & ahead, (loss.weights(chi_squared) * inverse_square).sqrt());
        let (x, y) = (first.dot(offset), second.dot(offset));
        Linearized {
            residual: [x * scale, y * scale],
            jacobian: [
                offset.mul_add(-x * inverse_square, first) * scale,
                offset.mul_add(-y * inverse_square, second) * scale,
            ],
            cost: masked(present, loss.costs(chi_squared)),
        }
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use std::cell::Cell;

    use fearless_simd::Level;
    use nalgebra::Vector3;

    use super::*;
    use crate::Loss;

    thread_local!(pub(super) static FORCED: Cell<Option<Level>> = const { Cell::new(None) });

    /// Runs a check with each set of instructions that this processor has.
    pub(crate) fn at_every_level(check: impl Fn()) {
        let levels = [Level::baseline(), Level::new()].into_iter();
        #[cfg(target_arch = "x86_64")]
        let levels = levels.chain(Level::new().as_avx2().map(Level::Avx2));
        for level in levels {
            FORCED.set(Some(level));
            check();
        }
        FORCED.set(None);
    }

    #[test]
    fn every_lane_agrees_with_its_ray() {
        let points: [_; WIDTH] = std::array::from_fn(|i| Vector3::new((i as f64).sin(), 0.3, (i as f64).cos()) * 3.0);
        let rays = points.map(|point| Ray::isotropic(&(point + Vector3::repeat(0.05)), 2e-3));
        let offsets = [0, 1, 2].map(|axis| points.map(|point| point[axis]));
        at_every_level(|| {
            let (residual, jacobian) = vectorized!(simd => {
                let (rays, offsets) = (Rays::gather(simd, rays.each_ref()), Vectors::load(simd, &offsets));
                let lanes = rays.linearize(offsets, Mask::splat(simd, true), Loss::Squared);
                (lanes.residual.map(|row| row.to_array()), lanes.jacobian.map(Vectors::to_arrays))
            });
            for (lane, (ray, point)) in rays.iter().zip(&points).enumerate() {
                for row in 0..2 {
                    assert!((residual[row][lane] - ray.residual(point)[row]).abs() < 1e-10);
                    let derivative = Vector3::from(jacobian[row].map(|axis| axis[lane]));
                    assert!((derivative.transpose() - ray.jacobian(point).row(row)).norm() < 1e-10);
                }
            }
        });
    }
}
