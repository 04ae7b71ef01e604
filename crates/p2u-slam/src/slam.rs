//! The system: each frame is tracked here, and this is where the mapper is asked and its replies are taken.

use crate::finish::{LoadedKeyframes, finish};
use crate::frame::Shot;
use crate::gap::PATIENCE;
use crate::history::History;
use crate::local_map::LocalMap;
use crate::mapping::{Answer, Breakdown, Reply, Request};
use crate::scheduler::Scheduler;
use crate::sensor::SensorWatch;
use crate::sighting::Fit;
use crate::tracking::{KeyframeRule, Need, Tracked, Tracker};
use crate::{Builder, Frame, FrameResult, Options, Outcome, Reason, SeenPoint, SlamError, Status};
use image::GrayImage;
use p2u_camera::Camera;
use std::sync::Arc;
use std::time::Instant;

/// Offline, the most frames that are tracked while the mapper works.
const LONGEST_LAG: usize = 12;
/// Frames after which the local map is made anew even without a keyframe.
const REFRESH_INTERVAL: usize = 16;
/// A new map that is lost within this many frames was a false start.
const PROBATION_FRAMES: usize = 12;
/// A live run may last for hours, so only this many of its latest frames can be solved again at the end.
const LIVE_MEMORY: usize = 30_000;

/// Monocular SLAM on a stream of frames.
///
/// Unless it is [live](Builder::live), mapping runs on the caller's rayon pool and its results are taken at frames
/// that the data decides, so the output is the same for any number of threads and any load.
pub struct Slam {
    options: Options,
    read_only: bool,
    sensor: SensorWatch,
    scheduler: Scheduler,
    tracker: Option<Tracker>,
    rule: KeyframeRule,
    history: History,
    loaded: LoadedKeyframes,
    /// The frame of the latest request, with its image if it waits for a pose.
    asked: (usize, Option<Arc<Shot>>),
    /// Offline, the frame before which the reply is taken.
    due: usize,
    last_keyframe: usize,
    /// All frames of a map that is too new to trust.
    probation: Vec<Arc<Shot>>,
    latest: Option<(Arc<LocalMap>, Fit)>,
}

impl Slam {
    /// A system that starts with no map.
    pub fn new(camera: Camera, options: Options) -> Result<Self, SlamError> {
        Self::builder(camera, options).build()
    }

    /// For a mask, a vocabulary, an earlier map or live use.
    pub fn builder(camera: Camera, options: Options) -> Builder {
        Builder::new(camera, options)
    }

    pub(crate) fn start(
        sensor: SensorWatch,
        scheduler: Scheduler,
        options: Options,
        loaded: LoadedKeyframes,
        read_only: bool,
    ) -> Self {
        Self {
            options,
            read_only,
            sensor,
            scheduler,
            tracker: None,
            rule: KeyframeRule::default(),
            history: History::default(),
            loaded,
            asked: (0, None),
            due: 0,
            last_keyframe: 0,
            probation: Vec::new(),
            latest: None,
        }
    }

    /// Tracks the next frame, and gives its pose or the reason why it has none.
    pub fn push(&mut self, frame: Frame) -> Result<FrameResult, SlamError> {
        let shot = self.admit(frame)?;
        if self.scheduler.is_live() {
            self.scheduler.poll().into_iter().for_each(|reply| self.take(reply));
        } else if shot.index >= self.due {
            self.catch_up();
        }
        // The points that the mapper is making may be just what a lost frame needs.
        let tracked = self.track(&shot).or_else(|| self.catch_up().then(|| self.track(&shot))?);
        self.latest = None;
        match tracked {
            Some((local, tracked)) => self.go_on(&shot, local, tracked),
            None => self.recover(&shot),
        }
        Ok(self.history.records[shot.index].result)
    }

    /// Optimises the maps, solves every frame again against them, and gives poses to frames that had none.
    pub fn finish(mut self) -> Outcome {
        self.scheduler.wait().into_iter().for_each(|reply| self.take(reply));
        finish(self.scheduler.into_mapper(), self.history, &self.sensor.sensor, &self.loaded)
    }

    /// The inliers of the latest frame.
    pub fn seen_points(&self) -> Vec<SeenPoint> {
        self.latest
            .as_ref()
            .map_or_else(Vec::new, |(local, fit)| fit.seen_points(&local.landmarks, &self.sensor.sensor.camera))
    }

    /// White where pixels are used: inside the given mask, the lens's valid region and the image circle found so far.
    pub fn usable_area(&self) -> GrayImage {
        self.sensor.sensor.mask.to_image()
    }

    fn admit(&mut self, frame: Frame) -> Result<Arc<Shot>, SlamError> {
        let camera = &self.sensor.sensor.camera;
        let (found, expected) = (frame.image().dimensions(), (camera.width(), camera.height()));
        if found != expected {
            return Err(SlamError::Size { what: "image", found, expected });
        }
        if self.history.records.last().is_some_and(|last| frame.timestamp <= last.result.timestamp) {
            return Err(SlamError::Timestamp(frame.timestamp));
        }
        let (index, start) = (self.history.records.len(), Instant::now());
        self.sensor.look_at(index, frame.image());
        if let Some(old) = index.checked_sub(LIVE_MEMORY).filter(|_| self.scheduler.is_live()) {
            self.history.records[old].forget_evidence();
        }
        let had_map = self.history.records.last().is_some_and(|last| last.result.status != Status::Initialising);
        let has_map = had_map || self.tracker.is_some() || !self.loaded.is_empty();
        let status = if has_map { Status::Lost } else { Status::Initialising };
        self.history.open(frame.timestamp, status, frame.preparation + start.elapsed());
        Ok(Arc::new(Shot::new(index, frame, self.sensor.sensor.clone())))
    }

    fn track(&mut self, shot: &Arc<Shot>) -> Option<(Arc<LocalMap>, Tracked)> {
        let (tracker, start) = (self.tracker.as_mut()?, Instant::now());
        let tracked = tracker.track(shot, &self.options);
        self.history.records[shot.index].result.tracking_time += start.elapsed();
        Some((tracker.local.clone(), tracked?))
    }

    /// Records a tracked frame, and asks for a keyframe or a fresh local map if it is time.
    fn go_on(&mut self, shot: &Arc<Shot>, local: Arc<LocalMap>, Tracked { fit, reach }: Tracked) {
        self.history.records[shot.index].solved(Status::Tracked, &local, &fit);
        match self.probation.len() {
            1..PROBATION_FRAMES => self.probation.push(shot.clone()),
            _ => self.probation.clear(),
        }
        let need = self.rule.judge(&fit, &local, &shot.sensor);
        let (since, camera_from_world) = (shot.index - self.asked.0, fit.camera_from_world);
        let lag = |frames: usize| if need == Need::Now { 1 } else { frames.clamp(1, LONGEST_LAG) };
        if self.scheduler.is_busy() {
            self.due = if need == Need::Now { shot.index } else { self.due };
        } else if need > Need::None && !self.read_only {
            self.rule.keyframe_made();
            self.history.records[shot.index].result.keyframe = true;
            let request = Request::Keyframe {
                shot: shot.clone(),
                local: local.clone(),
                camera_from_world,
                depth: fit.depth,
                reach,
            };
            // A map that needed no keyframe for long can wait a while for this one.
            let interval = shot.index - std::mem::replace(&mut self.last_keyframe, shot.index);
            self.ask(request, shot.index, lag(interval / 2));
        } else if since >= REFRESH_INTERVAL || (need > Need::None && since >= 2) {
            let seen = fit.inliers.iter().map(|sighting| local.landmarks[sighting.landmark].id).collect();
            self.ask(
                Request::Refresh { reference: local.reference, camera_from_world, seen },
                shot.index,
                lag(since / 4),
            );
        }
        self.latest = Some((local, fit));
    }

    fn recover(&mut self, shot: &Arc<Shot>) {
        if self.scheduler.is_live() {
            self.history.untracked(shot, Reason::Searching);
        }
        if self.scheduler.is_busy() {
            return;
        }
        let breakdown = self.tracker.as_ref().and_then(|tracker| {
            let (since, map) = (tracker.lost_since?, tracker.local.reference.map);
            let on_probation = Some(map).filter(|_| !self.probation.is_empty());
            Some(Breakdown { since, on_probation, is_final: shot.timestamp.abs_diff(since) >= PATIENCE })
        });
        // After a gap the camera may be anywhere, and only relocalisation tells a place from one that looks like it.
        if breakdown.as_ref().is_some_and(|breakdown| breakdown.is_final) {
            self.leave_map();
        }
        self.ask(Request::Recover { shot: shot.clone(), breakdown, may_start: !self.read_only }, shot.index, 0);
        self.asked.1 = Some(shot.clone());
        self.catch_up();
    }

    /// The mapper discards a map that is left while on probation, so its frames need another place.
    fn leave_map(&mut self) {
        self.tracker = None;
        self.probation.drain(..).for_each(|shot| self.history.untracked(&shot, Reason::MapDiscarded));
    }

    fn ask(&mut self, request: Request, index: usize, lag: usize) {
        (self.asked, self.due) = ((index, None), index + lag);
        self.scheduler.submit(request);
    }

    /// Offline, waits for the open request. Returns whether a reply was taken.
    fn catch_up(&mut self) -> bool {
        let reply = if self.scheduler.is_live() { None } else { self.scheduler.wait() };
        reply.map(|reply| self.take(reply)).is_some()
    }

    fn take(&mut self, Reply { answer, time }: Reply) {
        let (index, waiting) = (self.asked.0, self.asked.1.take());
        let result = &mut self.history.records[index].result;
        *if waiting.is_some() { &mut result.tracking_time } else { &mut result.mapping_time } += time;
        match (answer, waiting) {
            (Answer::Moved { local, before, after }, _) => {
                if self.tracker.as_ref().is_some_and(|tracker| tracker.local.reference.map != after.map) {
                    self.probation.clear();
                }
                self.tracker.iter_mut().for_each(|tracker| tracker.move_to(local.clone(), &before, &after));
            }
            (Answer::Located { local, fit, first_view }, Some(shot)) => {
                if self.tracker.as_ref().is_some_and(|tracker| tracker.local.reference.map != local.reference.map) {
                    self.leave_map();
                }
                self.history.records[index].solved(Status::Tracked, &local, &fit);
                (self.probation, self.last_keyframe) = (Vec::new(), index);
                if let Some(first) = first_view {
                    [first, index].into_iter().for_each(|frame| self.history.records[frame].result.keyframe = true);
                    self.probation.push(shot.clone());
                }
                self.tracker = Some(Tracker::new(shot, local.clone(), &fit));
                (self.rule, self.latest) = (KeyframeRule::default(), Some((local, *fit)));
            }
            (Answer::NotLocated(reason), Some(shot)) => self.history.untracked(&shot, reason),
            (_, None) => unreachable!("only a request to recover a frame is answered with its place"),
        }
    }
}
