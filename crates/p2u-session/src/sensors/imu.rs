//! An IMU, and its samples on their way to the SLAM.

use p2u_io::ImuSample;
use p2u_slam::{Imu, Noise, Sample, Se3, Slam, SlamError};
use serde::Serialize;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A minute at the usual rates, which outlasts the search for a lens.
const MOST_WAITING: usize = 30_000;

/// Samples that wait for their frames. A front end fills it while a run empties it; clones share the samples.
#[derive(Clone, Debug, Default)]
pub struct ImuQueue(Arc<Mutex<Waiting>>);

#[derive(Debug, Default)]
struct Waiting {
    /// In increasing time.
    samples: VecDeque<ImuSample>,
    /// Of all that have come.
    count: usize,
    span: Option<(i64, i64)>,
}

impl ImuQueue {
    pub(crate) fn of(samples: Vec<ImuSample>) -> Self {
        Self(Arc::new(Mutex::new(Waiting { count: samples.len(), samples: samples.into(), span: None })))
    }

    /// Adds a sample, by the IMU's own clock. If too many wait, the oldest is dropped.
    pub fn push(&self, sample: ImuSample) {
        let (mut waiting, time) = (self.lock(), sample.timestamp);
        let place = waiting.samples.partition_point(|other| other.timestamp <= time);
        waiting.samples.insert(place, sample);
        if waiting.samples.len() > MOST_WAITING {
            waiting.samples.pop_front();
        }
        waiting.count += 1;
        waiting.span = Some(waiting.span.map_or((time, time), |(first, last)| (first.min(time), last.max(time))));
    }

    pub(crate) fn count(&self) -> usize {
        self.lock().count
    }

    fn mean_rate(&self) -> Option<f64> {
        let waiting = self.lock();
        let (first, last) = waiting.span.filter(|(first, last)| first < last)?;
        Some(1e9 * (waiting.count - 1) as f64 / last.abs_diff(first) as f64)
    }

    fn take_until(&self, time: i64) -> Vec<ImuSample> {
        let samples = &mut self.lock().samples;
        samples.drain(..samples.partition_point(|sample| sample.timestamp <= time)).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Waiting> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Where the first guess of an IMU's mount comes from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MountOrigin {
    Given,
    /// The video's format says which way the axes point.
    Axes,
    None,
}

pub(crate) struct GivenImu {
    pub name: String,
    pub samples: ImuQueue,
    /// Samples a second, if they were all known at the start.
    pub rate: Option<f64>,
    pub noise: Option<Noise>,
    pub imu_from_camera: Option<Se3>,
    pub mount_origin: MountOrigin,
    /// The IMU's pose on the body of the camera's calibration.
    pub body_from_imu: Se3,
    /// The seconds by which the IMU's clock was said to be ahead.
    pub clock_offset: f64,
    /// The part of that which has not been taken out of the samples' times.
    pub offset_left: f64,
}

impl GivenImu {
    pub(crate) fn for_slam(&self) -> Imu {
        let mut imu = Imu::default();
        imu.noise = self.noise.unwrap_or_default();
        imu.camera_from_imu = self.imu_from_camera.map(|pose| pose.inverse());
        imu
    }

    pub(crate) fn rate(&self) -> f64 {
        self.rate.or(self.samples.mean_rate()).unwrap_or_default()
    }

    pub(crate) fn start_feed(&self) -> ImuFeed<'_> {
        ImuFeed { imu: self, has_begun: false }
    }
}

pub(crate) struct ImuFeed<'a> {
    imu: &'a GivenImu,
    has_begun: bool,
}

impl ImuFeed<'_> {
    /// Pushes what a frame at `timestamp` needs.
    pub(crate) fn feed(&mut self, slam: &mut Slam, timestamp: i64) -> Result<(), SlamError> {
        let GivenImu { samples, offset_left, .. } = self.imu;
        let until = |seconds: f64| samples.take_until(timestamp.saturating_add(((seconds + offset_left) * 1e9) as i64));
        // A run may begin in the middle of its recording.
        if !std::mem::replace(&mut self.has_begun, true) {
            until(-Slam::IMU_LEAD);
        }
        let push = |it: &ImuSample| match slam.push_imu(Sample::new(
            it.timestamp as f64 * 1e-9 - offset_left,
            it.angular_velocity,
            it.specific_force,
        )) {
            // Stamps a few nanoseconds apart are one time in seconds.
            Err(SlamError::ImuSample(_)) => Ok(()),
            other => other,
        };
        until(Slam::IMU_LEAD).iter().try_for_each(push)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stray_stamp_holds_up_no_sample_and_the_queue_is_bounded() {
        let queue = ImuQueue::default();
        let push = |time| queue.push(ImuSample::new(time, Default::default(), Default::default()));
        [i64::MAX, 2, 1, 3].into_iter().for_each(push);
        assert_eq!(Vec::from_iter(queue.take_until(2).iter().map(|sample| sample.timestamp)), [1, 2]);
        (10..10 + 2 * MOST_WAITING as i64).for_each(push);
        assert_eq!((queue.take_until(i64::MAX).len(), queue.count()), (MOST_WAITING, 4 + 2 * MOST_WAITING));
    }
}
