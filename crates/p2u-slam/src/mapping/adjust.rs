//! Local bundle adjustment, and what its residuals say about the noise.

use super::{Bundle, Mapper};
use crate::local_map::LEAST_SHARED;
use crate::sighting::robust;
use crate::statistics::median;
use p2u_ba::Problem;
use p2u_map::{KeyframeId, PointId};

const FREE_KEYFRAMES: usize = 8;
/// The range of the pixel error that the map may settle on. Above a megapixel, its top grows with the image.
const NOISE_RANGE: (f32, f32) = (0.02, 2.0);
/// The median of a χ² of two degrees of freedom is 1.39, and an adjustment fits about two fifths of it away.
const TYPICAL_CHI_SQUARED: f64 = 0.8;

/// What an adjustment moved.
pub(crate) struct Moved {
    pub(crate) keyframes: Vec<KeyframeId>,
    pub(crate) points: Vec<PointId>,
}

impl Mapper {
    /// Adjusts a keyframe with those that share most with it, under the pose uncertainty of the rest.
    pub(crate) fn adjust_locally(&mut self, id: KeyframeId, iterations: usize) -> Moved {
        let covisible = self.atlas.covisible(id).into_iter().filter(|&(_, shared)| shared >= LEAST_SHARED);
        let movable = covisible.map(|(other, _)| other).filter(|&other| self.atlas[other].parent().is_some());
        let free: Vec<KeyframeId> = [id].into_iter().chain(movable).take(FREE_KEYFRAMES).collect();
        let mut bundle = Bundle::new(&self.atlas, &free, self.options.uncertainty.of_poses());
        if bundle.solve(&robust(iterations.div_ceil(2), 2)) {
            self.learn_noise(&bundle);
            bundle.move_to_solution(&mut self.atlas);
            bundle.drop_outliers(&mut self.atlas);
        }
        Moved { keyframes: free, points: bundle.points }
    }

    /// Steers the pixel error towards the value at which the newest keyframe's residuals are as large as they claim.
    fn learn_noise(&mut self, bundle: &Bundle) {
        let Problem { camera_from_world, points, observations, .. } = &bundle.problem;
        // A point that few keyframes see absorbs its own error.
        let is_firm = |point: u32| {
            let point = &self.atlas[bundle.points[point as usize]];
            point.observations().len() >= 3 && point.appearance().anchor != bundle.keyframes[0]
        };
        let own = observations.iter().filter(|seen| seen.pose == 0 && is_firm(seen.point));
        if let Some(typical) =
            median(own.map(|seen| seen.ray.chi_squared(&(camera_from_world[0] * points[seen.point as usize]))))
        {
            let ratio = (typical / TYPICAL_CHI_SQUARED).clamp(0.1, 10.0);
            let megapixels = self.recent[0].shot.pyramid.image().len() as f32 / 1e6;
            let most = NOISE_RANGE.1 * megapixels.max(1.0).sqrt();
            self.noise = (self.noise * ratio.powf(0.25) as f32).clamp(NOISE_RANGE.0, most);
        }
    }
}
