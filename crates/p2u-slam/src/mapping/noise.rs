//! Steering a camera's noise towards the values at which its residuals are as large as they claim.

use super::bundle::Bundle;
use crate::camera_model::CameraModel;
use crate::localisation::{Fit, LocalMap, Match};
use crate::statistics::median;
use p2u_ba::Problem;
use p2u_map::{Atlas, Point};

/// The range of the pixel error that the map may settle on.
const NOISE_RANGE: (f32, f32) = (0.02, 2.0);
/// The same of the residuals in a patch that count as one: from each on its own to half of them.
const CORRELATION_RANGE: (f32, f32) = (1.0, 32.0);
/// The median of a χ² of two degrees of freedom...
const TYPICAL_CHI_SQUARED: f64 = 1.39;
/// ...and what an adjustment leaves of it.
const ADJUSTED_CHI_SQUARED: f64 = 0.8;

/// From the adjusted keyframe in `row`.
pub(super) fn learn_noise(model: &mut CameraModel, atlas: &Atlas, bundle: &Bundle, row: usize) {
    steer(model, claims_and_errors(atlas, bundle, row, model.fixed_lens().is_some()), ADJUSTED_CHI_SQUARED);
}

/// From a tracked frame, for a run that has no keyframes of its own to learn from.
pub(crate) fn learn_noise_from_fit(model: &mut CameraModel, local: &LocalMap, fit: &Fit) {
    let claim_and_error = |Match { landmark, detection }: &Match| {
        let in_camera = fit.viewpoint.camera_from_world * local.point(*landmark).0;
        (detection.measurement.covariance.trace(), detection.ray.chi_squared(&in_camera))
    };
    steer(model, fit.inliers.iter().map(claim_and_error).collect(), TYPICAL_CHI_SQUARED);
}

fn steer(model: &mut CameraModel, mut fits: Vec<(f32, f64)>, expected: f64) {
    fits.sort_by(|a, b| a.0.total_cmp(&b.0));
    let typical = |fits: &[(f32, f64)]| median(fits.iter().map(|fit| fit.1));
    let (sharp, vague) = fits.split_at(fits.len() / 2);
    if let [Some(all), Some(sharp), Some(vague)] = [&fits[..], sharp, vague].map(typical) {
        let step = |ratio: f64| ratio.clamp(0.1, 10.0).powf(0.25) as f32;
        model.noise = (model.noise * step(all / expected)).clamp(NOISE_RANGE.0, NOISE_RANGE.1);
        // The noise is the same for all patches, so only the correlation makes vague ones fit as sharp ones do.
        let change = step((vague + f64::EPSILON) / (sharp + f64::EPSILON)).sqrt();
        model.correlation = (model.correlation * change).clamp(CORRELATION_RANGE.0, CORRELATION_RANGE.1);
    }
}

/// The variance that each observation claims, in pixels, and its χ².
fn claims_and_errors(atlas: &Atlas, bundle: &Bundle, row: usize, lens_is_weighed: bool) -> Vec<(f32, f64)> {
    let (Problem { camera_from_world, points, observations, .. }, keyframe) = (&bundle.problem, bundle.keyframes[row]);
    let fit = |seen: &p2u_ba::Observation| {
        // A point that few keyframes see absorbs its own error.
        let is_firm = |point: &&Point| point.observations().len() >= 3 && point.appearance().anchor != keyframe;
        let point = Some(&atlas[bundle.points[seen.point as usize]]).filter(is_firm)?;
        let own = point.observation_by(keyframe)?;
        // The map absorbs most of a lens's error, so weights that allow for it would make the noise look small.
        let ray = if lens_is_weighed { own.ray() } else { seen.ray };
        let error = ray.chi_squared(&(camera_from_world[row] * points[seen.point as usize]));
        Some((own.measurement().covariance.trace(), error))
    };
    observations.iter().filter(|seen| seen.pose as usize == row).filter_map(fit).collect()
}
