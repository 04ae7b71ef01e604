//! The camera as blocks of a bundle adjustment: two that all keyframes share, and one for each keyframe's crop.
//! Every number in them counts in its prior standard deviations.

use crate::camera_model::CameraModel;
use crate::robust::whitening;
use nalgebra::{Matrix2, Matrix2x3, Matrix2x6, Matrix6, SMatrix, SVector, Vector2, Vector3, Vector6};
use p2u_ba::{Graph, Prior, Problem, Projection};
use p2u_map::{Atlas, KeyframeId, PointId};
use p2u_rig::{FrameState, LensModes, RigCamera};
use std::sync::Arc;

pub(super) const SHARED_BLOCKS: [u32; 2] = [0, 1];
/// The readout time's place in the shared blocks, after the lens's modes.
pub(crate) const READOUT: usize = 11;
/// The prior standard deviation of a readout time, in seconds. Sensors take from 5 to 35 ms.
pub(crate) const READOUT_SPREAD: f64 = 0.02;
/// The seconds in which a crop may wander across its whole spread.
const CROP_MEMORY: f64 = 0.5;

pub(crate) type Coordinates = SVector<f64, 12>;

/// What all keyframes share.
#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) modes: Arc<LensModes>,
    pub(crate) coordinates: Coordinates,
    pub(crate) readout_is_free: bool,
    /// What the prior's cost is multiplied by.
    pub(crate) prior_weight: f64,
}

pub(crate) struct CameraBlocks {
    pub(crate) camera: RigCamera,
    pub(crate) shared: Option<Shared>,
    /// As in the model. Zero holds the crops fixed.
    pub(crate) crop_spread: Vector3<f64>,
    /// The timestamp and the state of each keyframe that moves.
    pub(crate) frames: Vec<(i64, FrameState)>,
    /// For each observation: its keyframe's row, its pixel, and what whitens that pixel's error.
    measured: Vec<(u32, Vector2<f32>, Matrix2<f32>)>,
    /// These follow from the above, for one solve. The lens's parameters that move come with their derivatives.
    blocks_of: Vec<Vec<u32>>,
    moved: Vec<(usize, SMatrix<f64, 1, 12>)>,
}

impl CameraBlocks {
    /// The `free` keyframes are the problem's first rows, and must be of the model's camera to be given blocks.
    pub(super) fn new(
        atlas: &Atlas,
        model: &CameraModel,
        problem: &Problem,
        free: &[KeyframeId],
        points: &[PointId],
    ) -> Self {
        let measure = |seen: &p2u_ba::Observation| {
            let found =
                free.get(seen.pose as usize).and_then(|&id| atlas[points[seen.point as usize]].observation_by(id));
            let found = found.map(|found| (found.pixel, whitening(&found.covariance.cast()).cast()));
            let (pixel, white) = found.unwrap_or_default();
            (seen.pose, pixel, white)
        };
        let is_ours = |id: KeyframeId| {
            let camera = atlas[id].camera();
            atlas.place_in_rig(camera) == model.number && atlas.cameras()[camera.index()] == model.camera.lens
        };
        Self {
            camera: RigCamera::clone(&model.camera),
            shared: None,
            crop_spread: model.crop_spread,
            frames: free.iter().map(|&id| (atlas[id].timestamp, *atlas[id].state())).collect(),
            measured: problem.observations.iter().map(measure).collect(),
            blocks_of: free.iter().map(|&id| if is_ours(id) { vec![0] } else { Vec::new() }).collect(),
            moved: Vec::new(),
        }
    }

    pub(super) fn has_crops(&self) -> bool {
        self.crop_spread != Vector3::zeros()
    }

    /// Its blocks come first in the graph.
    pub(super) fn with_graph<T>(&mut self, problem: &mut Problem, work: impl FnOnce(&mut Graph) -> T) -> T {
        let mut graph = Graph::new(problem);
        if self.shared.is_none() && !self.has_crops() {
            return work(&mut graph);
        }
        let prior = |terms: &[(u32, f64)], weight: f64| {
            Prior::new(terms, Vector6::zeros(), Matrix6::identity() * weight.sqrt())
        };
        let (coordinates, weight) = self
            .shared
            .as_ref()
            .map_or((Coordinates::zeros(), 0.0), |shared| (shared.coordinates, shared.prior_weight));
        for block in SHARED_BLOCKS {
            graph.add_block(coordinates.fixed_rows::<6>(6 * block as usize).into(), self.shared.is_none());
            graph.add_factor(prior(&[(block, 1.0)], weight));
        }
        let (spread, has_crops, mut in_time) = (self.crop_spread, self.has_crops(), Vec::new());
        for ((time, state), blocks) in
            self.frames.iter().zip(&mut self.blocks_of).filter(|(_, blocks)| !blocks.is_empty())
        {
            *blocks = if self.shared.is_some() { SHARED_BLOCKS.into() } else { Vec::new() };
            if has_crops {
                let value =
                    |axis: usize| if axis < 3 && spread[axis] > 0.0 { state.crop[axis] / spread[axis] } else { 0.0 };
                let block = graph.add_block(Vector6::from_fn(|axis, _| value(axis)), false);
                graph.add_factor(prior(&[(block, 1.0)], 1.0));
                blocks.push(block);
                in_time.push((*time, block));
            }
        }
        in_time.sort_unstable();
        for pair in in_time.windows(2) {
            let seconds = pair[1].0.abs_diff(pair[0].0).max(1) as f64 * 1e-9;
            graph.add_factor(prior(&[(pair[0].1, 1.0), (pair[1].1, -1.0)], CROP_MEMORY / seconds));
        }
        self.moved.clear();
        if let Some(shared) = self.shared.as_ref() {
            let rows = shared.modes.d_parameters_d_modes().row_iter().enumerate().filter(|(_, row)| row.amax() > 0.0);
            self.moved
                .extend(rows.map(|(index, row)| (index, SMatrix::from_fn(|_, mode| *row.get(mode).unwrap_or(&0.0)))));
        }
        graph.set_projection(self);
        work(&mut graph)
    }
}

impl Projection for CameraBlocks {
    fn blocks_of(&self, pose: u32) -> &[u32] {
        self.blocks_of.get(pose as usize).map_or(&[], Vec::as_slice)
    }

    fn set_blocks(&mut self, blocks: &[Vector6<f64>]) -> bool {
        if let Some(shared) = &mut self.shared {
            let coordinates = Coordinates::from_iterator(blocks.iter().flatten().copied());
            let Some(lens) = shared.modes.lens_at(coordinates.as_slice()) else { return false };
            self.camera.lens = lens;
            if shared.readout_is_free {
                self.camera.readout = coordinates[READOUT] * READOUT_SPREAD;
            }
            shared.coordinates = coordinates;
        }
        if self.has_crops() {
            for ((_, state), own) in self.frames.iter_mut().zip(&self.blocks_of) {
                own.last()
                    .into_iter()
                    .for_each(|&block| state.crop = blocks[block as usize].xyz().component_mul(&self.crop_spread));
            }
        }
        true
    }

    fn residual(
        &self,
        observation: usize,
        point: &Vector3<f64>,
        d_blocks: &mut [Matrix2x6<f64>],
    ) -> Option<(Vector2<f64>, Matrix2x3<f64>)> {
        let (row, pixel, white) = self.measured[observation];
        let (imager, white) = (self.camera.imager(&self.frames[row as usize].1), white.cast::<f64>());
        let shared = self.shared.as_ref().filter(|_| !d_blocks.is_empty());
        let mut d_lens = vec![Vector2::zeros(); shared.map_or(0, |shared| shared.modes.d_parameters_d_modes().nrows())];
        let found = imager.reproject(point, &pixel.cast(), &mut d_lens)?;
        if let Some(shared) = shared {
            let mut d_shared = SMatrix::<f64, 2, 12>::zeros();
            self.moved.iter().for_each(|(parameter, by_modes)| d_shared += white * d_lens[*parameter] * by_modes);
            if shared.readout_is_free {
                d_shared.set_column(READOUT, &(white * found.d_readout * READOUT_SPREAD));
            }
            (d_blocks[0], d_blocks[1]) = (d_shared.fixed_columns::<6>(0).into(), d_shared.fixed_columns::<6>(6).into());
        }
        if let Some(d_crop) = d_blocks.last_mut().filter(|_| self.has_crops()) {
            *d_crop = Matrix2x6::zeros();
            (0..3).for_each(|axis| {
                d_crop.set_column(axis, &(white * found.d_crop.column(axis) * self.crop_spread[axis]))
            });
        }
        Some((white * found.error, white * found.d_point))
    }
}
