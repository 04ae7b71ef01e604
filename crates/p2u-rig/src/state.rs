use nalgebra::{Vector3, Vector6};
use p2u_geometry::Se3;

/// What one camera's part of a frame has besides its pose. The default is a camera at rest with a whole image.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FrameState {
    /// At `t` seconds from the frame's time, `camera_from_world` is `exp(t · velocity + ½ t² · acceleration)` times the
    /// frame's. Rotation comes first.
    pub velocity: Vector6<f64>,
    /// See `velocity`.
    pub acceleration: Vector6<f64>,
    /// What a stabiliser or a zoom did to the image: a shift in pixels, and the logarithm of a magnification about
    /// its middle.
    pub crop: Vector3<f64>,
    /// The seconds by which the image is stamped later than its frame.
    pub delay: f64,
}

impl FrameState {
    /// The same, with every length multiplied by `scale`.
    #[must_use]
    pub fn scaled(mut self, scale: f64) -> Self {
        self.velocity.fixed_rows_mut::<3>(3).scale_mut(scale);
        self.acceleration.fixed_rows_mut::<3>(3).scale_mut(scale);
        self
    }

    /// The motion of another camera on the same body. Its image has no crop or delay yet.
    #[must_use]
    pub fn carried_to(&self, other_from_this: &Se3) -> Self {
        let adjoint = other_from_this.adjoint();
        Self { velocity: adjoint * self.velocity, acceleration: adjoint * self.acceleration, ..Self::default() }
    }

    /// The rotation and the translation of the tangent that the camera has moved along after `seconds`.
    #[inline]
    pub(crate) fn motion(&self, seconds: f64) -> (Vector3<f64>, Vector3<f64>) {
        let tangent = (self.velocity + self.acceleration * (0.5 * seconds)) * seconds;
        (tangent.fixed_rows::<3>(0).into(), tangent.fixed_rows::<3>(3).into())
    }
}
