//! Closed, smooth camera paths.

use std::f64::consts::{FRAC_PI_2, TAU};

use nalgebra::{Rotation2, UnitQuaternion, Vector2, Vector3};
use p2u_geometry::Se3;

use crate::scene::CORRIDOR_WIDTH;

/// In metres a second.
const WALKING_SPEED: f64 = 1.2;
/// The corridor's middle line bends round each corner of the core at this distance.
const BEND_RADIUS: f64 = CORRIDOR_WIDTH as f64 / 2.0;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Path {
    /// An oval in the room, with these half axes, looking ahead and a little outwards.
    Oval(f64, f64),
    /// A figure of eight in the room, looking up.
    Flight,
    /// Round the corridor whose outer side is this long, keeping a little to the right.
    Corridor(f64),
}

impl Path {
    /// In seconds. No lap is a whole number of frames, so that the next one brings new images.
    pub(crate) fn lap_time(self) -> f64 {
        match self {
            Self::Oval(..) => 15.013,
            Self::Flight => 18.013,
            Self::Corridor(side) => 4.0 * quarter_length(side) / WALKING_SPEED,
        }
    }

    /// `world_from_camera` after some `laps`. `sense` is 1, or -1 to go the other way round.
    pub(crate) fn pose(self, laps: f64, sense: f64) -> Se3 {
        let place = laps * sense;
        // A sway of about this period in seconds, fitted to the lap so that the path closes.
        let sway = |period: f64| (TAU * place * (self.lap_time() / period).round() + period).sin();
        let (position, heading) = match self {
            Self::Oval(x, y) => {
                let (sin, cos) = (TAU * place).sin_cos();
                let heading = TAU * place + sense * (FRAC_PI_2 - 0.5) + 0.3 * sway(5.0);
                (Vector3::new(x * cos, y * sin, 1.4 + 0.2 * sway(7.0)), heading)
            }
            Self::Flight => {
                let position =
                    Vector3::new(2.0 * (TAU * place).sin(), 1.3 * (2.0 * TAU * place).sin(), 1.3 + 0.3 * sway(6.0));
                (position, 0.9 * sway(18.0))
            }
            Self::Corridor(side) => {
                let at = |ahead: f64| middle_line(side, 4.0 * quarter_length(side) * place + sense * ahead);
                let forward = (at(1.2) - at(-1.2)).normalize();
                let position = at(0.0) + Vector2::new(forward.y, -forward.x) * (0.1 + 0.12 * sway(4.0));
                (position.push(1.5 + 0.06 * sway(2.5)), forward.y.atan2(forward.x) + 0.15 * sway(5.0))
            }
        };
        let body = UnitQuaternion::from_euler_angles(0.06 * sway(3.0), 0.1 * sway(3.7), heading);
        // The body has x forward and z up. A camera that is not turned on it looks up.
        let mount = if matches!(self, Self::Flight) { 0.0 } else { -FRAC_PI_2 };
        Se3::new(body * UnitQuaternion::from_euler_angles(mount, 0.0, mount), position)
    }
}

/// One straight and one bend of the corridor's middle line.
fn quarter_length(side: f64) -> f64 {
    side - 4.0 * BEND_RADIUS + FRAC_PI_2 * BEND_RADIUS
}

/// The point `distance` anticlockwise along the corridor, from the middle of its +x side.
fn middle_line(side: f64, distance: f64) -> Vector2<f64> {
    let (core, quarter) = (side / 2.0 - 2.0 * BEND_RADIUS, quarter_length(side));
    let along = (distance + core).rem_euclid(quarter);
    let (sin, cos) = ((along - 2.0 * core).max(0.0) / BEND_RADIUS).sin_cos();
    let on_first_side = Vector2::new(core + BEND_RADIUS * cos, (along - core).min(core) + BEND_RADIUS * sin);
    Rotation2::new(FRAC_PI_2 * (distance + core).div_euclid(quarter)) * on_first_side
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scene;

    #[test]
    fn paths_are_closed_smooth_and_clear_of_the_furniture() {
        for seed in 0..4 {
            let in_room = [Path::Oval(1.8, 1.4), Path::Flight].map(|path| (path, Scene::room(seed)));
            let corridors =
                [8.0, 12.0, 31.0].map(|side| (Path::Corridor(side), Scene::corridor_loop_of_size(seed, side)));
            for (path, scene) in in_room.into_iter().chain(corridors) {
                let sense = if seed % 2 == 0 { 1.0 } else { -1.0 };
                assert!((path.pose(0.3, sense).inverse() * path.pose(5.3, sense)).log().norm() < 1e-9);
                let frames = 20.0 * path.lap_time();
                let pose = |frame: u32| path.pose(f64::from(frame) / frames, sense);
                let step = |frame: u32| (pose(frame).inverse() * pose(frame + 1)).log();
                for frame in 0..=frames as u32 {
                    assert!((0.01..0.11).contains(&step(frame).norm()), "{path:?} at {frame}");
                    assert!((step(frame + 1) - step(frame)).norm() < 0.01, "{path:?} at {frame}");
                    assert!(matches!(path, Path::Flight) || step(frame)[5] > 0.0, "{path:?} walks backwards");
                    let view = scene.view_from(&pose(frame).translation().cast()).unwrap();
                    assert!(view.obstacles[0].bounds.distance() > 0.4, "{path:?} at {frame}");
                }
            }
        }
    }

    #[test]
    fn a_walker_holds_the_camera_upright_and_a_drone_points_it_up() {
        assert!((Path::Corridor(12.0).pose(0.2, 1.0).rotation() * Vector3::y()).z < -0.98);
        assert!((Path::Flight.pose(0.2, 1.0).rotation() * Vector3::z()).z > 0.98);
    }
}
