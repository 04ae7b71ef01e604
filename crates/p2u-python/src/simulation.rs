use crate::arrays;
use crate::camera::Camera;
use p2u_calib::Calibration;
use p2u_sim::Sequence;
use p2u_slam::Se3;
use pyo3::prelude::*;

#[pyclass(frozen, module = "p2u._native")]
pub(crate) struct Simulation(Sequence);

#[pymethods]
impl Simulation {
    #[new]
    fn new(frames: usize, seed: u64, mount: Option<&[u8]>) -> PyResult<Self> {
        let mount = mount.map(arrays::pose).transpose()?.unwrap_or_else(Se3::identity);
        Ok(Self(Sequence::fisheye_room(seed).with_frames(frames).with_mount(mount)))
    }

    fn camera(&self) -> Camera {
        Camera(Calibration::new(self.0.camera().clone()))
    }

    fn trajectory(&self) -> (Vec<i64>, Vec<u8>) {
        arrays::trajectory((0..self.0.len()).map(|index| (self.0.timestamp(index), self.0.world_from_camera(index))))
    }

    /// Of an IMU at the camera's centre, along its axes.
    fn imu(&self, py: Python) -> (Vec<i64>, Vec<u8>) {
        let readings = py.detach(|| self.0.imu(&Se3::identity()));
        let values = readings.iter().flat_map(|it| it.angular_velocity.iter().chain(&it.specific_force).copied());
        (readings.iter().map(|it| it.timestamp).collect(), arrays::bytes(values))
    }

    fn frame(&self, py: Python, index: usize) -> Vec<u8> {
        py.detach(|| self.0.frame(index).into_raw())
    }
}
