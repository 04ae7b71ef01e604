//! An axis-aligned box with a pattern on each face.

use std::sync::OnceLock;

use nalgebra::{Vector2, Vector3};
use p2u_geometry::Random;

use crate::texture::Texture;

/// The two axes that span a face, by the axis of its normal.
const FACE_AXES: [[usize; 2]; 3] = [[1, 2], [0, 2], [0, 1]];
/// A slanted pixel's footprint is sampled at up to this many places along its length.
const MAX_TAPS: f32 = 3.0;

pub(crate) struct Block {
    pub(crate) low: Vector3<f32>,
    pub(crate) high: Vector3<f32>,
    seeds: [u64; 6],
    /// Painted when first seen, since many faces never are.
    textures: [OnceLock<Texture>; 6],
}

impl Block {
    /// The box between two opposite corners.
    pub(crate) fn new(a: Vector3<f32>, b: Vector3<f32>, random: &mut Random) -> Self {
        Self {
            low: a.inf(&b),
            high: a.sup(&b),
            seeds: [(); 6].map(|()| random.next_u64()),
            textures: Default::default(),
        }
    }

    /// The box's corners as seen from `origin`.
    pub(crate) fn around(&self, origin: &Vector3<f32>) -> Bounds {
        Bounds { low: self.low - origin, high: self.high - origin }
    }

    /// The grey level of `face` at `point`, for a pixel that is `width` metres across and looks along the unit `ray`.
    #[inline]
    pub(crate) fn shade(&self, face: usize, point: &Vector3<f32>, ray: &Vector3<f32>, width: f32) -> f32 {
        let on_face = |v: &Vector3<f32>| Vector2::from(FACE_AXES[face / 2].map(|axis| v[axis]));
        let texture =
            self.textures[face].get_or_init(|| Texture::new(on_face(&(self.high - self.low)), self.seeds[face]));
        let at = on_face(&(point - self.low));
        let stretch = ray[face / 2].abs().recip();
        if stretch < 1.5 {
            return texture.sample(at, width * stretch.sqrt());
        }
        let taps = if stretch < 2.5 { 2.0 } else { MAX_TAPS };
        let step = on_face(ray) * (width * stretch / taps);
        let (first, footprint) = (at - step * (0.5 * (taps - 1.0)), width * (stretch / taps).max(1.0));
        (0..taps as u8).map(|tap| texture.sample(first + step * f32::from(tap), footprint)).sum::<f32>() / taps
    }
}

/// A box in coordinates whose origin is the start of every ray. Rays are given by their components' reciprocals.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    low: Vector3<f32>,
    high: Vector3<f32>,
}

impl Bounds {
    /// How far the box is from the origin; 0 inside.
    pub(crate) fn distance(&self) -> f32 {
        self.low.sup(&-self.high).sup(&Vector3::zeros()).norm()
    }

    /// Whether some of the box is on the side of a plane through the origin that `normal` points to.
    #[inline]
    pub(crate) fn reaches(&self, normal: &Vector3<f32>) -> bool {
        self.slabs(normal).1.sum() >= 0.0
    }

    /// The range and face at which a ray from inside leaves.
    #[inline]
    pub(crate) fn exit(&self, reciprocal: &Vector3<f32>) -> (f32, usize) {
        let (axis, range) = least(&self.slabs(reciprocal).1);
        (range, 2 * axis + usize::from(reciprocal[axis] > 0.0))
    }

    /// The range and face at which a ray from outside enters, if that is nearer than `limit`.
    #[inline]
    pub(crate) fn entry(&self, reciprocal: &Vector3<f32>, limit: f32) -> Option<(f32, usize)> {
        let (near, far) = self.slabs(reciprocal);
        let (axis, negated) = least(&-near);
        let range = -negated;
        (range > 0.0 && range < limit && range <= least(&far).1)
            .then(|| (range, 2 * axis + usize::from(reciprocal[axis] < 0.0)))
    }

    /// On each axis, the lesser and the greater of the two sides times `factors`.
    #[inline]
    fn slabs(&self, factors: &Vector3<f32>) -> (Vector3<f32>, Vector3<f32>) {
        let (a, b) = (self.low.component_mul(factors), self.high.component_mul(factors));
        (a.zip_map(&b, |a, b| if a < b { a } else { b }), a.zip_map(&b, |a, b| if a > b { a } else { b }))
    }
}

#[inline]
fn least(v: &Vector3<f32>) -> (usize, f32) {
    let first = if v.x < v.y { (0, v.x) } else { (1, v.y) };
    if first.1 < v.z { first } else { (2, v.z) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rays_along_an_axis_enter_and_leave_by_the_right_faces() {
        let block = Block::new(Vector3::new(3.0, -1.0, 1.0), Vector3::new(2.0, 1.0, -1.0), &mut Random::new(0));
        let (outside, inside) = (block.around(&Vector3::zeros()), block.around(&Vector3::new(2.25, 0.0, 0.0)));
        let along_x = Vector3::x().map(f32::recip);
        assert_eq!((outside.entry(&along_x, 9.0), inside.exit(&along_x)), (Some((2.0, 0)), (0.75, 1)));
        assert_eq!((outside.entry(&along_x, 1.0), outside.entry(&-along_x, 9.0)), (None, None));
        assert_eq!((outside.distance(), inside.distance()), (2.0, 0.0));
        assert!(outside.reaches(&Vector3::y()) && !outside.reaches(&-Vector3::x()));
    }
}
