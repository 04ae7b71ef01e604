//! An axis-aligned box with a pattern on each face.

use std::sync::OnceLock;

use nalgebra::{Vector2, Vector3};
use p2u_geometry::Random;

use crate::texture::Texture;

/// The two axes that span a face, by the axis of its normal.
const FACE_AXES: [[usize; 2]; 3] = [[1, 2], [0, 2], [0, 1]];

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

    /// The pattern of `face`, and the two axes along which it runs from the box's low corner.
    pub(crate) fn face(&self, face: usize) -> (&Texture, [usize; 2]) {
        let axes = FACE_AXES[face / 2];
        let size = Vector2::from(axes.map(|axis| self.high[axis] - self.low[axis]));
        (self.textures[face].get_or_init(|| Texture::new(size, self.seeds[face])), axes)
    }
}

/// A box in coordinates whose origin is the start of every ray.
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
        (0..3).map(|axis| self.slab(axis, normal[axis]).1).sum::<f32>() >= 0.0
    }

    /// The lesser and the greater of the two sides on `axis`, times `factor`.
    #[inline]
    pub(crate) fn slab(&self, axis: usize, factor: f32) -> (f32, f32) {
        let (a, b) = (self.low[axis] * factor, self.high[axis] * factor);
        (if a < b { a } else { b }, if a > b { a } else { b })
    }
}
