use crate::{arrays, error};
use p2u_slam::{Atlas, MapId};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "p2u._native")]
pub(crate) struct Map {
    pub atlas: Atlas,
    /// Numbered as by `p2u map info`.
    parts: Vec<MapId>,
}

impl From<Atlas> for Map {
    fn from(atlas: Atlas) -> Self {
        Self { parts: p2u_session::largest_first(&atlas), atlas }
    }
}

impl Map {
    pub(crate) fn number_of(&self, map: MapId) -> Option<usize> {
        self.parts.iter().position(|&part| part == map)
    }

    fn part(&self, number: isize) -> PyResult<MapId> {
        let part = usize::try_from(number).ok().and_then(|number| self.parts.get(number));
        part.copied().ok_or_else(|| PyIndexError::new_err(format!("there is no part {number} of {}", self.parts.len())))
    }
}

#[pymethods]
impl Map {
    #[new]
    fn new(py: Python, file: &[u8]) -> PyResult<Self> {
        py.detach(|| Atlas::read(file).map(Self::from)).map_err(error::input)
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| p2u_session::load::atlas(&path).map(Self::from)).map_err(error::session)
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| p2u_session::save_map(&self.atlas, &path)).map_err(error::session)
    }

    fn to_bytes(&self, py: Python) -> Vec<u8> {
        py.detach(|| self.atlas.to_bytes())
    }

    fn parts(&self) -> usize {
        self.parts.len()
    }

    fn points(&self, part: isize) -> PyResult<Vec<u8>> {
        let map = self.part(part)?;
        let points = self.atlas.points().filter(|(_, point)| self.atlas.map_of(point) == Some(map));
        Ok(arrays::bytes(points.flat_map(|(_, point)| <[f64; 3]>::from(point.position))))
    }

    fn keyframes(&self, part: isize) -> PyResult<(Vec<i64>, Vec<u8>)> {
        Ok(arrays::trajectory(p2u_session::keyframe_trajectory(&self.atlas, self.part(part)?)))
    }
}
