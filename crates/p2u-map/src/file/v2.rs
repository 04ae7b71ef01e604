//! Format version 2: rigs, gauges, frame states, and observations as pixels with covariances.

use super::records::{self, LensRecord, Version};
use crate::{Atlas, Gauge, KeyframeId, MapId, Observation};
use nalgebra::{DMatrix, Matrix2, Vector3};
use p2u_geometry::Se3;
use p2u_rig::{FrameState, Measurement, Rig, RigCamera};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub(super) struct V2;

#[derive(Serialize, Deserialize)]
pub(super) struct CameraRecord {
    lens: LensRecord,
    lens_covariance: Vec<f64>,
    camera_from_rig: [f64; 7],
    mount_covariance: [[f64; 6]; 6],
    /// This and the next are a value and its standard deviation.
    readout: [f64; 2],
    clock_offset: [f64; 2],
}

impl CameraRecord {
    fn of(camera: &RigCamera) -> Self {
        Self {
            lens: LensRecord::of(&camera.lens),
            lens_covariance: camera.lens_covariance.as_slice().to_vec(),
            camera_from_rig: camera.camera_from_rig.to_array(),
            mount_covariance: camera.mount_covariance.into(),
            readout: [camera.readout, camera.readout_sigma],
            clock_offset: [camera.clock_offset, camera.clock_offset_sigma],
        }
    }

    fn camera(self) -> Option<RigCamera> {
        let mut camera = RigCamera::new(self.lens.lens()?);
        let size = Some(camera.lens_covariance.nrows()).filter(|size| size * size == self.lens_covariance.len())?;
        camera.lens_covariance = DMatrix::from_vec(size, size, self.lens_covariance);
        camera.camera_from_rig = Se3::from_array(self.camera_from_rig)?;
        camera.mount_covariance = self.mount_covariance.into();
        [camera.readout, camera.readout_sigma] = self.readout;
        [camera.clock_offset, camera.clock_offset_sigma] = self.clock_offset;
        Some(camera)
    }
}

impl Version for V2 {
    type Rig = Vec<CameraRecord>;
    /// Each map that is metric or level, with the standard deviations of its scale and its tilt.
    type Gauges = Vec<(u32, Option<f64>, Option<f64>)>;
    /// Velocity, acceleration, crop and delay.
    type State = ([f64; 6], [f64; 6], [f64; 3], f64);
    /// Keyframe, pixel, and the lower triangle of the pixel's covariance.
    type Observation = (u32, [f32; 2], [f32; 3]);

    fn rig(record: Self::Rig) -> Option<Rig> {
        Rig::new(record.into_iter().map(CameraRecord::camera).collect::<Option<_>>()?)
    }

    fn gauges(record: Self::Gauges) -> BTreeMap<MapId, Gauge> {
        record
            .into_iter()
            .map(|(map, scale_sigma, tilt_sigma)| (MapId(map), Gauge { scale_sigma, tilt_sigma }))
            .collect()
    }

    fn state((velocity, acceleration, crop, delay): Self::State) -> FrameState {
        let mut state = FrameState::default();
        (state.velocity, state.acceleration) = (velocity.into(), acceleration.into());
        (state.crop, state.delay) = (crop.into(), delay);
        state
    }

    fn observation(record: Self::Observation, atlas: &Atlas, position: &Vector3<f64>) -> Option<Observation> {
        let (keyframe, pixel, [xx, xy, yy]) = (KeyframeId(record.0), record.1, record.2);
        atlas.keyframe(keyframe)?;
        let measurement = Measurement::new(pixel.into(), Matrix2::new(xx, xy, xy, yy));
        Some(Observation::new(keyframe, measurement, atlas.ray_of(keyframe, &measurement, position)))
    }
}

/// Appends the body to `file`.
pub(super) fn write(atlas: &Atlas, file: Vec<u8>) -> Vec<u8> {
    let file = records::write::<<V2 as Version>::Rig, <V2 as Version>::State, <V2 as Version>::Observation>(
        atlas,
        file,
        |rig| rig.cameras().iter().map(CameraRecord::of).collect(),
        |state| (state.velocity.into(), state.acceleration.into(), state.crop.into(), state.delay),
        |seen| (seen.keyframe.0, seen.pixel.into(), [seen.covariance.m11, seen.covariance.m21, seen.covariance.m22]),
    );
    let gauges = atlas.gauges.iter().map(|(map, gauge)| (map.0, gauge.scale_sigma, gauge.tilt_sigma));
    records::append(file, &gauges.collect::<<V2 as Version>::Gauges>())
}
