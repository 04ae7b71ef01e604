//! All that works on the atlas. It answers the tracker's requests, one at a time.

use crate::calibration::Calibrator;
use crate::frame::Images;
use crate::inertial::{Belief, Readings};
use crate::localisation::LocalMaps;
use crate::loops::LoopCloser;
use crate::mapping::{Mapper, learn_noise_from_fit};
use crate::recovery::{Located, Recovery, TrackingLoss};
use crate::robust::robust;
use crate::tracking::{KeyframeMotion, Tracked};
use crate::{Loop, Reason};
use p2u_map::{Atlas, MapId, Placement};
use std::time::{Duration, Instant};

/// A rig is surveyed each time that its map has doubled: up to this many frames, and beyond while the standard
/// deviation of the scale is over this share.
const SURVEYED: (usize, f64) = (16, 0.01);

pub(crate) type Watcher = Box<dyn FnMut(&Atlas, &[Loop]) + Send>;

pub(crate) enum Request {
    /// Add this frame to the map, and give earlier keyframes these motions.
    Keyframe(Vec<Tracked>, Images, Vec<KeyframeMotion>),
    /// Give me the local map around this frame.
    Refresh(Tracked),
    /// Find this frame in any map, or else start a new one if allowed.
    Recover { images: Images, loss: Option<TrackingLoss>, may_start: bool },
}

pub(crate) enum Answer {
    /// New local maps, and where one keyframe stood before and stands now.
    Moved {
        locals: LocalMaps,
        before: Placement,
        after: Placement,
    },
    Located(Located, LocalMaps),
    NotLocated(Images, Reason),
}

pub(crate) struct Reply {
    /// The index of the frame that the request came with.
    pub(crate) frame: usize,
    pub(crate) answer: Answer,
    pub(crate) time: Duration,
    pub(crate) imu: Option<Belief>,
}

pub(crate) struct Backend {
    pub(crate) mapper: Mapper,
    pub(crate) loop_closer: LoopCloser,
    /// One for each camera, or none with a loaded map, which keeps its geometry.
    pub(crate) calibrators: Vec<Calibrator>,
    /// The map that the rig was last surveyed in, and its frames then.
    surveyed: Option<(MapId, usize)>,
    recovery: Recovery,
    watcher: Option<Watcher>,
}

impl Backend {
    pub(crate) fn new(mapper: Mapper, calibrators: Vec<Calibrator>, live: bool, watcher: Option<Watcher>) -> Self {
        Self {
            mapper,
            loop_closer: LoopCloser::new(live),
            calibrators,
            surveyed: None,
            recovery: Recovery::default(),
            watcher,
        }
    }

    pub(crate) fn take(&mut self, readings: Readings) {
        if let Some(inertial) = &mut self.mapper.inertial {
            inertial.take(readings);
        }
    }

    pub(crate) fn answer(&mut self, request: Request) -> Reply {
        let start = Instant::now();
        let (frame, answer) = match request {
            Request::Keyframe(tracked, images, motions) => {
                (images[0].index, self.map_keyframe(&tracked, &images, &motions))
            }
            Request::Refresh(tracked) => (tracked.frame.index, self.refresh(&tracked)),
            Request::Recover { images, loss, may_start } => (images[0].index, self.recover(images, loss, may_start)),
        };
        let time = start.elapsed();
        if let Some(watcher) = &mut self.watcher {
            watcher(&self.mapper.atlas, &self.loop_closer.loops(&self.mapper.atlas));
        }
        Reply { frame, answer, time, imu: self.mapper.inertial.as_ref().and_then(|inertial| inertial.belief) }
    }

    fn map_keyframe(&mut self, tracked: &[Tracked], images: &Images, motions: &[KeyframeMotion]) -> Answer {
        let clock = &mut Instant::now();
        self.mapper.set_motions(motions);
        let before = self.mapper.insert(tracked, images, clock);
        self.survey_rig(before.map, clock);
        self.align_imu(before.map, clock);
        let mapper = &mut self.mapper;
        for image in images {
            if let Some(calibrator) = self.calibrators.get_mut(image.camera).filter(|_| mapper.options.refine_lens) {
                if calibrator.consider(mapper, image) {
                    self.loop_closer.forget_adjustment();
                }
                mapper.stages.lap("lens_refinement", clock);
            }
        }
        self.loop_closer.collect(mapper, false, clock);
        if mapper.options.loops {
            self.loop_closer.close(mapper, clock);
        }
        let Placement { keyframe, camera_from_world, .. } = mapper.placement(before.keyframe);
        let local =
            mapper.local_map(tracked[0].frame.camera, keyframe, &camera_from_world, mapper.atlas.covisible(keyframe));
        let (after, locals) = (local.reference, mapper.local_maps(local, &camera_from_world));
        mapper.stages.lap("local_map", clock);
        Answer::Moved { locals, before, after }
    }

    fn refresh(&mut self, Tracked { frame, local, fit, .. }: &Tracked) -> Answer {
        let clock = &mut Instant::now();
        self.loop_closer.collect(&mut self.mapper, false, clock);
        self.align_imu(local.reference.map, clock);
        let mapper = &mut self.mapper;
        if mapper.atlas.keyframes_made() == mapper.first_keyframe {
            learn_noise_from_fit(&mut mapper.cameras[frame.camera].model, local, fit);
        }
        let (before, after) = (local.reference, mapper.placement(local.reference.keyframe));
        let observers = mapper.atlas.observers(fit.inliers.iter().map(|matched| local.landmarks[matched.landmark].id));
        let reference = observers.first().map_or(before.keyframe, |&(id, _)| id);
        let pose = after.absolute(&before.relative(&fit.viewpoint.camera_from_world));
        let local = mapper.local_map(frame.camera, reference, &pose, observers);
        let locals = mapper.local_maps(local, &pose);
        mapper.stages.lap("local_map", clock);
        Answer::Moved { locals, before, after }
    }

    fn recover(&mut self, images: Images, loss: Option<TrackingLoss>, may_start: bool) -> Answer {
        match self.recovery.locate(&mut self.mapper, &images, loss, may_start) {
            Ok(located) => {
                let Tracked { local, fit, .. } = &located.tracked;
                let locals = self.mapper.local_maps(local.clone(), &fit.viewpoint.camera_from_world);
                Answer::Located(located, locals)
            }
            Err(reason) => Answer::NotLocated(images, reason),
        }
    }

    /// Only an adjustment of a whole map refines the mounts, and gives it the scale of the baselines.
    fn survey_rig(&mut self, map: MapId, clock: &mut Instant) {
        let mapper = &mut self.mapper;
        if mapper.cameras.len() == 1 {
            return;
        }
        let frames = mapper.atlas.keyframes_of(map).len() / mapper.cameras.len();
        let is_wanted =
            frames <= SURVEYED.0 || mapper.atlas.gauge(map).scale_sigma.is_none_or(|sigma| sigma > SURVEYED.1);
        if is_wanted && self.surveyed.is_none_or(|last| last.0 != map || frames >= 2 * last.1) {
            self.surveyed = Some((map, frames));
            mapper.adjust_globally(map, &robust(3, 1));
            self.loop_closer.forget_adjustment();
            mapper.stages.lap("global_ba", clock);
        }
    }

    fn align_imu(&mut self, map: MapId, clock: &mut Instant) {
        let mapper = &mut self.mapper;
        let Some(inertial) = &mut mapper.inertial else { return };
        if inertial.consider(&mut mapper.atlas, map, mapper.baseline_sigmas.get(&map).copied()) {
            mapper.nearby.forget();
            self.loop_closer.forget_adjustment();
        }
        mapper.stages.lap("imu", clock);
    }
}
