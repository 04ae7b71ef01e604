//! The poses that the first keyframes of a place get.

use super::initialiser::Start;
use super::overlap::second_from_first;
use crate::frame::ActiveFrame;
use crate::inertial::USUAL_DEPTH;
use crate::mapping::{Mapper, Seed};
use p2u_geometry::Se3;
use p2u_map::{KeyframeId, RelativePose};
use std::sync::Arc;

/// A rig is built for scenes that are about this many baselines away.
const BASELINES_DEEP: f64 = 20.0;
/// The reckoned step between two views gives their scale unless that puts the scene this many times nearer or farther
/// than the last one.
const MOST_DEPTH_CHANGE: f64 = 5.0;

/// From the images of one frame.
pub(super) fn of_rig(mapper: &Mapper, images: &[&Arc<ActiveFrame>], reckoned: &[(i64, RelativePose)]) -> Seed {
    let (first, placed) = (images[0], reckoned_pose(mapper, images[0], reckoned));
    let first_from_world = placed.map_or(mapper.model(first.camera).camera.camera_from_rig, |(_, pose)| pose);
    let view = |image: &&Arc<ActiveFrame>| {
        let models = [first, image].map(|image| mapper.model(image.camera));
        (Arc::clone(image), second_from_first([first, image], models) * first_from_world)
    };
    let views = [(first.clone(), first_from_world)].into_iter().chain(images[1..].iter().map(view)).collect();
    Seed { views, depth: expected_depth(mapper), parent: placed.map(|(parent, _)| parent) }
}

/// From two views of one camera, whose scene is one unit deep.
pub(super) fn of_motion(
    mapper: &Mapper,
    start: Start,
    second: &Arc<ActiveFrame>,
    reckoned: &[(i64, RelativePose)],
) -> Seed {
    let (motion, mount) = (start.second_from_first, mapper.model(second.camera).camera.camera_from_rig);
    let placed = reckoned_pose(mapper, &start.first, reckoned).zip(reckoned_pose(mapper, second, reckoned));
    let (parent, first_from_world, depth) = match placed {
        Some(((parent, first), (_, second))) => {
            let depth = (second * first.inverse()).translation().norm() / motion.translation().norm();
            let last = mapper.atlas[parent].depth;
            (Some(parent), first, depth.clamp(last / MOST_DEPTH_CHANGE, last * MOST_DEPTH_CHANGE))
        }
        None => (None, mount, expected_depth(mapper)),
    };
    let second_from_world = Se3::new(motion.rotation(), motion.translation() * depth) * first_from_world;
    Seed { views: vec![(start.first, first_from_world), (second.clone(), second_from_world)], depth, parent }
}

/// One camera's map is as deep as it is made. A rig's is in metres, so it had better start near the truth.
fn expected_depth(mapper: &Mapper) -> f64 {
    let baselines = mapper.cameras[1..].iter().map(|camera| camera.model.camera.camera_from_rig.translation().norm());
    baselines.reduce(f64::max).map_or(1.0, |longest| USUAL_DEPTH.max(BASELINES_DEEP * longest))
}

/// An image's `camera_from_world` by the IMU, and the keyframe that it was reckoned from.
fn reckoned_pose(mapper: &Mapper, image: &ActiveFrame, reckoned: &[(i64, RelativePose)]) -> Option<(KeyframeId, Se3)> {
    let (_, pose) = reckoned.iter().find(|(timestamp, _)| *timestamp == image.timestamp)?;
    mapper.atlas.keyframe(pose.keyframe())?;
    Some((
        pose.keyframe(),
        mapper.model(image.camera).camera.camera_from_rig * mapper.placement(pose.keyframe()).absolute(pose),
    ))
}
