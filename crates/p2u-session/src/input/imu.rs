//! Finds a recording's IMU: its samples, its noise, its mount and its clock.

use super::Input;
use super::options::{ImuInput, InputOptions};
use crate::error::{Error, Result};
use crate::sensors::{GivenImu, ImuQueue, MountOrigin};
use p2u_calib::{Calibration, ImuCalibration, Mount};
use p2u_io::{ImuOptions, ImuRecording, ImuSource, Recording};
use p2u_slam::{Imu, Se3};
use std::path::Path;

/// No clock is further off than this many seconds, and differences of times stay within `i64`.
const LARGEST_OFFSET: f64 = 4e9;

/// What the IMU's reader needs to know of the first camera's frames.
pub(super) struct Frames {
    topic: Option<String>,
    camera: Option<usize>,
    size: (u32, u32),
    /// Of the whole recording, whatever `--start` is.
    first_timestamp: i64,
    /// From there to the run's last frame.
    seconds: Option<f64>,
}

impl Frames {
    pub(super) fn of(recording: &Recording, options: &InputOptions) -> Self {
        let start = options.reading.start.unwrap_or(0.0);
        let length = recording.frame_count().zip(recording.frame_rate()).map(|(frames, rate)| frames as f64 / rate);
        Self {
            topic: recording.topic().map(String::from),
            camera: recording.camera_index(),
            size: recording.original_size(),
            first_timestamp: recording.first_timestamp().saturating_sub((start * 1e9) as i64),
            seconds: length.map(|length| start + length),
        }
    }
}

impl ImuInput {
    /// What is known beforehand of an IMU beside this camera, for a front end that drives the SLAM itself.
    pub fn prior(&self, camera: &Calibration) -> Result<Imu> {
        let given = self.received("", ImuQueue::default(), camera, None)?;
        let mut imu = given.for_slam();
        imu.clock_offset = given.clock_offset;
        Ok(imu)
    }

    /// `imu_from_camera` serves where the camera's calibration has no mount.
    pub(super) fn received(
        &self,
        name: &str,
        samples: ImuQueue,
        camera: &Calibration,
        imu_from_camera: Option<Se3>,
    ) -> Result<GivenImu> {
        let calibration = self.calibration.as_deref().map(ImuCalibration::load).transpose()?;
        let body_from_imu = calibration.as_ref().and_then(|it| it.body_from_imu).unwrap_or(Se3::identity());
        let placed = Mount::of(camera).map(|mount| body_from_imu.inverse() * mount.body_from_camera);
        let (imu_from_camera, clock_offset) =
            (placed.or(imu_from_camera), self.checked_offset(camera.placement.time_shift)?);
        Ok(GivenImu {
            name: name.into(),
            samples,
            rate: None,
            noise: calibration.map(|it| it.noise),
            imu_from_camera,
            mount_origin: imu_from_camera.map_or(MountOrigin::None, |_| MountOrigin::Given),
            body_from_imu,
            clock_offset,
            offset_left: clock_offset,
        })
    }

    fn checked_offset(&self, calibrated: Option<f64>) -> Result<f64> {
        match self.clock_offset.or(calibrated).unwrap_or(0.0) {
            offset if offset.abs() < LARGEST_OFFSET => Ok(offset),
            offset => Err(Error::new(format!("the IMU's clock offset is {offset}, but must be in seconds"))),
        }
    }
}

impl Input {
    /// Faulty samples are no error: the run goes on without them, and says why.
    pub(super) fn take_imu(&mut self, path: &Path, frames: &Frames, options: &InputOptions) -> Result {
        let is_stored = self.source.replay.is_some();
        let own = || is_stored.then(|| ImuSource::of_recording(path, &options.reading.more))?;
        let Some(wanted) = &options.imu else {
            let notice =
                |source| format!("the recording has an IMU, in {source}; with --imu the result is metric and level");
            self.sensors.unused.extend(own().map(notice));
            return Ok(());
        };
        let lacks =
            || Error::new(format!("{}: it has no IMU samples that p2u can find; --imu-data names them", self.name));
        let source = wanted.data.as_deref().map(ImuSource::open).transpose()?.or_else(own).ok_or_else(lacks)?;
        self.files.extend(wanted.calibration.iter().cloned().chain([source.path().to_owned()]));
        let calibration = self.imu_calibration(path, wanted)?;

        let mut reading = ImuOptions::default();
        let is_in_bag =
            |topic: &String| source.topics().iter().any(|own| own.trim_matches('/') == topic.trim_matches('/'));
        reading.topic = wanted.topic.clone().or(calibration.as_ref().and_then(|it| it.topic.clone()).filter(is_in_bag));
        reading.image_topic.clone_from(&frames.topic);
        let mut imu = source.read(&reading)?;

        let body_from_imu = calibration.as_ref().and_then(|it| it.body_from_imu).unwrap_or(Se3::identity());
        let mount = self.mount(path, frames, &imu);
        let time_shift = self.calibration.placement.time_shift.or(mount.and_then(|mount| mount.time_shift));
        let clock_offset = wanted.checked_offset(time_shift)?;
        let nanoseconds = (clock_offset * 1e9).round() as i64;
        imu.samples.iter_mut().for_each(|sample| sample.timestamp = sample.timestamp.saturating_sub(nanoseconds));
        let checked = imu.check(frames.first_timestamp, frames.seconds);
        self.notices.append(&mut imu.notices);
        self.notices.push(match &checked {
            Ok(()) => format!("using the IMU in {imu}"),
            Err(cause) => format!("going on without the IMU in {cause}"),
        });

        let placed = mount.map(|mount| body_from_imu.inverse() * mount.body_from_camera);
        let mount_origin = match placed.or(imu.imu_from_camera) {
            None => MountOrigin::None,
            Some(_) if placed.is_none() && imu.is_mount_nominal => MountOrigin::Axes,
            Some(_) => MountOrigin::Given,
        };
        self.sensors.imu = Some(checked.map(|()| GivenImu {
            rate: imu.rate(),
            name: imu.name,
            samples: ImuQueue::of(imu.samples),
            noise: calibration.map(|it| it.noise),
            imu_from_camera: placed.or(imu.imu_from_camera),
            mount_origin,
            body_from_imu,
            clock_offset,
            offset_left: 0.0,
        }));
        Ok(())
    }

    fn imu_calibration(&mut self, recording: &Path, wanted: &ImuInput) -> Result<Option<ImuCalibration>> {
        if let Some(file) = &wanted.calibration {
            return Ok(Some(ImuCalibration::load(file)?));
        }
        let Some(file) = ImuCalibration::find(recording) else { return Ok(None) };
        let loaded = ImuCalibration::load(&file);
        self.notices.push(match &loaded {
            Ok(_) => format!("using the IMU's noise in {}", file.display()),
            Err(error) => format!("taking the IMU's noise to be the usual: {error}"),
        });
        Ok(loaded.ok())
    }

    /// The calibration's, or else that of the files beside a recording that has none inside.
    fn mount(&mut self, recording: &Path, frames: &Frames, imu: &ImuRecording) -> Option<Mount> {
        Mount::of(&self.calibration).or_else(|| {
            let mut options = p2u_calib::LoadOptions::default();
            (options.topic, options.recorded_camera) = (frames.topic.clone(), frames.camera);
            options.image_size = Some(frames.size);
            let (mount, file) = imu.imu_from_camera.is_none().then(|| Mount::find(recording, &options))??;
            self.notices.push(format!("using the IMU's mount in {}", file.display()));
            Some(mount)
        })
    }
}
