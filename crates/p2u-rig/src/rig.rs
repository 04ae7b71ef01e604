use nalgebra::{DMatrix, Matrix6};
use p2u_camera::Camera;
use p2u_geometry::Se3;

/// One camera of a rig. An uncertainty of zero means that the value was taken as given.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RigCamera {
    /// The lens and the image's size.
    pub lens: Camera,
    /// The covariance of [`Camera::parameters`].
    pub lens_covariance: DMatrix<f64>,
    /// The mount, in metres.
    pub camera_from_rig: Se3,
    /// The covariance of the mount's left tangent, rotation first.
    pub mount_covariance: Matrix6<f64>,
    /// The seconds from the image's top edge to its bottom: zero for a global shutter, negative if it is read upwards.
    pub readout: f64,
    /// The readout time's standard deviation.
    pub readout_sigma: f64,
    /// The seconds from a frame's time to that of this camera's middle row.
    pub clock_offset: f64,
    /// The clock offset's standard deviation.
    pub clock_offset_sigma: f64,
}

impl RigCamera {
    /// A camera with a global shutter at the rig's origin.
    pub fn new(lens: Camera) -> Self {
        let parameters = lens.parameters().len();
        Self {
            lens,
            lens_covariance: DMatrix::zeros(parameters, parameters),
            camera_from_rig: Se3::identity(),
            mount_covariance: Matrix6::zeros(),
            readout: 0.0,
            readout_sigma: 0.0,
            clock_offset: 0.0,
            clock_offset_sigma: 0.0,
        }
    }

    /// The standard deviation of each of [`Camera::parameters`].
    pub fn lens_sigmas(&self) -> Vec<f64> {
        self.lens_covariance.diagonal().iter().map(|variance| variance.max(0.0).sqrt()).collect()
    }

    fn is_sound(&self) -> bool {
        let times = [self.readout, self.readout_sigma, self.clock_offset, self.clock_offset_sigma];
        let mut numbers = self.lens_covariance.iter().chain(&self.mount_covariance).chain(&times);
        let parameters = self.lens.parameters().len();
        self.lens_covariance.shape() == (parameters, parameters)
            && self.camera_from_rig.is_finite()
            && numbers.all(|number| number.is_finite())
    }
}

/// Cameras that move as one body.
#[derive(Clone, Debug, PartialEq)]
pub struct Rig {
    cameras: Vec<RigCamera>,
}

impl Rig {
    /// `None` unless there are 1 to 256 cameras, the first is the origin and the clock, every number is finite, and
    /// each lens's covariance has its size.
    pub fn new(cameras: Vec<RigCamera>) -> Option<Self> {
        let first = cameras.first()?;
        let is_origin = first.camera_from_rig == Se3::identity() && first.clock_offset == 0.0;
        (is_origin && cameras.len() <= 256 && cameras.iter().all(RigCamera::is_sound)).then_some(Self { cameras })
    }

    /// One or more.
    pub fn cameras(&self) -> &[RigCamera] {
        &self.cameras
    }
}

impl From<Camera> for Rig {
    fn from(lens: Camera) -> Self {
        Self { cameras: vec![RigCamera::new(lens)] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rig_needs_an_origin_and_finite_numbers() {
        let first = RigCamera::new(Camera::equirectangular(64, 32).unwrap());
        let late = RigCamera { clock_offset: 0.01, ..first.clone() };
        assert!(Rig::new(vec![first.clone(), late.clone()]).is_some());
        assert_eq!((Rig::new(vec![]), Rig::new(vec![late])), (None, None));
        assert_eq!(Rig::new(vec![RigCamera { readout: f64::NAN, ..first.clone() }]), None);
        assert_eq!(Rig::new(vec![RigCamera { lens_covariance: DMatrix::zeros(1, 1), ..first }]), None);
    }
}
