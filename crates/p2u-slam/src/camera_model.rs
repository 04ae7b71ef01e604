//! What the map knows of the camera. It travels with each local map, so the two always agree.

use crate::Observations;
use crate::lens_spread::LensSpread;
use nalgebra::{Vector2, Vector3};
use p2u_features::Keypoint;
use p2u_geometry::Se3;
use p2u_map::Keyframe;
use p2u_rig::{FrameState, Imager, RigCamera};
use std::sync::Arc;

/// The standard deviation of a keypoint's place, in pixels of its level.
pub(crate) const KEYPOINT_NOISE: f64 = 0.7;
/// The error that is assumed until a map has measured it, in pixels.
pub(crate) const FIRST_NOISE: f32 = 0.4;
/// The same of the residuals in a patch that count as one: a pixel with those around it.
const FIRST_CORRELATION: f32 = 8.0;
/// How much a hand changes a camera's rate of turn from one frame to the next, in radians a second.
const VELOCITY_DOUBT: f64 = 0.3;

#[derive(Clone)]
pub(crate) struct CameraModel {
    /// Its number in the rig.
    pub(crate) number: usize,
    pub(crate) camera: Arc<RigCamera>,
    pub(crate) observations: Observations,
    /// Whether the points' covariances decide how far they are looked for.
    pub(crate) trusts_covariances: bool,
    /// Only with [true covariances](crate::Options::has_true_covariances), once this run has refined the lens.
    pub(crate) lens_spread: Option<Arc<LensSpread>>,
    /// The error that patches cannot explain, in pixels of the working level.
    pub(crate) noise: f32,
    /// Neighbouring residuals in a patch are not independent, so its alignment varies this many times more than it claims.
    pub(crate) correlation: f32,
    /// The standard deviations of the frames' crops. Zero where no stabiliser or zoom has shown itself.
    pub(crate) crop_spread: Vector3<f64>,
}

/// All that decides where a frame sees the world, given the camera.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Viewpoint {
    pub(crate) camera_from_world: Se3,
    pub(crate) state: FrameState,
    /// As a guess, how far its rate of turn may be off, in radians a second.
    pub(crate) velocity_doubt: f64,
}

/// A keypoint's bearing, with its noise in radians.
#[derive(Clone, Copy)]
pub(crate) struct Direction {
    pub(crate) bearing: Vector3<f64>,
    pub(crate) sigma: f64,
}

impl CameraModel {
    pub(crate) fn new(number: usize, camera: RigCamera) -> Self {
        Self {
            number,
            camera: Arc::new(camera),
            observations: Observations::default(),
            trusts_covariances: false,
            lens_spread: None,
            noise: FIRST_NOISE,
            correlation: FIRST_CORRELATION,
            crop_spread: Vector3::zeros(),
        }
    }

    /// This camera from another of the same rig.
    pub(crate) fn mount_from(&self, other: &Self) -> Se3 {
        self.camera.camera_from_rig * other.camera.camera_from_rig.inverse()
    }

    pub(crate) fn is_rolling(&self) -> bool {
        self.camera.readout != 0.0
    }

    pub(crate) fn has_crops(&self) -> bool {
        self.crop_spread != Vector3::zeros()
    }

    /// What an optimisation that holds the lens fixed adds to its weights. A frame's own crop takes most of it up.
    pub(crate) fn fixed_lens(&self) -> Option<&LensSpread> {
        self.lens_spread.as_deref().filter(|_| !self.has_crops())
    }

    /// For a frame of which nothing is known yet.
    pub(crate) fn at_rest(&self) -> Imager<'_> {
        self.camera.imager(&FrameState::default())
    }
}

impl Viewpoint {
    pub(crate) fn new(camera_from_world: Se3, state: FrameState) -> Self {
        Self { camera_from_world, state, velocity_doubt: VELOCITY_DOUBT }
    }

    /// That of another camera on the same body.
    pub(crate) fn carried(&self, other_from_this: &Se3) -> Self {
        Self {
            camera_from_world: *other_from_this * self.camera_from_world,
            state: self.state.carried_to(other_from_this),
            ..*self
        }
    }

    pub(crate) fn of(keyframe: &Keyframe) -> Self {
        Self::new(keyframe.camera_from_world, *keyframe.state())
    }
}

impl From<Se3> for Viewpoint {
    fn from(camera_from_world: Se3) -> Self {
        Self::new(camera_from_world, FrameState::default())
    }
}

impl Direction {
    /// `distance` is the scene's, roughly.
    pub(crate) fn of(keypoint: &Keypoint, imager: &Imager, distance: f64) -> Option<Self> {
        let bearing = imager.bearing(&Vector2::new(keypoint.x, keypoint.y).cast(), distance)?;
        let sigma = KEYPOINT_NOISE * f64::from(keypoint.scale) * bearing.radians_per_pixel();
        Some(Self { bearing: bearing.direction, sigma })
    }
}
