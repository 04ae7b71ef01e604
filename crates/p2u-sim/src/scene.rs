//! Rooms and corridors, furnished with boxes.

use std::fmt;

use nalgebra::Vector3;
use p2u_geometry::Random;

use crate::batch::{Batch, Obstacle};
use crate::block::{Block, Bounds};

pub(crate) const CORRIDOR_WIDTH: f32 = 2.6;
pub(crate) const DEFAULT_CORRIDOR_SIDE: f64 = 12.0;
const HEIGHT: f32 = 3.0;

/// The inside of a building, in metres, with z up and the origin in the middle of the floor.
///
/// The seed decides the furniture and every pattern.
pub struct Scene {
    /// The first is the shell, which is seen from inside.
    pub(crate) blocks: Vec<Block>,
}

impl Scene {
    /// A room of 8 × 7 × 3 m. Its furniture stays within 1 m of the walls.
    pub fn room(seed: u64) -> Self {
        let random = &mut Random::new(seed);
        let mut scene = Self::shell(4.0, 3.5, random);
        for wall in 0..4 {
            let (distance, half_length) = if wall % 2 == 0 { (4.0, 3.0) } else { (3.5, 3.5) };
            scene.furnish(wall, distance, half_length, -1.0, random);
        }
        scene
    }

    /// A square ring of corridor, 12 m a side, round a solid core that hides the far side.
    pub fn corridor_loop(seed: u64) -> Self {
        Self::corridor_loop_of_size(seed, DEFAULT_CORRIDOR_SIDE)
    }

    /// The same with an outer `side` of 8 to 100 m; other values are clamped. The corridor is 2.6 m wide.
    pub fn corridor_loop_of_size(seed: u64, side: f64) -> Self {
        let random = &mut Random::new(seed);
        let outer = corridor_side(side) as f32 / 2.0;
        let inner = outer - CORRIDOR_WIDTH;
        let mut scene = Self::shell(outer, outer, random);
        scene.add(0, [-inner, -inner, 0.0], [inner, inner, HEIGHT], random);
        for wall in 0..4 {
            scene.furnish(wall, outer, outer - 0.5, -0.45, random);
            scene.furnish(wall, inner, inner, 0.45, random);
            // Strips of floor and ceiling, so that the area under the core needs no pattern.
            for (from, to) in [(-1.0, 0.01), (HEIGHT - 0.01, HEIGHT + 1.0)] {
                scene.add(wall, [inner, -inner, from], [outer, outer, to], random);
            }
        }
        scene
    }

    /// The first surface point along a ray from inside the building. Returns `None` from outside or with no direction.
    pub fn cast(&self, origin: &Vector3<f64>, direction: &Vector3<f64>) -> Option<Vector3<f64>> {
        let (view, direction) = (self.view_from(&origin.cast())?, direction.normalize());
        let mut batch = Batch::new();
        batch.cast(std::iter::once(direction.cast()), &view.shell, &view.obstacles);
        batch.ranges[0].is_finite().then(|| origin + direction * f64::from(batch.ranges[0]))
    }

    /// Returns `None` outside the shell.
    pub(crate) fn view_from(&self, origin: &Vector3<f32>) -> Option<View> {
        let obstacle = |(index, block): (usize, &Block)| {
            let bounds = block.around(origin);
            Obstacle { bounds, distance: bounds.distance(), block: index as u32 }
        };
        let mut obstacles: Vec<_> = self.blocks.iter().enumerate().skip(1).map(obstacle).collect();
        obstacles.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        let shell = &self.blocks[0];
        (shell.low < *origin && *origin < shell.high).then(|| View { shell: shell.around(origin), obstacles })
    }

    fn shell(half_x: f32, half_y: f32, random: &mut Random) -> Self {
        Self {
            blocks: vec![Block::new(Vector3::new(-half_x, -half_y, 0.0), Vector3::new(half_x, half_y, HEIGHT), random)],
        }
    }

    /// Adds the box between two corners, turned about the origin by some quarter turns.
    fn add(&mut self, quarter_turns: usize, a: [f32; 3], b: [f32; 3], random: &mut Random) {
        let [a, b] = [a, b].map(|corner| (0..quarter_turns).fold(corner, |[x, y, z], _| [-y, x, z]));
        self.blocks.push(Block::new(a.into(), b.into(), random));
    }

    /// Stands or hangs a box about every 2 m along a wall. `depth` is the most that one juts out, away from the origin.
    fn furnish(&mut self, wall: usize, distance: f32, half_length: f32, depth: f32, random: &mut Random) {
        let bay = 2.0 * half_length / half_length.floor();
        for index in 0..half_length as usize {
            let [start, end, jut, top, hung] = [(); 5].map(|()| random.uniform() as f32);
            let along = |share: f32| (index as f32 + share) * bay - half_length;
            let bottom = if hung < 0.3 { 1.0 + hung } else { 0.0 };
            let far_corner = [distance + depth * (0.4 + 0.6 * jut), along(0.65 + 0.25 * end), bottom + 0.7 + top];
            self.add(wall, [distance, along(0.1 + 0.25 * start), bottom], far_corner, random);
        }
    }
}

impl fmt::Debug for Scene {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Scene").field("blocks", &self.blocks.len()).finish_non_exhaustive()
    }
}

pub(crate) fn corridor_side(asked: f64) -> f64 {
    if asked.is_nan() { DEFAULT_CORRIDOR_SIDE } else { asked.clamp(8.0, 100.0) }
}

/// The scene's boxes round one viewpoint.
pub(crate) struct View {
    pub(crate) shell: Bounds,
    /// Nearest first.
    pub(crate) obstacles: Vec<Obstacle>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_core_hides_the_far_side_of_the_corridor() {
        let (scene, origin) = (Scene::corridor_loop(0), Vector3::new(4.7, 0.0, 2.0));
        assert!((3.39..3.86).contains(&scene.cast(&origin, &-Vector3::x()).unwrap().x));
        assert!((scene.cast(&origin, &Vector3::z()).unwrap().z - 2.99).abs() < 1e-5);
    }

    #[test]
    fn bad_rays_hit_nothing() {
        let scene = Scene::room(0);
        assert_eq!(scene.cast(&Vector3::repeat(50.0), &Vector3::x()), None);
        assert_eq!(scene.cast(&Vector3::repeat(f64::NAN), &Vector3::x()), None);
        assert_eq!(scene.cast(&Vector3::z(), &Vector3::zeros()), None);
    }
}
