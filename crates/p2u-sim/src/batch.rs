//! Rays from one origin, stored by component so that the compiler can test several at once against a box.

use nalgebra::Vector3;

use crate::block::Bounds;

pub(crate) const CAPACITY: usize = 256;

/// A box as seen from the rays' origin.
#[derive(Clone, Copy)]
pub(crate) struct Obstacle {
    pub(crate) bounds: Bounds,
    pub(crate) distance: f32,
    pub(crate) block: u32,
}

pub(crate) struct Batch {
    len: usize,
    /// Unit directions, by axis.
    pub(crate) directions: [[f32; CAPACITY]; 3],
    reciprocals: [[f32; CAPACITY]; 3],
    /// After [`Batch::cast`], how far each ray goes.
    pub(crate) ranges: [f32; CAPACITY],
    /// After [`Batch::cast`], six times the block that each ray meets, plus its face.
    faces: [u32; CAPACITY],
}

impl Batch {
    pub(crate) fn new() -> Self {
        let zeros = [0.0; CAPACITY];
        Self { len: 0, directions: [zeros; 3], reciprocals: [zeros; 3], ranges: zeros, faces: [0; CAPACITY] }
    }

    pub(crate) fn faces(&self) -> &[u32] {
        &self.faces[..self.len]
    }

    /// Finds where up to [`CAPACITY`] rays first meet the shell or one of `obstacles`, which are nearest first.
    pub(crate) fn cast(&mut self, rays: impl Iterator<Item = Vector3<f32>>, shell: &Bounds, obstacles: &[Obstacle]) {
        self.len = 0;
        for (lane, ray) in (0..CAPACITY).zip(rays) {
            (self.directions[0][lane], self.directions[1][lane], self.directions[2][lane]) = (ray.x, ray.y, ray.z);
            self.len = lane + 1;
        }
        let mut farthest = self.leave(shell);
        for obstacle in obstacles {
            if obstacle.distance > farthest {
                break;
            }
            farthest = self.enter(&obstacle.bounds, obstacle.block);
        }
    }

    /// Returns the greatest range.
    fn leave(&mut self, shell: &Bounds) -> f32 {
        for lane in 0..self.len.min(CAPACITY) {
            let (mut range, mut face) = (f32::INFINITY, 0);
            for axis in 0..3 {
                let reciprocal = self.directions[axis][lane].recip();
                let far = shell.slab(axis, reciprocal).1;
                self.reciprocals[axis][lane] = reciprocal;
                face = if far < range { 2 * axis as u32 + u32::from(reciprocal > 0.0) } else { face };
                range = if far < range { far } else { range };
            }
            (self.ranges[lane], self.faces[lane]) = (range, face);
        }
        self.farthest()
    }

    /// Returns the greatest range.
    fn enter(&mut self, bounds: &Bounds, block: u32) -> f32 {
        for lane in 0..self.len.min(CAPACITY) {
            let (mut range, mut limit, mut face) = (0.0, self.ranges[lane], 0);
            for axis in 0..3 {
                let reciprocal = self.reciprocals[axis][lane];
                let (near, far) = bounds.slab(axis, reciprocal);
                face = if near > range { 2 * axis as u32 + u32::from(reciprocal < 0.0) } else { face };
                range = if near > range { near } else { range };
                limit = if far < limit { far } else { limit };
            }
            let hit = (range > 0.0) & (range < limit);
            self.ranges[lane] = if hit { range } else { self.ranges[lane] };
            self.faces[lane] = if hit { 6 * block + face } else { self.faces[lane] };
        }
        self.farthest()
    }

    fn farthest(&self) -> f32 {
        // Positive floats are ordered like their bits, and a maximum of integers vectorises.
        f32::from_bits(self.ranges[..self.len].iter().fold(0, |most, range| most.max(range.to_bits() as i32)) as u32)
    }
}

#[cfg(test)]
mod tests {
    use p2u_geometry::Random;

    use super::*;
    use crate::block::Block;

    #[test]
    fn rays_along_an_axis_enter_and_leave_by_the_right_faces() {
        let bounds =
            |a: [f32; 3], b: [f32; 3]| Block::new(a.into(), b.into(), &mut Random::new(0)).around(&Vector3::zeros());
        let near = bounds([3.0, -1.0, 1.0], [2.0, 1.0, -1.0]);
        let obstacles = [Obstacle { bounds: near, distance: near.distance(), block: 1 }];
        let mut batch = Batch::new();
        batch.cast([Vector3::x(), -Vector3::x(), Vector3::z()].into_iter(), &bounds([-4.0; 3], [5.0; 3]), &obstacles);
        assert_eq!((batch.faces(), &batch.ranges[..3]), (&[6, 0, 5][..], &[2.0, 4.0, 5.0][..]));
    }
}
