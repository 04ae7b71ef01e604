//! Bending a map to close a loop, or moving one onto another, and welding the seam.

use super::Closure;
use super::detect::{FoundLoop, old_from_new};
use crate::Loop;
use crate::local_map::{LEAST_SHARED, LocalMap};
use crate::mapping::Mapper;
use crate::sighting::Reach;
use p2u_ba::{Edge, optimize_pose_graph};
use p2u_geometry::{Se3, Sim3};
use p2u_map::{KeyframeId, MapId};

/// The covisibility edges of each keyframe in the pose graph.
const STRONGEST_NEIGHBOURS: usize = 4;
/// A loop was measured directly, and should give way less than any one of the many steps around it.
const LOOP_WEIGHT: f64 = 100.0;

/// A pose in the earlier place's frame, as a camera that measures in the current units.
fn in_current_units(camera_from_old: &Se3, scale: f64) -> Sim3 {
    Sim3::new(camera_from_old.rotation(), camera_from_old.translation() / scale, scale.recip())
}

impl Mapper {
    /// Returns the map that holds the loop.
    pub(super) fn correct_loop(&mut self, found: &FoundLoop) -> MapId {
        let (current, matched) = (self.placement(self.recent[0].id), found.local.reference);
        let pose = found.located[0].1;
        let measured = Loop {
            timestamp: self.atlas[current.keyframe].timestamp,
            matched_timestamp: self.atlas[matched.keyframe].timestamp,
            merge: current.map != matched.map,
            matched_from_current: Sim3::from(matched.camera_from_world)
                * in_current_units(&pose, found.scale).inverse(),
            inliers: found.inliers,
        };
        tracing::info!(frame = self.recent[0].shot.index, measured.merge, found.inliers, found.scale, "closed a loop");
        self.closures.push(Closure {
            current: current.keyframe,
            matched: matched.keyframe,
            measured,
            depth: matched.depth,
        });

        // The older map keeps its frame, so that a loaded map's coordinates stay what they were.
        let similarity = old_from_new(&pose, &current.camera_from_world, found.scale);
        match current.map.cmp(&matched.map) {
            std::cmp::Ordering::Equal => self.spread_error(found),
            std::cmp::Ordering::Greater => self.atlas.move_map(current.map, matched.map, &similarity),
            std::cmp::Ordering::Less => self.atlas.move_map(matched.map, current.map, &similarity.inverse()),
        }
        self.nearby.forget();
        self.weld(found);
        self.atlas.add_loop(current.keyframe, matched.keyframe);
        current.map.min(matched.map)
    }

    /// Spreads the loop's error over the map with a Sim(3) pose graph.
    fn spread_error(&mut self, found: &FoundLoop) {
        let matched = found.local.reference;
        let ids = self.atlas.keyframes_of(matched.map);
        let row = |id: KeyframeId| ids.partition_point(|&other| other < id) as u32;
        let before: Vec<Sim3> = ids.iter().map(|&id| self.atlas[id].camera_from_world.into()).collect();
        let mut edges = Vec::new();
        for &id in &ids {
            let keyframe = &self.atlas[id];
            let covisible = self
                .atlas
                .covisible(id)
                .into_iter()
                .filter(|&(other, shared)| other < id && shared >= 2 * LEAST_SHARED);
            let mut others: Vec<_> = covisible.take(STRONGEST_NEIGHBOURS).map(|(other, _)| other).collect();
            others.extend(keyframe.parent().filter(|parent| !others.contains(parent)));
            let steps = others.into_iter().map(|other| (other, 1.0));
            let loops = keyframe.loops().iter().filter(|&&other| other < id).map(|&other| (other, LOOP_WEIGHT));
            edges.extend(steps.chain(loops).map(|(other, weight)| {
                let (from, to) = (row(other), row(id));
                let to_from_from = before[to as usize] * before[from as usize].inverse();
                Edge { from, to, to_from_from, weight, length: keyframe.depth }
            }));
        }
        for (age, pose) in &found.located {
            let id = self.recent[*age].id;
            let to_from_from = in_current_units(pose, found.scale) * Sim3::from(matched.camera_from_world.inverse());
            let length = self.atlas[id].depth;
            edges.push(Edge { from: row(matched.keyframe), to: row(id), to_from_from, weight: LOOP_WEIGHT, length });
        }

        let mut after = before.clone();
        let fixed: Vec<bool> = (0..ids.len()).map(|row| row == 0).collect();
        if let Err(error) = optimize_pose_graph(&mut after, &fixed, &edges, 20) {
            return tracing::warn!(%error, "a pose graph was skipped");
        }
        self.atlas.deform(|id| ids.binary_search(&id).ok().map(|row| after[row].inverse() * before[row]));
    }

    /// Lets the newest keyframes observe the earlier place's points, and adjusts both sides together.
    fn weld(&mut self, found: &FoundLoop) {
        let local = LocalMap::around(&self.atlas, found.local.reference.keyframe, self.noise);
        for &(age, _) in &found.located {
            self.observe_local_map(age, &local, Reach::Wide);
        }
        let moved = self.adjust_locally(self.recent[0].id, 10);
        self.refresh_uncertainty(&moved.keyframes, &moved.points);
    }
}
