//! Copies one map of an outcome into plain arrays, and moves it when they have moved.

use p2u_place::{Change, Observation, Problem, Scene};
use p2u_slam::{KeyframeId, MapId, Outcome, PointId, Sim3};
use p2u_uncertainty::transform_pose_covariance;

/// A map's scene, with the ids of its rows.
pub(super) struct MapScene {
    pub scene: Scene,
    map: MapId,
    keyframes: Vec<KeyframeId>,
    points: Vec<PointId>,
}

impl MapScene {
    /// `is_new` tells the keyframes of this run, whose times are on its clock.
    pub(super) fn of(outcome: &Outcome, map: MapId, is_new: &dyn Fn(KeyframeId) -> bool) -> Self {
        let (atlas, mut problem, mut points) = (&outcome.atlas, Problem::default(), Vec::new());
        let keyframes = atlas.keyframes_of(map);
        problem.camera_from_world = keyframes.iter().map(|&id| atlas[id].camera_from_world).collect();
        for (id, point) in atlas.points().filter(|(_, point)| atlas.map_of(point) == Some(map)) {
            problem.observations.extend(point.observations().iter().filter_map(|seen| {
                let pose = keyframes.binary_search(&seen.keyframe).ok()? as u32;
                Some(Observation { pose, point: points.len() as u32, ray: seen.ray() })
            }));
            problem.points.push(point.position);
            points.push(id);
        }
        let times: Vec<_> = keyframes.iter().map(|&id| is_new(id).then(|| atlas[id].timestamp)).collect();
        Self { scene: Scene::new(problem, &times, outcome.trajectory(map).collect()), map, keyframes, points }
    }

    pub(super) fn apply(&self, change: &Change, outcome: &mut Outcome) {
        let Outcome { atlas, frames, loops, .. } = outcome;
        atlas.edit().deform(|id| Some(change.keyframes[self.keyframes.binary_search(&id).ok()?]));
        self.points.iter().zip(&change.points).for_each(|(&id, position)| atlas.edit().point(id).position = *position);
        for frame in frames {
            let Some(estimate) = frame.estimate.as_mut().filter(|estimate| estimate.map == self.map) else { continue };
            let (pose, scale) = change.frame(frame.timestamp, &estimate.world_from_camera);
            estimate.world_from_camera = pose;
            estimate.covariance = transform_pose_covariance(scale, &estimate.covariance);
            frame.as_tracked = frame.as_tracked.map(|pose| change.frame(frame.timestamp, &pose).0);
            for edge in loops.iter_mut().filter(|edge| edge.timestamp == frame.timestamp) {
                let motion = edge.matched_from_current;
                edge.matched_from_current = Sim3::new(motion.rotation(), motion.translation() * scale, motion.scale());
            }
        }
    }
}
