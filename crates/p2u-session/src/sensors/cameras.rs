//! The cameras of a rig after the first.

use image::GrayImage;
use p2u_calib::Calibration;
use p2u_slam::nalgebra::{Matrix6, Vector6};
use p2u_slam::{Camera, RigCamera, Se3};

/// How far a 360° camera's second lens may be from where such lenses usually are, in radians and in metres.
const NOMINAL_SIGMAS: (f64, f64) = (0.03, 0.01);

pub(crate) struct OtherCamera {
    /// For the frames as they are tracked.
    pub calibration: Calibration,
    pub mask: Option<GrayImage>,
    pub camera_from_first: Se3,
}

impl OtherCamera {
    pub(super) fn for_slam(&self, readout: Option<f64>) -> RigCamera {
        let mut camera = RigCamera::new(self.calibration.camera.clone());
        camera.camera_from_rig = self.camera_from_first;
        camera.readout = self.calibration.readout_time.or(readout).unwrap_or(0.0);
        if self.calibration.placement.is_nominal {
            let sigma = |axis: usize| if axis < 3 { NOMINAL_SIGMAS.0 } else { NOMINAL_SIGMAS.1 };
            camera.mount_covariance = Matrix6::from_diagonal(&Vector6::from_fn(|axis, _| sigma(axis).powi(2)));
        }
        camera
    }
}

/// The twin of a lens that was guessed to be `guess` and found to be `learnt`, if it was itself guessed to be `twin`.
pub(super) fn lens_like(learnt: &Camera, guess: &Camera, twin: &Camera) -> Option<Camera> {
    let value = |lens: &Camera, name: &str| {
        let at = lens.parameter_roles().iter().position(|(own, _)| own == name)?;
        Some(lens.parameters()[at])
    };
    let mut parameters = learnt.parameters();
    for ((name, _), parameter) in learnt.parameter_roles().iter().zip(&mut parameters) {
        if name == "cx" || name == "cy" {
            *parameter += value(twin, name)? - value(guess, name)?;
        }
    }
    Camera::from_parameters(learnt.model_name(), &parameters, twin.width(), twin.height()).ok()
}
