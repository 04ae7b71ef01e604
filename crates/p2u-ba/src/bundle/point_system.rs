//! The 3×3 normal equations of eight points.

use fearless_simd::prelude::*;

use crate::lanes::{Lanes, Vectors, splat};

/// The share of its trace added to a point's matrix: just enough to survive rounding. More would tie the points to
/// their places in the world, and so resist the bending of a long chain.
pub(crate) const POINT_DAMPING: f64 = 1e-13;

/// `V = Σ JᵀJ` and `g = Σ Jᵀr`.
#[derive(Clone, Copy)]
pub(super) struct PointSystem<S: Simd> {
    /// The lower triangle of `V`, by column.
    matrix: [Lanes<S>; 6],
    pub(super) gradient: Vectors<S>,
}

impl<S: Simd> PointSystem<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        Self { matrix: [splat(simd, 0.0); 6], gradient: Vectors::splat(simd, [0.0; 3]) }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, jacobian: [Vectors<S>; 2], residual: [Lanes<S>; 2]) {
        for row in 0..2 {
            let (Vectors([x, y, z]), [xx, xy, xz, yy, yz, zz]) = (jacobian[row], self.matrix);
            self.matrix = [
                x.mul_add(x, xx),
                x.mul_add(y, xy),
                x.mul_add(z, xz),
                y.mul_add(y, yy),
                y.mul_add(z, yz),
                z.mul_add(z, zz),
            ];
            self.gradient = jacobian[row].mul_add(residual[row], self.gradient);
        }
    }

    #[inline(always)]
    pub(super) fn factor(&self) -> PointFactor<S> {
        let [xx, xy, xz, yy, yz, zz] = self.matrix;
        let (one, trace) = (splat(xx.simd, 1.0), xx + yy + zz);
        let damping = trace.simd_gt(0.0).select(trace * POINT_DAMPING, one);
        let x = one / (xx + damping).sqrt();
        let (yx, zx) = (xy * x, xz * x);
        let y = one / (yy + damping - yx * yx).max(damping).sqrt();
        let zy = (yz - zx * yx) * y;
        let z = one / (zz + damping - zx * zx - zy * zy).max(damping).sqrt();
        PointFactor { inverse_diagonal: [x, y, z], below: [yx, zx, zy] }
    }
}

/// `L`, where `V = L Lᵀ`.
#[derive(Clone, Copy)]
pub(super) struct PointFactor<S: Simd> {
    inverse_diagonal: [Lanes<S>; 3],
    below: [Lanes<S>; 3],
}

impl<S: Simd> PointFactor<S> {
    /// `L⁻¹ v`.
    #[inline(always)]
    pub(super) fn forward(&self, Vectors([a, b, c]): Vectors<S>) -> Vectors<S> {
        let ([x, y, z], [yx, zx, zy]) = (self.inverse_diagonal, self.below);
        let a = a * x;
        let b = (b - yx * a) * y;
        Vectors([a, b, (c - zx * a - zy * b) * z])
    }

    /// `L⁻ᵀ v`.
    #[inline(always)]
    pub(super) fn backward(&self, Vectors([a, b, c]): Vectors<S>) -> Vectors<S> {
        let ([x, y, z], [yx, zx, zy]) = (self.inverse_diagonal, self.below);
        let c = c * z;
        let b = (b - zy * c) * y;
        Vectors([(a - yx * b - zx * c) * x, b, c])
    }
}
