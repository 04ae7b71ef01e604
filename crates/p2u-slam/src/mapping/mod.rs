//! The mapper: the one owner of the atlas. It answers the tracker's requests, one at a time.

mod adjust;
mod bundle;
mod culling;
mod epipolar;
mod first_view;
mod global;
mod initialiser;
mod nearby;
mod new_points;
mod observe;
mod recover;
mod uncertainty;

pub(crate) use bundle::Bundle;
pub(crate) use global::GlobalAdjustment;
pub(crate) use recover::Breakdown;

use crate::frame::Shot;
use crate::local_map::{LEAST_SHARED, LocalMap};
use crate::places::Closure;
use crate::sensor::Direction;
use crate::sighting::{Fit, Reach};
use crate::{Loop, Options, Reason, Stages};
use initialiser::Initialiser;
use nearby::Nearby;
use p2u_bow::Vocabulary;
use p2u_geometry::Se3;
use p2u_map::{Atlas, CameraId, Keyframe, KeyframeId, MapId, Placement, PointId};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The keyframes whose images are kept, to triangulate with and to confirm loops in.
const RECENT_KEYFRAMES: usize = 6;
/// The pixel error assumed until the map has measured it.
const FIRST_NOISE: f32 = 0.4;

pub(crate) type Watcher = Box<dyn FnMut(&Atlas, &[Loop]) + Send>;

pub(crate) enum Request {
    /// Add this frame, tracked in this local map, to the map.
    Keyframe { shot: Arc<Shot>, local: Arc<LocalMap>, camera_from_world: Se3, depth: f64, reach: Reach },
    /// Give me the local map around this pose and these points.
    Refresh { reference: Placement, camera_from_world: Se3, seen: Vec<PointId> },
    /// Find this frame in any map, or else start a new one if allowed.
    Recover { shot: Arc<Shot>, breakdown: Option<Breakdown>, may_start: bool },
}

pub(crate) enum Answer {
    /// A new local map, and where one keyframe stood before and stands now.
    Moved {
        local: Arc<LocalMap>,
        before: Placement,
        after: Placement,
    },
    Located {
        local: Arc<LocalMap>,
        fit: Box<Fit>,
        /// If it starts a new map, the frame that became that map's first keyframe.
        first_view: Option<usize>,
    },
    NotLocated(Reason),
}

pub(crate) struct Reply {
    pub(crate) answer: Answer,
    pub(crate) time: Duration,
}

/// A keyframe that still has its image.
pub(crate) struct Recent {
    pub(crate) id: KeyframeId,
    pub(crate) shot: Arc<Shot>,
    /// One for each keypoint.
    pub(crate) directions: Vec<Option<Direction>>,
    /// The points that it made, which are on probation while it is recent.
    made: Vec<PointId>,
}

pub(crate) struct Mapper {
    pub(crate) atlas: Atlas,
    pub(crate) options: Options,
    pub(crate) stages: Stages,
    /// Newest first, all of one map.
    pub(crate) recent: VecDeque<Recent>,
    pub(crate) nearby: Nearby,
    pub(crate) closures: Vec<Closure>,
    pub(crate) global: GlobalAdjustment,
    pub(crate) noise: f32,
    pub(crate) watcher: Option<Watcher>,
    pub(crate) camera: CameraId,
    vocabulary: Arc<Vocabulary>,
    initialiser: Initialiser,
    /// When the run of frames began that have features and are in no map.
    unknown_since: Option<i64>,
    odometer: f64,
}

impl Mapper {
    pub(crate) fn new(
        atlas: Atlas,
        camera: CameraId,
        vocabulary: Arc<Vocabulary>,
        options: Options,
        live: bool,
    ) -> Self {
        Self {
            odometer: atlas
                .keyframes()
                .map(|(_, keyframe)| keyframe.odometer + recover::UNKNOWN_PATH)
                .fold(0.0, f64::max),
            atlas,
            options,
            stages: Stages::default(),
            recent: VecDeque::new(),
            nearby: Nearby::default(),
            closures: Vec::new(),
            global: GlobalAdjustment::new(live),
            noise: FIRST_NOISE,
            watcher: None,
            camera,
            vocabulary,
            initialiser: Initialiser::default(),
            unknown_since: None,
        }
    }

    pub(crate) fn answer(&mut self, request: Request) -> Reply {
        let start = Instant::now();
        let answer = match request {
            Request::Keyframe { shot, local, camera_from_world, depth, reach } => {
                self.map_keyframe(shot, &local, &camera_from_world, depth, reach)
            }
            Request::Refresh { reference, camera_from_world, seen } => {
                self.refresh(reference, &camera_from_world, seen)
            }
            Request::Recover { shot, breakdown, may_start } => self.recover(shot, breakdown, may_start),
        };
        let time = start.elapsed();
        if let Some(watcher) = &mut self.watcher {
            watcher(&self.atlas, &self.closures.iter().map(|closure| closure.report(&self.atlas)).collect::<Vec<_>>());
        }
        Reply { answer, time }
    }

    fn map_keyframe(&mut self, shot: Arc<Shot>, local: &LocalMap, pose: &Se3, depth: f64, reach: Reach) -> Answer {
        let clock = &mut Instant::now();
        let id = self.add_keyframe(shot, local.reference.map, Some(local.reference.keyframe), pose, depth);
        let before = self.placement(id);
        self.stages.lap("keyframe_features", clock);
        let covered = self.observe_local_map(0, local, reach);
        self.cull_young_points();
        self.stages.lap("keyframe_insertion", clock);
        self.create_points(covered);
        self.describe_points(0);
        self.stages.lap("point_creation", clock);
        let moved = self.adjust_locally(id, 4);
        self.stages.lap("local_ba", clock);
        self.refresh_uncertainty(&moved.keyframes, &moved.points);
        self.stages.lap("uncertainty", clock);
        self.cull_keyframes(&moved.keyframes);
        self.stages.lap("keyframe_culling", clock);
        self.collect_global_adjustment(false, clock);
        if self.options.loops {
            self.close_loop(clock);
        }
        let local = self.local_map(id, &self.atlas[id].camera_from_world.clone(), self.atlas.covisible(id));
        self.stages.lap("local_map", clock);
        tracing::debug!(
            frame = self.recent[0].shot.index,
            keyframe = id.index(),
            points = self.atlas[id].points().len(),
            new = self.recent[0].made.len(),
            local = local.landmarks.len(),
            noise = self.noise,
            depth,
            "keyframe"
        );
        Answer::Moved { local, before, after: self.placement(id) }
    }

    fn refresh(&mut self, before: Placement, camera_from_world: &Se3, seen: Vec<PointId>) -> Answer {
        let clock = &mut Instant::now();
        self.collect_global_adjustment(false, clock);
        let after = self.placement(before.keyframe);
        let observers = self.atlas.observers(seen);
        let reference = observers.first().map_or(before.keyframe, |&(id, _)| id);
        let local = self.local_map(reference, &after.absolute(&before.relative(camera_from_world)), observers);
        self.stages.lap("local_map", clock);
        Answer::Moved { local, before, after }
    }

    fn add_keyframe(
        &mut self,
        shot: Arc<Shot>,
        map: MapId,
        parent: Option<KeyframeId>,
        pose: &Se3,
        depth: f64,
    ) -> KeyframeId {
        let bag = self.vocabulary.describe(&shot.features().descriptors);
        let mut keyframe = Keyframe::new(shot.timestamp, self.camera, map, *pose, bag);
        let previous = self.recent.front().map(|recent| recent.id).or(parent);
        self.odometer +=
            previous.map_or(0.0, |previous| (self.atlas[previous].centre() - keyframe.centre()).norm() / depth);
        (keyframe.depth, keyframe.odometer) = (depth, self.odometer);
        let id = self.atlas.add_keyframe(keyframe, parent);
        let directions = shot.features().keypoints.iter().map(|keypoint| shot.sensor.direction(keypoint)).collect();
        self.recent.push_front(Recent { id, shot, directions, made: Vec::new() });
        self.recent.truncate(RECENT_KEYFRAMES);
        id
    }

    /// Besides covisible keyframes it takes the nearest ones, which may see where the camera turns next, and close
    /// ones that face the same way but share no points yet.
    fn local_map(
        &mut self,
        reference: KeyframeId,
        camera_from_world: &Se3,
        covisible: Vec<(KeyframeId, usize)>,
    ) -> Arc<LocalMap> {
        let (map, depth) = (self.atlas[reference].map(), self.atlas[reference].depth);
        let world_from_camera = camera_from_world.inverse();
        let mut others = self.nearby.find(&self.atlas, map, &world_from_camera.translation(), depth, 32);
        let mut strangers = others.split_off(others.len().min(4));
        strangers.retain(|id| covisible.iter().all(|&(other, shared)| other != *id || shared < LEAST_SHARED));
        let facing = |id: &KeyframeId| (self.atlas[*id].camera_from_world * world_from_camera).rotation_matrix().m33;
        strangers.sort_by(|a, b| facing(b).total_cmp(&facing(a)));
        others.extend(strangers.into_iter().take(2));
        others.extend(self.recent.iter().take(3).map(|recent| recent.id));
        Arc::new(LocalMap::new(&self.atlas, reference, &covisible, &others, self.noise))
    }

    pub(crate) fn placement(&self, keyframe: KeyframeId) -> Placement {
        self.atlas.placement(keyframe).expect("the keyframes of the map being tracked have a placement")
    }
}
