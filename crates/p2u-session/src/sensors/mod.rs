//! What a run has besides its first camera: the rest of a rig, and an IMU.

mod cameras;
mod imu;

pub(crate) use cameras::OtherCamera;
pub use imu::ImuQueue;
pub(crate) use imu::{GivenImu, ImuFeed, MountOrigin};

use p2u_slam::{Builder, Camera};

#[derive(Default)]
pub(crate) struct Sensors {
    /// Cameras 1 and later.
    pub cameras: Vec<OtherCamera>,
    /// If one was asked for. The error says why its samples are of no use.
    pub imu: Option<Result<GivenImu, String>>,
    /// Notices of sensors that the recording has, and the run leaves unused.
    pub unused: Vec<String>,
}

impl Sensors {
    pub(crate) fn imu(&self) -> Option<&GivenImu> {
        self.imu.as_ref()?.as_ref().ok()
    }

    /// The first camera's lens was guessed and has been learnt. The others are taken to be its twins.
    pub(crate) fn follow(&mut self, guess: &Camera, learnt: &Camera) {
        for twin in self.cameras.iter_mut().map(|camera| &mut camera.calibration.camera) {
            *twin = cameras::lens_like(learnt, guess, twin).unwrap_or_else(|| twin.clone());
        }
    }

    /// `readout` is the first camera's, which serves for those that state none.
    pub(crate) fn configure(&self, mut builder: Builder, readout: Option<f64>) -> Builder {
        for camera in &self.cameras {
            builder = builder.add_camera(camera.for_slam(readout), camera.mask.clone());
        }
        self.imu().map(GivenImu::for_slam).into_iter().fold(builder, Builder::imu)
    }
}
