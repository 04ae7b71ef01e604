use crate::{arrays, error};
use p2u_calib::{Calibration, LoadOptions};
use pyo3::prelude::*;
use std::collections::BTreeMap;
use std::path::PathBuf;

#[pyclass(frozen, module = "p2u._native")]
pub(crate) struct Camera(pub Calibration);

#[pymethods]
impl Camera {
    #[new]
    fn new(model: &str, parameters: Vec<f64>, width: u32, height: u32) -> PyResult<Self> {
        let lens = p2u_slam::Camera::from_parameters(model, &parameters, width, height);
        Ok(Self(Calibration::new(lens.map_err(error::calibration)?)))
    }

    #[staticmethod]
    fn load(
        py: Python,
        path: PathBuf,
        index: Option<usize>,
        topic: Option<String>,
        model: Option<String>,
        size: Option<(u32, u32)>,
    ) -> PyResult<Self> {
        let mut options = LoadOptions::default();
        (options.camera_index, options.topic, options.model, options.image_size) = (index, topic, model, size);
        let load = if path.is_dir() { p2u_io::find_calibration } else { p2u_io::load_calibration };
        py.detach(|| load(&path, &options)).map(Self).map_err(error::calibration)
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        p2u_io::write_atomically(&path, self.to_toml().as_bytes()).map_err(error::session)
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    fn model(&self) -> &str {
        self.0.camera.model_name()
    }

    fn size(&self) -> (u32, u32) {
        (self.0.camera.width(), self.0.camera.height())
    }

    fn parameters(&self) -> Vec<(String, f64)> {
        let names = self.0.camera.parameter_roles().into_iter().map(|(name, _)| name);
        names.zip(self.0.camera.parameters()).collect()
    }

    fn standard_deviations(&self) -> BTreeMap<String, f64> {
        self.0.standard_deviations.clone()
    }

    fn readout_time(&self) -> Option<f64> {
        self.0.readout_time
    }

    fn body_from_camera(&self) -> Option<Vec<u8>> {
        self.0.body_from_camera.map(|pose| arrays::bytes(arrays::matrix(&pose)))
    }

    fn notices(&self) -> Vec<String> {
        self.0.notices.clone()
    }

    fn resized(&self, width: u32, height: u32) -> PyResult<Self> {
        self.0.resized(width, height).map(Self).map_err(error::calibration)
    }

    fn project(&self, py: Python, points: &[u8]) -> Vec<u8> {
        let pixel = |point| self.0.camera.project(&point).map_or([f64::NAN; 2], Into::into);
        py.detach(|| arrays::bytes(arrays::rows(points).flat_map(pixel)))
    }

    fn unproject(&self, py: Python, pixels: &[u8]) -> Vec<u8> {
        let bearing = |pixel| self.0.camera.unproject(&pixel).map_or([f64::NAN; 3], Into::into);
        py.detach(|| arrays::bytes(arrays::rows(pixels).flat_map(bearing)))
    }
}
