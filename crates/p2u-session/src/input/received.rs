//! Frames and samples that a front end gets from sensors of its own.

use super::{ImuInput, Input, InputOptions, calibration, mask};
use crate::error::{Error, InFile, Result};
use crate::rig_source;
use crate::sensors::ImuQueue;
use crate::source::Source;
use crate::truth::TruthSource;
use p2u_calib::Calibration;
use p2u_io::{ReadOptions, Recording, RigFrame};
use p2u_slam::Se3;
use std::path::{Path, PathBuf};

/// One camera of a rig whose frames a front end receives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReceivedCamera {
    /// For the images as they arrive.
    pub calibration: Calibration,
    /// An image that is black where they are to be ignored.
    pub mask: Option<PathBuf>,
    /// Its pose in the first camera's frame, in case the calibrations do not say.
    pub first_from_camera: Option<Se3>,
}

impl ReceivedCamera {
    /// With no mask, and placed by its calibration alone.
    pub fn new(calibration: Calibration) -> Self {
        Self { calibration, mask: None, first_from_camera: None }
    }
}

impl Input {
    /// For a recording from [`p2u_io::receive`]. With no calibration, the lens is found from the frames.
    pub fn received(
        name: &str,
        mut recording: Recording,
        calibration: Option<Calibration>,
        mask: Option<&Path>,
    ) -> Result<Self> {
        let (name, (width, height), size) = (Path::new(name), recording.image_size(), recording.original_size());
        let loaded = match calibration {
            Some(given) => (given.resized(width, height).in_file(name)?, true),
            None => calibration::blank(name, &recording, None)?,
        };
        let options = InputOptions { mask: mask.map(Into::into), ..InputOptions::default() };
        let (mask, told) = (mask::combine(mask, &loaded.0, size)?, recording.take_notices());
        let mut input =
            Self::new(name, &options, Source::received(recording), loaded, mask, TruthSource::Unwanted, size);
        input.notices.splice(..0, told);
        Ok(input)
    }

    /// For frames from [`RigFrame::received`] with the same options.
    pub fn received_rig(
        name: &str,
        frames: impl Iterator<Item = RigFrame> + Send + 'static,
        cameras: &[ReceivedCamera],
        reading: &ReadOptions,
    ) -> Result<Self> {
        let scaled = |ReceivedCamera { calibration, mask, .. }: &ReceivedCamera| -> Result<_> {
            let size = (calibration.camera.width(), calibration.camera.height());
            let (width, height) = reading.scaled_size(size);
            let calibration = calibration.resized(width, height).in_file(name.as_ref())?;
            Ok((mask::combine(mask.as_deref(), &calibration, size)?, calibration, size))
        };
        let (first, others) = cameras.split_first().ok_or_else(|| Error::new("a rig needs a camera"))?;
        let (mask, calibration, size) = scaled(first)?;
        let options = InputOptions { mask: first.mask.clone(), ..InputOptions::default() };
        let source = rig_source::received(frames, cameras.len() * size.0 as usize * size.1 as usize);
        let mut input =
            Self::new(name.as_ref(), &options, source, (calibration, true), mask, TruthSource::Unwanted, size);
        for camera in others {
            let (mask, calibration, _) = scaled(camera)?;
            input.add_camera(calibration, mask, || camera.first_from_camera)?;
        }
        Ok(input)
    }

    /// Adds an IMU whose samples come while the run goes on. Its mount is the calibration's, or else `imu_from_camera`,
    /// or else found.
    pub fn with_imu(
        mut self,
        name: &str,
        samples: ImuQueue,
        known: &ImuInput,
        imu_from_camera: Option<Se3>,
    ) -> Result<Self> {
        self.sensors.imu = Some(Ok(known.received(name, samples, &self.calibration, imu_from_camera)?));
        Ok(self)
    }
}
