//! Poses as the kernels read them, and how a step moves them.
//!
//! The kernels work in the world's axes: a ray is rotated there, and a point is seen at its offset `d` from the
//! camera's centre. A step `[ω, δc]` turns the pose on the world's side and shifts its centre, so that to first order
//! it is as if the offset had become `d + ω × d − δc`. Nothing depends on where the world's origin is.

use fearless_simd::prelude::*;
use fearless_simd::u32x8;
use nalgebra::{UnitQuaternion, Vector3};
use p2u_geometry::Se3;

use super::tracks::{Slot, Tile};
use crate::lanes::{Lanes, Mask, Rays, Vectors, WIDTH, splat, transpose};
use crate::{Loss, Problem};

/// Eight numbers about one pose, on one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Record(pub(super) [f64; WIDTH]);

impl Record {
    /// The rotation `world_from_camera` as a quaternion, then the centre.
    pub(super) fn of_pose(camera_from_world: &Se3) -> Self {
        let [x, y, z, i, j, k, w] = camera_from_world.inverse().to_array();
        Self([i, j, k, w, x, y, z, 0.0])
    }
}

pub(super) fn moved(camera_from_world: &Se3, step: &[f64; 6]) -> Se3 {
    let [a, b, c, x, y, z] = *step;
    let rotation = camera_from_world.rotation() * UnitQuaternion::from_scaled_axis(Vector3::new(a, b, c));
    let centre = camera_from_world.inverse().translation() + Vector3::new(x, y, z);
    Se3::new(rotation, -(rotation * centre))
}

/// The fields of the records of eight poses.
#[inline(always)]
pub(super) fn gather<S: Simd>(simd: S, records: &[Record], poses: &[u32; WIDTH]) -> [Lanes<S>; WIDTH] {
    let mut rows = [splat(simd, 0.0); WIDTH];
    for lane in 0..WIDTH {
        rows[lane] = Lanes::load_array_ref(simd, &records[poses[lane] as usize].0);
    }
    transpose(rows)
}

/// Eight cameras.
#[derive(Clone, Copy)]
pub(super) struct Cameras<S: Simd> {
    /// The columns of `world_from_camera`.
    axes: [Vectors<S>; 3],
    pub(super) centre: Vectors<S>,
}

impl<S: Simd> Cameras<S> {
    #[inline(always)]
    pub(super) fn gather(simd: S, records: &[Record], poses: &[u32; WIDTH]) -> Self {
        let [i, j, k, w, x, y, z, _] = gather(simd, records, poses);
        let (i2, j2, k2, diagonal) = (i + i, j + j, k + k, w.mul_sub(w + w, 1.0));
        let (wi, wj, wk) = (w * i2, w * j2, w * k2);
        let axes = [
            Vectors([i.mul_add(i2, diagonal), i.mul_add(j2, wk), i.mul_sub(k2, wj)]),
            Vectors([i.mul_sub(j2, wk), j.mul_add(j2, diagonal), j.mul_add(k2, wi)]),
            Vectors([i.mul_add(k2, wj), j.mul_sub(k2, wi), k.mul_add(k2, diagonal)]),
        ];
        Self { axes, centre: Vectors([x, y, z]) }
    }

    #[inline(always)]
    pub(super) fn rotate_to_world(&self, Vectors([x, y, z]): Vectors<S>) -> Vectors<S> {
        self.axes[2].mul_add(z, self.axes[1].mul_add(y, self.axes[0] * x))
    }

    #[inline(always)]
    pub(super) fn rotate_to_camera(&self, vector: Vectors<S>) -> Vectors<S> {
        Vectors([self.axes[0].dot(vector), self.axes[1].dot(vector), self.axes[2].dot(vector)])
    }

    #[inline(always)]
    pub(super) fn sightlines(&self, Rays([first, second]): Rays<S>, present: Mask<S>) -> Sightlines<S> {
        let rays = Rays([self.rotate_to_world(first), self.rotate_to_world(second)]);
        Sightlines { rays, centre: self.centre, present }
    }
}

/// The observations of one slot, in the world's axes.
#[derive(Clone, Copy)]
pub(super) struct Sightlines<S: Simd> {
    pub(super) rays: Rays<S>,
    pub(super) centre: Vectors<S>,
    /// The lanes whose tracks reach this slot.
    pub(super) present: Mask<S>,
}

/// The current estimate, as the kernels read it.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) problem: &'a Problem,
    pub(super) cameras: &'a [Record],
    pub(super) loss: Loss,
}

impl Scene<'_> {
    #[inline(always)]
    pub(super) fn points<S: Simd>(&self, simd: S, tile: &Tile) -> Vectors<S> {
        let mut coordinates = [[0.0; WIDTH]; 3];
        let [x, y, z] = &mut coordinates;
        for (lane, &point) in tile.points.iter().enumerate() {
            [x[lane], y[lane], z[lane]] = self.problem.points[point as usize].into();
        }
        Vectors::load(simd, &coordinates)
    }

    /// The poses of a slot's observations, and their rays in the cameras' frames.
    #[inline(always)]
    pub(super) fn observations<S: Simd>(&self, simd: S, slot: &Slot) -> ([u32; WIDTH], Rays<S>) {
        let observations = &self.problem.observations;
        let (mut poses, mut rays) = ([0; WIDTH], [&observations[0].ray; WIDTH]);
        for lane in 0..WIDTH {
            let observation = &observations[slot[lane] as usize];
            (poses[lane], rays[lane]) = (observation.pose, &observation.ray);
        }
        (poses, Rays::gather(simd, rays))
    }
}

/// The lanes of a tile that have an observation in the slot with this index.
#[inline(always)]
pub(super) fn present<S: Simd>(simd: S, tile: &Tile, index: usize) -> Mask<S> {
    Mask::from_bitmask(simd, u32x8::load_array_ref(simd, &tile.lengths).simd_gt(index as u32).to_bitmask())
}
