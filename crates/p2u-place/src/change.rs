//! How a scene has moved.

use nalgebra::Vector3;
use p2u_ba::Problem;
use p2u_geometry::{Se3, Sim3};

use crate::scene::{Scene, around};
use crate::statistics::median;

/// Where everything in a [`Scene`] goes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The `new_from_old` of each keyframe's surroundings.
    pub keyframes: Vec<Sim3>,
    /// Each point's new position.
    pub points: Vec<Vector3<f64>>,
    timed: Vec<(i64, Sim3)>,
    /// For a scene with no timed keyframe.
    overall: Sim3,
}

fn moved(new_from_old: &Sim3, world_from_camera: &Se3) -> Se3 {
    Se3::new(new_from_old.rotation() * world_from_camera.rotation(), *new_from_old * world_from_camera.translation())
}

impl Change {
    /// Moves all of a scene alike.
    pub fn uniform(scene: &Scene, new_from_old: Sim3) -> Self {
        let points = scene.problem.points.iter().map(|&point| new_from_old * point).collect();
        let keyframes = vec![new_from_old; scene.problem.camera_from_world.len()];
        Self { keyframes, points, timed: Vec::new(), overall: new_from_old }
    }

    /// From a scene to its `solved` problem. Each keyframe is scaled as the distances to its points are.
    pub(crate) fn between(scene: &Scene, solved: &Problem, overall: Sim3) -> Self {
        let distance = |problem: &Problem, pose: u32, point: u32| {
            (problem.camera_from_world[pose as usize] * problem.points[point as usize]).norm()
        };
        let mut ratios = vec![Vec::new(); solved.camera_from_world.len()];
        for seen in &solved.observations {
            let ratio = distance(solved, seen.pose, seen.point) / distance(&scene.problem, seen.pose, seen.point);
            ratios[seen.pose as usize].extend(ratio.is_normal().then_some(ratio));
        }
        let of_keyframe = |((old, new), ratios): ((&Se3, &Se3), Vec<f64>)| {
            let (new, scale) = (new.inverse(), median(ratios).unwrap_or(overall.scale()));
            Sim3::new(new.rotation(), new.translation(), scale) * Sim3::from(*old)
        };
        let poses = scene.problem.camera_from_world.iter().zip(&solved.camera_from_world);
        let keyframes: Vec<Sim3> = poses.zip(ratios).map(of_keyframe).collect();
        let timed = scene.timed.iter().map(|&(time, keyframe)| (time, keyframes[keyframe])).collect();
        Self { keyframes, points: solved.points.clone(), timed, overall }
    }

    /// A frame's new pose, and the factor by which lengths around it have grown. It follows the keyframes before and
    /// after it.
    pub fn frame(&self, timestamp: i64, world_from_camera: &Se3) -> (Se3, f64) {
        let Some(((_, before), (_, after), share)) = around(&self.timed, timestamp) else {
            return (moved(&self.overall, world_from_camera), self.overall.scale());
        };
        let pose = moved(&before, world_from_camera).interpolate(&moved(&after, world_from_camera), share);
        (pose, before.scale() + share * (after.scale() - before.scale()))
    }

    /// The scene's problem after the change.
    pub(crate) fn apply(&self, scene: &Scene) -> Problem {
        let poses = scene.problem.camera_from_world.iter().zip(&self.keyframes);
        Problem {
            camera_from_world: poses.map(|(pose, change)| moved(change, &pose.inverse()).inverse()).collect(),
            fixed: scene.problem.fixed.clone(),
            points: self.points.clone(),
            observations: scene.problem.observations.clone(),
        }
    }
}
