//! The system: track each frame, hand keyframes to the mapper and the loop closer, and recover when lost.

use crate::backend::{Answer, Reply};
use crate::finish::{LoadedKeyframes, finish};
use crate::frame::{ActiveFrame, Images};
use crate::fusion::fuse;
use crate::gap::usual_interval;
use crate::history::History;
use crate::inertial::Navigator;
use crate::recovery::{Located, TrackingLoss};
use crate::scheduler::Scheduler;
use crate::sensor::SensorWatch;
use crate::tracking::{Tracked, Tracker};
use crate::{Frame, FrameResult, Options, Outcome, Reason, Sample, Se3, SeenPoint, SlamError, Status};
use image::GrayImage;
use p2u_map::{Gauge, MapId};
use std::sync::Arc;
use std::time::Instant;

/// The frame rate is the median of so many intervals, which a few dropped frames leave alone.
const RECENT_INTERVALS: usize = 9;
/// The images of one frame are stamped within this many nanoseconds of it.
const LONGEST_DELAY: u64 = 1_000_000_000;

/// SLAM on a stream of frames, from one camera or a rig, with or without an IMU.
///
/// Unless it is [live](crate::Builder::live), mapping runs on the caller's rayon pool and its results are taken at frames
/// that the data decides, so the output is the same for any number of threads and any load.
pub struct Slam {
    options: Options,
    /// One for each camera.
    sensors: Vec<SensorWatch>,
    tracker: Option<Tracker>,
    navigator: Option<Navigator>,
    scheduler: Scheduler,
    history: History,
    loaded: LoadedKeyframes,
    latest: Vec<Tracked>,
    /// The `camera_from_world` that was last given out, as the map has it now.
    last_pose: Option<Se3>,
}

impl Slam {
    /// The seconds by which an IMU's samples should run ahead of the frames, so that any clock offset can be found.
    /// Live, where they cannot, a frame uses those that have come.
    pub const IMU_LEAD: f64 = 0.35;

    pub(crate) fn start(
        sensors: Vec<SensorWatch>,
        navigator: Option<Navigator>,
        scheduler: Scheduler,
        options: Options,
        loaded: LoadedKeyframes,
    ) -> Self {
        let history = History::new(sensors.len(), scheduler.is_live());
        Self {
            options,
            sensors,
            tracker: None,
            navigator,
            scheduler,
            history,
            loaded,
            latest: Vec::new(),
            last_pose: None,
        }
    }

    /// Tracks the next frame, and gives its pose or the reason why it has none.
    pub fn push(&mut self, frame: Frame) -> Result<FrameResult, SlamError> {
        let images = self.admit(frame)?;
        self.track(&images);
        let result = if self.latest.is_empty() {
            self.relocalise_or_initialise(&images)
        } else {
            self.history.tracked(&self.latest);
            let result = self.conclude(images[0].index);
            FrameResult { keyframe: self.map(&images), ..result }
        };
        Ok(self.give_out(result, &images[0]))
    }

    /// Takes the next sample of the [IMU](crate::Builder::imu), by the IMU's clock. See [`Self::IMU_LEAD`].
    pub fn push_imu(&mut self, sample: Sample) -> Result<(), SlamError> {
        let navigator =
            self.navigator.as_mut().ok_or_else(|| SlamError::Options("the system was built without an IMU".into()))?;
        navigator.push(sample, &mut self.scheduler.readings)
    }

    /// The time of the IMU's newest sample, in nanoseconds of the camera's clock, and `world_from_camera` then.
    /// `None` until the map is level and metric, and when the images have been lost for long.
    pub fn predict(&self) -> Option<(i64, Se3)> {
        self.navigator.as_ref()?.predict()
    }

    /// Whether the map that is being tracked in is metric and level. Its poses jump when it becomes so.
    pub fn gauge(&self) -> Gauge {
        self.tracker.as_ref().map(|tracker| tracker.last().local.gauge).unwrap_or_default()
    }

    /// Optimises the maps, solves every frame again against them, and gives poses to frames that had none.
    pub fn finish(mut self) -> Outcome {
        self.receive(Scheduler::last_reply);
        let sensors: Vec<_> = self.sensors.iter().map(|watch| &*watch.sensor).collect();
        finish(self.scheduler.into_backend(), self.history, &sensors, &self.loaded)
    }

    /// The inliers of the latest frame's first camera.
    pub fn seen_points(&self) -> Vec<SeenPoint> {
        let seen = |Tracked { local, fit, .. }: &Tracked| fit.seen_points(&local.landmarks, &local.model);
        self.latest.iter().find(|tracked| tracked.frame.camera == 0).map_or_else(Vec::new, seen)
    }

    /// White where the first camera's pixels are used: inside the given mask, the lens's valid region and the image
    /// circle found so far.
    pub fn usable_area(&self) -> GrayImage {
        self.sensors[0].sensor.mask.to_image()
    }

    fn admit(&mut self, frame: Frame) -> Result<Images, SlamError> {
        for (camera, timestamp, pyramid) in &frame.images {
            let lens = &self.sensors.get(*camera).ok_or(SlamError::Camera(*camera))?.sensor.camera;
            let (found, expected) = (pyramid.image().dimensions(), (lens.width(), lens.height()));
            if found != expected {
                return Err(SlamError::Size { what: "image", found, expected });
            }
            if timestamp.abs_diff(frame.timestamp) > LONGEST_DELAY {
                return Err(SlamError::Delay(*camera));
            }
        }
        if self.history.cameras[0].last().is_some_and(|last| frame.timestamp <= last.result.timestamp) {
            return Err(SlamError::Timestamp(frame.timestamp));
        }
        let (index, start) = (self.history.cameras[0].len(), Instant::now());
        frame.images.iter().for_each(|(camera, _, pyramid)| self.sensors[*camera].look_at(index, pyramid));
        let had_map = self.history.cameras[0].last().is_some_and(|last| last.result.status != Status::Initialising);
        let has_map = had_map || self.tracker.is_some() || !self.loaded.is_empty();
        let status = if has_map { Status::Lost } else { Status::Initialising };
        self.history.open(frame.timestamp, status, frame.preparation + start.elapsed());
        let recent = self.history.cameras[0][index.saturating_sub(RECENT_INTERVALS)..].iter();
        let interval = usual_interval(recent.map(|record| record.result.timestamp)).unwrap_or(0.0);
        let activate = |image: (usize, _, _)| {
            let sensor = self.sensors[image.0].sensor.clone();
            Arc::new(ActiveFrame::new(index, frame.timestamp, image, interval, sensor))
        };
        Ok(frame.images.into_iter().map(activate).collect())
    }

    fn track(&mut self, images: &Images) {
        self.navigator.iter_mut().for_each(|navigator| navigator.advance(images[0].timestamp));
        self.receive(|scheduler| scheduler.reply_before(images[0].index));
        self.latest = self.try_tracker(images);
        // The points that the mapper is making may be just what a lost frame needs.
        if self.latest.is_empty() && self.receive(Scheduler::reply_at_once) {
            self.latest = self.try_tracker(images);
        }
    }

    fn try_tracker(&mut self, images: &Images) -> Vec<Tracked> {
        let (Some(tracker), start) = (&mut self.tracker, Instant::now()) else { return Vec::new() };
        let tracked =
            tracker.track(images, self.navigator.as_ref().and_then(Navigator::expected).as_ref(), &self.options);
        self.history.whole(images[0].index).tracking_time += start.elapsed();
        tracked
    }

    /// The result of the latest frame, which was tracked, from all its cameras and the IMU.
    fn conclude(&mut self, frame: usize) -> FrameResult {
        let models = self.tracker.iter().flat_map(Tracker::models);
        let parts = self.history.cameras.iter().map(|records| &records[frame].result).zip(models);
        let mut result = fuse(parts).unwrap_or(self.history.cameras[0][frame].result);
        if let Some(navigator) = &mut self.navigator {
            navigator.fuse(&mut result, &self.latest[0].local, &mut self.scheduler.readings);
        }
        result
    }

    /// Makes the latest frame a keyframe if the map needs one, and returns whether it does.
    fn map(&mut self, images: &Images) -> bool {
        let is_keyframe =
            self.tracker.as_mut().is_some_and(|tracker| self.scheduler.offer(&self.latest, images, tracker));
        self.history.whole(images[0].index).keyframe = is_keyframe;
        is_keyframe
    }

    /// Relates a result to the pose before it, and its covariance to the latest keyframe.
    fn give_out(&mut self, mut result: FrameResult, frame: &ActiveFrame) -> FrameResult {
        let Some(estimate) = &mut result.estimate else { return result };
        result.previous_pose = self.last_pose.replace(estimate.world_from_camera.inverse()).map(|pose| pose.inverse());
        if result.status != Status::Bridged {
            estimate.covariance *= self.history.inflations[0].growth(self.history.since_keyframe(), frame.interval);
        }
        result
    }

    fn relocalise_or_initialise(&mut self, images: &Images) -> FrameResult {
        let frame = &images[0];
        let mut reckoned = *self.history.whole(frame.index);
        self.navigator.iter_mut().for_each(|navigator| navigator.bridge(&mut reckoned));
        if self.scheduler.is_live() {
            images.iter().for_each(|image| self.history.untracked(image, Reason::Searching));
        }
        if !self.scheduler.is_busy() {
            let loss = self.loss(frame);
            // After a gap the camera may be anywhere, and only relocalisation tells a place from one that looks like it.
            if loss.as_ref().is_some_and(|loss| loss.is_final) {
                self.leave_map();
            }
            self.scheduler.recover(images, loss);
            self.receive(Scheduler::reply_at_once);
        }
        match self.latest.is_empty() {
            true => FrameResult {
                status: reckoned.status,
                estimate: reckoned.estimate,
                motion: reckoned.motion,
                ..*self.history.whole(frame.index)
            },
            false => self.conclude(frame.index),
        }
    }

    fn loss(&self, frame: &ActiveFrame) -> Option<TrackingLoss> {
        let tracker = self.tracker.as_ref()?;
        let (since, reckoned) =
            (tracker.lost_since?, self.navigator.as_ref().map_or_else(Vec::new, Navigator::reckoned));
        Some(TrackingLoss {
            since,
            on_probation: self.history.is_on_probation().then(|| tracker.map()),
            is_final: reckoned.is_empty() && frame.timestamp.abs_diff(since) >= frame.patience(),
            last: tracker.last().clone(),
            reckoned,
        })
    }

    fn leave_map(&mut self) {
        (self.tracker, self.last_pose) = (None, None);
        self.history.fail_probation();
    }

    fn is_in_another_map_than(&self, map: MapId) -> bool {
        self.tracker.as_ref().is_some_and(|tracker| tracker.map() != map)
    }

    /// Applies the backend's reply, and returns whether there was one.
    fn receive(&mut self, reply: impl FnOnce(&mut Scheduler) -> Option<Reply>) -> bool {
        let Some(Reply { frame, answer, time, imu }) = reply(&mut self.scheduler) else { return false };
        let result = self.history.whole(frame);
        *if matches!(answer, Answer::Moved { .. }) { &mut result.mapping_time } else { &mut result.tracking_time } +=
            time;
        match answer {
            Answer::Moved { locals, before, after } => {
                self.navigator.iter_mut().for_each(|navigator| navigator.follow(&before, &after));
                if self.is_in_another_map_than(after.map) {
                    self.history.pass_probation();
                }
                self.tracker.iter_mut().for_each(|tracker| tracker.move_to(locals.clone(), &before, &after));
                self.last_pose = self.last_pose.map(|pose| after.absolute(&before.relative(&pose)));
            }
            Answer::Located(Located { tracked, keyframes, starts_map }, locals) => {
                if self.is_in_another_map_than(tracked.local.reference.map) {
                    self.leave_map();
                }
                self.history.located(&tracked, &keyframes, starts_map);
                (self.tracker, self.latest) = (Some(Tracker::new(&tracked, locals)), vec![tracked]);
            }
            Answer::NotLocated(images, reason) => images.iter().for_each(|image| self.history.untracked(image, reason)),
        }
        self.navigator.iter_mut().for_each(|navigator| navigator.believe(imu));
        true
    }
}
