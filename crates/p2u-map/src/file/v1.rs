//! Format version 1: single cameras at rest, and rays in place of pixel covariances. Frozen.

use super::records::{LensRecord, Version};
use crate::{Atlas, Gauge, KeyframeId, MapId, Observation};
use nalgebra::{Matrix2, Vector2, Vector3};
use p2u_geometry::Ray;
use p2u_rig::{FrameState, Measurement, Rig};
use std::collections::BTreeMap;

pub(super) struct V1;

impl Version for V1 {
    type Rig = LensRecord;
    type Gauges = ();
    type State = ();
    /// Keyframe, pixel and ray.
    type Observation = (u32, [f32; 2], [f32; 6]);

    fn rig(record: LensRecord) -> Option<Rig> {
        record.lens().map(Rig::from)
    }

    fn gauges((): ()) -> BTreeMap<MapId, Gauge> {
        BTreeMap::new()
    }

    fn state((): ()) -> FrameState {
        FrameState::default()
    }

    fn observation((keyframe, pixel, ray): Self::Observation, atlas: &Atlas, _: &Vector3<f64>) -> Option<Observation> {
        let (keyframe, pixel, ray) = (KeyframeId(keyframe), Vector2::from(pixel), Ray::from_array(ray)?);
        atlas.keyframe(keyframe)?;
        // The ray is the whitened derivative of the pixel. Where the lens has none, one pixel stands in for the noise.
        let bearing = atlas.imager(keyframe).bearing(&pixel.cast(), f64::INFINITY);
        let whitening = bearing.and_then(|bearing| Some(ray.matrix() * bearing.d_direction_d_pixel()?));
        let covariance = whitening.and_then(|whitening| whitening.tr_mul(&whitening).try_inverse());
        let covariance = covariance.map(Matrix2::cast::<f32>).filter(|covariance| covariance.sum().is_finite());
        Some(Observation::new(keyframe, Measurement::new(pixel, covariance.unwrap_or_else(Matrix2::identity)), ray))
    }
}
