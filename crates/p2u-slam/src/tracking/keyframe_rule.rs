//! When a frame is worth keeping: when it sees from a new place, or the map is running out.

use crate::localisation::{FIRM_INLIERS, Fit, LocalMap};
use crate::sensor::Sensor;

/// Points that this many keyframes have seen gain little from one more.
const SETTLED_OBSERVATIONS: u32 = 5;
/// Until some point has been seen so often, the map is new and weak, and takes keyframes at shorter steps.
const MATURE_OBSERVATIONS: f64 = 6.0;
/// With fewer inliers than this, a bad frame could lose the map.
const FEW_INLIERS: usize = 2 * FIRM_INLIERS;
/// The map is running out when the inliers fall to this share of their peak.
const THINNING_SHARE: f64 = 0.7;
/// The step that earns a keyframe, as a share of the scene's depth: among young points, and among settled ones.
const PARALLAX: (f64, f64) = (0.07, 0.25);
/// A smaller step shows no depth.
const LEAST_PARALLAX: f64 = 0.01;
/// After a step of this share of that in one frame, the next may leave the map behind.
const BIG_STEP: f64 = 0.7;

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
    /// That of the frame before.
    novelty: f64,
}

impl KeyframeRule {
    pub(crate) fn judge(&mut self, fit: &Fit, local: &LocalMap, sensor: &Sensor) -> Need {
        let inliers = fit.inliers.len();
        self.peak = self.peak.max(inliers);
        let novelty = novelty(fit, local, sensor);

        let step = novelty - std::mem::replace(&mut self.novelty, novelty);

        let striding = step > BIG_STEP;
        let new_viewpoint = novelty > 1.0;
        let thinning = (inliers as f64) < THINNING_SHARE * self.peak as f64 && novelty > 0.3;
        let starving = inliers < FEW_INLIERS && novelty > 0.2;
        tracing::trace!(
            inliers,
            found = fit.found,
            novelty,
            new_viewpoint,
            thinning,
            starving,
            striding,
            "keyframe rule"
        );
        match (starving || thinning || striding, new_viewpoint) {
            (true, _) => Need::Now,
            (false, true) => Need::Soon,
            (false, false) => Need::None,
        }
    }
}

/// How far the pose is from the nearest keyframe's: 1 is the parallax or the turn that earns a keyframe.
fn novelty(fit: &Fit, local: &LocalMap, sensor: &Sensor) -> f64 {
    let is_settled = |landmark: usize| local.landmarks[landmark].observations >= SETTLED_OBSERVATIONS;
    let settled =
        fit.inliers.iter().filter(|matched| is_settled(matched.landmark)).count() as f64 / fit.inliers.len() as f64;
    let (young, old) = PARALLAX;
    let age = local.landmarks.first().map_or(1.0, |most| (f64::from(most.observations) / MATURE_OBSERVATIONS).min(1.0));
    let parallax = age * young + (old - young) * settled.powi(4);
    // Points are known only for views as far off as those that made them. That tells where a near scene has just
    // given way to a far one.
    let world_from_reference = local.reference.camera_from_world.inverse();
    let span =
        local.keyframe_poses.iter().map(|pose| (*pose * world_from_reference).translation().norm()).fold(0.0, f64::max);
    let step = (parallax * fit.depth).min(span.max(LEAST_PARALLAX * fit.depth));
    // A turn matters by the share of the view that it changes, which on a full sphere is none.
    let changed_per_radian = sensor.half_view.sin() / (1.0 - sensor.half_view.cos());
    let world_from_camera = fit.viewpoint.camera_from_world.inverse();
    let from = |keyframe: &p2u_geometry::Se3| {
        let motion = *keyframe * world_from_camera;
        let turn = motion.rotation_matrix().m33.clamp(-1.0, 1.0).acos();
        (motion.translation().norm() / step).hypot(turn * changed_per_radian)
    };
    local.keyframe_poses.iter().map(from).fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::camera_model::CameraModel;
    use crate::localisation::{Detection, Match};
    use crate::sensor::SensorWatch;
    use crate::test_map::{add_place, lens};
    use nalgebra::{Vector3, Vector6};
    use p2u_geometry::Se3;

    #[test]
    fn a_far_scene_earns_a_keyframe_once_the_camera_leaves_the_span_of_the_others() {
        let mut atlas = p2u_map::Atlas::new(0);
        let (keyframes, points) = add_place(&mut atlas, 4, 20);
        let local = LocalMap::around(&atlas, keyframes[0], &CameraModel::new(0, p2u_rig::RigCamera::new(lens())));
        let (sensor, seen) =
            (SensorWatch::new(&lens(), None, 1000).unwrap().sensor, atlas[points[0]].observations()[0]);
        let novelty_after = |step: f64| {
            let fit = Fit {
                viewpoint: Se3::new(Default::default(), Vector3::y() * step).into(),
                information: Default::default(),
                difference: Vector6::zeros(),
                inliers: vec![Match {
                    landmark: 0,
                    detection: Detection { measurement: seen.measurement(), ray: seen.ray() },
                }],
                found: 1,
                depth: 50.0,
            };
            novelty(&fit, &local, &sensor)
        };
        // The keyframes span 0.62, and the depth alone would ask for a step of 2.3.
        assert!(novelty_after(0.5) < 1.0 && novelty_after(0.8) > 1.0);
    }
}
