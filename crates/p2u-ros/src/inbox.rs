//! What has arrived from the sensors, and waits for a run.

use crate::lock;
use crate::messages::{CompressedImage, Header, Image, Imu};
use p2u_calib::CameraInfo;
use p2u_session::ImuQueue;
use p2u_slam::image::DynamicImage;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// When more images wait to be decoded, the oldest is dropped.
const MOST_WAITING: usize = 8;
/// A stamp so many nanoseconds before the last is no stray: a bag has looped, or a simulator was restarted.
const JUMP_BACK: i64 = 1_000_000_000;
/// Images of two cameras are one frame if their stamps are within so many nanoseconds.
const TOGETHER: i64 = 10_000_000;
/// An image waits this long for the other camera's, unless its own camera's next comes first.
const PATIENCE: Duration = Duration::from_millis(100);
/// A signal handler can wake no one.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

pub(crate) enum Picture {
    Raw(Image),
    Compressed(CompressedImage),
}

impl Picture {
    pub(crate) fn header(&self) -> &Header {
        let (Self::Raw(Image { header, .. }) | Self::Compressed(CompressedImage { header, .. })) = self;
        header
    }

    pub(crate) fn timestamp(&self) -> i64 {
        self.header().stamp.to_nanos()
    }

    pub(crate) fn decode(&self) -> Result<DynamicImage, String> {
        p2u_io::decode_ros_image(match self {
            Self::Raw(image) => p2u_bag::Image::Raw {
                size: (image.width, image.height),
                encoding: image.encoding.clone(),
                stride: image.step,
                is_big_endian: image.is_bigendian != 0,
                data: &image.data,
            },
            Self::Compressed(image) => p2u_bag::Image::Compressed { format: image.format.clone(), data: &image.data },
        })
    }
}

/// Why a run is to end. Where two meet, the later of this list counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum End {
    Save,
    JumpBack,
    Reset,
}

/// Each camera's image of one moment. There is one at least.
pub(crate) type Shot = Vec<Option<Picture>>;

#[derive(Default)]
struct Camera {
    /// Each with its arrival.
    pictures: VecDeque<(Picture, Instant)>,
    latest: Option<i64>,
    info: Option<CameraInfo>,
}

#[derive(Default)]
struct State {
    cameras: Vec<Camera>,
    /// The IMU's samples for this run, and their frame.
    samples: ImuQueue,
    imu_frame: Option<String>,
    dropped: usize,
    /// A run's reader may outlive it, and must not take the frames of the next.
    run: usize,
    end: Option<End>,
}

impl State {
    fn take_shot(&mut self) -> Option<Shot> {
        let queues = || self.cameras.iter().map(|camera| &camera.pictures);
        let earliest = queues().filter_map(|queue| Some(queue.front()?.0.timestamp())).min()?;
        let is_overdue = queues().any(|queue| queue.len() > 1 || queue.iter().any(|it| it.1.elapsed() > PATIENCE));
        let is_ready = is_overdue || !queues().any(VecDeque::is_empty);
        let take =
            |camera: &mut Camera| Some(camera.pictures.pop_front_if(|it| it.0.timestamp() - earliest <= TOGETHER)?.0);
        is_ready.then(|| self.cameras.iter_mut().map(take).collect())
    }
}

pub(crate) struct Inbox {
    state: Mutex<State>,
    changed: Condvar,
    stop: Arc<AtomicBool>,
}

impl Inbox {
    pub(crate) fn new(cameras: usize, stop: Arc<AtomicBool>) -> Self {
        let state = State { cameras: (0..cameras).map(|_| Camera::default()).collect(), ..State::default() };
        Self { state: Mutex::new(state), changed: Condvar::new(), stop }
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    pub(crate) fn put(&self, camera: usize, picture: Picture) {
        let (mut state, time) = (lock(&self.state), picture.timestamp());
        if state.cameras[camera].latest.is_some_and(|latest| time < latest - JUMP_BACK) {
            state.end = state.end.max(Some(End::JumpBack));
            state.cameras.iter_mut().for_each(|camera| (camera.pictures, camera.latest) = Default::default());
        }
        let camera = &mut state.cameras[camera];
        let is_full = camera.pictures.len() == MOST_WAITING;
        camera.pictures.drain(..usize::from(is_full));
        camera.pictures.push_back((picture, Instant::now()));
        camera.latest = Some(time);
        state.dropped += usize::from(is_full);
        self.changed.notify_all();
    }

    pub(crate) fn put_info(&self, camera: usize, info: CameraInfo) {
        lock(&self.state).cameras[camera].info = Some(info);
    }

    pub(crate) fn info(&self, camera: usize) -> Option<CameraInfo> {
        lock(&self.state).cameras[camera].info.clone()
    }

    pub(crate) fn put_sample(&self, message: Imu) {
        let mut state = lock(&self.state);
        if let Some(sample) = message.sample() {
            state.samples.push(sample);
            state.imu_frame = Some(message.header.frame_id);
        }
    }

    /// The IMU's samples for this run and its frame, once one has come.
    pub(crate) fn imu(&self) -> Option<(ImuQueue, String)> {
        let state = lock(&self.state);
        Some((state.samples.clone(), state.imu_frame.clone()?))
    }

    /// How many images of this run were never decoded.
    pub(crate) fn dropped(&self) -> usize {
        lock(&self.state).dropped
    }

    pub(crate) fn end_run(&self, end: End) {
        let mut state = lock(&self.state);
        state.end = state.end.max(Some(end));
        self.changed.notify_all();
    }

    /// Says why the run was ended, if it was, and lets the next begin.
    pub(crate) fn close_run(&self) -> Option<End> {
        let mut state = lock(&self.state);
        (state.run, state.dropped, state.samples) = (state.run + 1, 0, ImuQueue::default());
        state.end.take()
    }

    /// The images of this run. It waits for each.
    pub(crate) fn shots(self: &Arc<Self>) -> impl Iterator<Item = Shot> + Send + use<> {
        let (inbox, run) = (self.clone(), lock(&self.state).run);
        std::iter::from_fn(move || {
            let mut state = lock(&inbox.state);
            while state.run == run && state.end.is_none() && !inbox.is_stopped() {
                if let Some(shot) = state.take_shot() {
                    return Some(shot);
                }
                state = inbox.changed.wait_timeout(state, SIGNAL_INTERVAL).unwrap_or_else(PoisonError::into_inner).0;
            }
            None
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(inbox: &Inbox, camera: usize, millis: i64) {
        let header = Header::new(millis * 1_000_000, "");
        inbox.put(camera, Picture::Compressed(CompressedImage { header, format: String::new(), data: Vec::new() }));
    }

    fn millis(shot: Shot) -> Vec<Option<i64>> {
        shot.iter().map(|picture| Some(picture.as_ref()?.timestamp() / 1_000_000)).collect()
    }

    #[test]
    fn the_queue_keeps_the_newest_and_a_jump_back_starts_a_run() {
        let inbox = Arc::new(Inbox::new(1, Arc::default()));
        let mut first_run = inbox.shots().map(millis);
        (0..20).for_each(|second| put(&inbox, 0, 1000 * second));
        assert_eq!((first_run.next(), inbox.dropped()), (Some(vec![Some(12_000)]), 12));
        put(&inbox, 0, 3000);
        assert!(first_run.next().is_none() && inbox.close_run() == Some(End::JumpBack));
        assert_eq!((first_run.next(), inbox.shots().map(millis).next()), (None, Some(vec![Some(3000)])));
    }

    #[test]
    fn two_cameras_are_paired_by_their_stamps_and_neither_waits_for_a_dead_one() {
        let inbox = Arc::new(Inbox::new(2, Arc::default()));
        [(0, 0), (0, 50), (0, 100), (1, 2), (1, 99), (1, 150)]
            .into_iter()
            .for_each(|(camera, time)| put(&inbox, camera, time));
        let shots = Vec::from_iter(inbox.shots().map(millis).take(4));
        assert_eq!(shots, [[Some(0), Some(2)], [Some(50), None], [Some(100), Some(99)], [None, Some(150)]]);
    }
}
