//! Bending a map to close a loop, or moving one onto another, and welding the seam.

use super::detect::{FoundLoop, old_from_new};
use crate::Loop;
use crate::localisation::{COVISIBLE_POINTS, LocalMap, Search};
use crate::mapping::{Mapper, UNKNOWN_PATH};
use p2u_ba::{Edge, optimize_pose_graph};
use p2u_geometry::{Se3, Sim3};
use p2u_map::{Atlas, KeyframeId};

/// The covisibility edges of each keyframe in the pose graph.
const STRONGEST_NEIGHBOURS: usize = 4;
/// A loop was measured directly, and should give way less than any one of the many steps around it.
const LOOP_WEIGHT: f64 = 100.0;
/// A step that no point spans was reckoned by an IMU, and should give way first.
const UNSEEN_WEIGHT: f64 = 0.01;

/// A place that is seen again within so many scene depths of path was never left.
const LEAST_PATH: f64 = 10.0;

/// An accepted loop or merge.
pub(super) struct Closure {
    pub(super) current: KeyframeId,
    matched: KeyframeId,
    measured: Loop,
    /// The matched keyframe's unit of length when it was measured.
    depth: f64,
}

impl Closure {
    fn new(atlas: &Atlas, [current, matched]: [KeyframeId; 2], between_cameras: Sim3, inliers: usize) -> Self {
        let mount = |id: KeyframeId| {
            let camera = atlas[id].camera();
            Sim3::from(atlas.rig_of(camera).cameras()[atlas.place_in_rig(camera)].camera_from_rig)
        };
        let measured = Loop {
            timestamp: atlas[current].timestamp,
            matched_timestamp: atlas[matched].timestamp,
            merge: atlas[current].map() != atlas[matched].map(),
            matched_from_current: mount(matched).inverse() * between_cameras * mount(current),
            inliers,
        };
        Self { current, matched, measured, depth: atlas[matched].depth }
    }

    /// In the map's units as they are now.
    pub(super) fn report(&self, atlas: &Atlas) -> Loop {
        let motion = self.measured.matched_from_current;
        let translation = motion.translation() * atlas[self.matched].depth / self.depth;
        Loop { matched_from_current: Sim3::new(motion.rotation(), translation, motion.scale()), ..self.measured }
    }
}

/// A pose in the earlier place's frame, as a camera that measures in the current units.
fn in_current_units(camera_from_old: &Se3, scale: f64) -> Sim3 {
    Sim3::new(camera_from_old.rotation(), camera_from_old.translation() / scale, scale.recip())
}

pub(super) fn correct_loop(mapper: &mut Mapper, found: &FoundLoop) -> Closure {
    let (current, matched) = (mapper.placement(mapper.cameras[found.camera].recent[0].id), found.local.reference);
    let pose = found.located[0].1;
    let between_cameras = Sim3::from(matched.camera_from_world) * in_current_units(&pose, found.scale).inverse();
    let closure = Closure::new(&mapper.atlas, [current.keyframe, matched.keyframe], between_cameras, found.inliers);
    tracing::info!(
        frame = mapper.cameras[found.camera].recent[0].frame.index,
        merge = closure.measured.merge,
        found.inliers,
        found.scale,
        "closed a loop"
    );

    // The older map keeps its frame, so that a loaded map's coordinates stay what they were.
    let similarity = old_from_new(&pose, &current.camera_from_world, found.scale);
    match current.map.cmp(&matched.map) {
        std::cmp::Ordering::Equal => spread_error(mapper, found),
        std::cmp::Ordering::Greater => mapper.atlas.edit().move_map(current.map, matched.map, &similarity),
        std::cmp::Ordering::Less => mapper.atlas.edit().move_map(matched.map, current.map, &similarity.inverse()),
    }
    mapper.nearby.forget();
    weld(mapper, found);
    mapper.atlas.edit().add_loop(current.keyframe, matched.keyframe);
    closure
}

/// With little drift, the local map finds an old place by itself. That closes a loop too, which needs no correction.
pub(super) fn adopt_loop(mapper: &mut Mapper, current: KeyframeId) -> Option<Closure> {
    let atlas = &mapper.atlas;
    let earliest = |id: KeyframeId| {
        let linked = atlas.covisible(id).into_iter().filter(|&(_, shared)| shared >= COVISIBLE_POINTS);
        linked.min_by(|a, b| atlas[a.0].odometer.total_cmp(&atlas[b.0].odometer))
    };
    let (matched, shared) = earliest(current)?;
    let is_far = |id: KeyframeId| (LEAST_PATH..UNKNOWN_PATH).contains(&(atlas[id].odometer - atlas[matched].odometer));
    let others = mapper.recent().map(|recent| recent.id).filter(|&id| id != current);
    if !is_far(current) || !others.filter_map(earliest).all(|(id, _)| is_far(id)) {
        return None;
    }
    let between_cameras = atlas[matched].camera_from_world * atlas[current].camera_from_world.inverse();
    let closure = Closure::new(atlas, [current, matched], between_cameras.into(), shared);
    mapper.atlas.edit().add_loop(current, matched);
    Some(closure)
}

/// Spreads the loop's error over the map with a Sim(3) pose graph.
fn spread_error(mapper: &mut Mapper, found: &FoundLoop) {
    let matched = found.local.reference;
    let ids = mapper.atlas.keyframes_of(matched.map);
    let row = |id: KeyframeId| ids.partition_point(|&other| other < id) as u32;
    let before: Vec<Sim3> = ids.iter().map(|&id| mapper.atlas[id].camera_from_world.into()).collect();
    let mut edges = Vec::new();
    for &id in &ids {
        let keyframe = &mapper.atlas[id];
        let covisible = mapper
            .atlas
            .covisible(id)
            .into_iter()
            .filter(|&(other, shared)| other < id && shared >= 2 * COVISIBLE_POINTS);
        let mut others: Vec<_> = covisible.take(STRONGEST_NEIGHBOURS).map(|(other, _)| other).collect();
        others.extend(keyframe.parent().filter(|parent| !others.contains(parent)));
        let weight = |other: KeyframeId| match &mapper.atlas[other] {
            other if other.timestamp == keyframe.timestamp => LOOP_WEIGHT,
            _ if keyframe.points().iter().all(|&point| mapper.atlas[point].observation_by(other).is_none()) => {
                UNSEEN_WEIGHT
            }
            _ => 1.0,
        };
        let steps = others.into_iter().map(|other| (other, weight(other)));
        let loops = keyframe.loops().iter().filter(|&&other| other < id).map(|&other| (other, LOOP_WEIGHT));
        edges.extend(steps.chain(loops).map(|(other, weight)| {
            let (from, to) = (row(other), row(id));
            let to_from_from = before[to as usize] * before[from as usize].inverse();
            Edge { from, to, to_from_from, weight, length: keyframe.depth }
        }));
    }
    for (age, pose) in &found.located {
        let id = mapper.cameras[found.camera].recent[*age].id;
        let to_from_from = in_current_units(pose, found.scale) * Sim3::from(matched.camera_from_world.inverse());
        let length = mapper.atlas[id].depth;
        edges.push(Edge { from: row(matched.keyframe), to: row(id), to_from_from, weight: LOOP_WEIGHT, length });
    }

    let mut after = before.clone();
    let fixed: Vec<bool> = (0..ids.len()).map(|row| row == 0).collect();
    if let Err(error) = optimize_pose_graph(&mut after, &fixed, &edges, 20) {
        return tracing::warn!(%error, "a pose graph was skipped");
    }
    mapper.atlas.edit().deform(|id| ids.binary_search(&id).ok().map(|row| after[row].inverse() * before[row]));
}

/// Lets the newest keyframes observe the earlier place's points, and adjusts both sides together.
fn weld(mapper: &mut Mapper, found: &FoundLoop) {
    let local = LocalMap::around(&mapper.atlas, found.local.reference.keyframe, mapper.model(found.camera));
    for &(age, _) in &found.located {
        mapper.observe(found.camera, age, &local, Search::CoarseToFine);
    }
    let (keyframes, points) = mapper.adjust_locally(mapper.cameras[found.camera].recent[0].id, 10);
    mapper.refresh_uncertainty(&keyframes, &points);
}
