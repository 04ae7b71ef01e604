//! When a frame is worth keeping: when it sees from a new place, or the map is running out.

use crate::local_map::LocalMap;
use crate::sensor::Sensor;
use crate::sighting::Fit;

/// Points that this many keyframes have seen gain little from one more.
const SETTLED_OBSERVATIONS: u32 = 5;
/// With fewer inliers than this, a bad frame could lose the map.
const FEW_INLIERS: usize = 80;
/// The map is running out when the inliers fall to this share of their peak.
const THINNING_SHARE: f64 = 0.7;
/// The step that earns a keyframe, as a share of the scene's depth: among young points, and among settled ones.
const PARALLAX: (f64, f64) = (0.07, 0.25);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Need {
    None,
    /// Tracking can go on for some frames while the mapper works.
    Soon,
    Now,
}

#[derive(Default)]
pub(crate) struct KeyframeRule {
    /// The most inliers since the last keyframe.
    peak: usize,
}

impl KeyframeRule {
    pub(crate) fn judge(&mut self, fit: &Fit, local: &LocalMap, sensor: &Sensor) -> Need {
        let inliers = fit.inliers.len();
        self.peak = self.peak.max(inliers);
        let novelty = novelty(fit, local, sensor);

        let new_viewpoint = novelty > 1.0;
        let thinning = (inliers as f64) < THINNING_SHARE * self.peak as f64 && novelty > 0.3;
        let starving = inliers < FEW_INLIERS && novelty > 0.2;
        tracing::trace!(inliers, found = fit.found, novelty, new_viewpoint, thinning, starving, "keyframe rule");
        match (starving || thinning, new_viewpoint) {
            (true, _) => Need::Now,
            (false, true) => Need::Soon,
            (false, false) => Need::None,
        }
    }

    pub(crate) fn keyframe_made(&mut self) {
        self.peak = 0;
    }
}

/// How far the pose is from the nearest keyframe's: 1 is the parallax or the turn that earns a keyframe.
fn novelty(fit: &Fit, local: &LocalMap, sensor: &Sensor) -> f64 {
    let is_settled = |landmark: usize| local.landmarks[landmark].observations >= SETTLED_OBSERVATIONS;
    let settled =
        fit.inliers.iter().filter(|sighting| is_settled(sighting.landmark)).count() as f64 / fit.inliers.len() as f64;
    let (young, old) = PARALLAX;
    let parallax = young + (old - young) * settled.powi(4);
    // A turn matters by the share of the view that it changes, which on a full sphere is none.
    let changed_per_radian = sensor.half_view.sin() / (1.0 - sensor.half_view.cos());
    let world_from_camera = fit.camera_from_world.inverse();
    let from = |viewpoint: &p2u_geometry::Se3| {
        let motion = *viewpoint * world_from_camera;
        let turn = motion.rotation_matrix().m33.clamp(-1.0, 1.0).acos();
        (motion.translation().norm() / (parallax * fit.depth)).hypot(turn * changed_per_radian)
    };
    local.viewpoints.iter().map(from).fold(f64::INFINITY, f64::min)
}
