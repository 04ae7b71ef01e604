//! A camera's pose from known points (P3P on bearings).

use nalgebra::{Matrix6, Vector3, Vector6};

use crate::Se3;
use crate::align::{frame, quaternion};
use crate::polynomial::{add_product, evaluate, real_roots};
use crate::ransac::{Consensus, Estimator};
use crate::rays::{GATE_2D, tangent_basis};

/// A known point and the direction in which the camera sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sighting {
    /// The point.
    pub point_in_world: Vector3<f64>,
    /// Its unit bearing in the camera's frame.
    pub bearing: Vector3<f64>,
    /// The bearing's noise (one standard deviation in each direction), in radians.
    pub sigma: f64,
}

/// The `camera_from_world` that most sightings agree with, refined on them.
///
/// Returns `None` if no pose has `min_inliers`, or four if that is more: any three sightings fit some pose.
/// The search becomes unreliable when under 15% of the sightings are right.
pub fn locate_camera(sightings: &[Sighting], min_inliers: usize, seed: u64) -> Option<Consensus<Se3>> {
    Resection::search(sightings, min_inliers.max(4), 1500, seed)
}

struct Resection;

impl Estimator<3> for Resection {
    type Datum = Sighting;
    type Model = Se3;
    const GATE: f64 = GATE_2D;

    /// Grunert's quartic. With ranges `r`, `u r` and `v r`, the law of cosines on the three sides gives `u` as a ratio of
    /// polynomials in `v`, and then a quartic in `v`.
    fn solve(sample: &[Sighting; 3], models: &mut Vec<Se3>) {
        let [p0, p1, p2] = sample.map(|sighting| sighting.point_in_world);
        let [b0, b1, b2] = sample.map(|sighting| sighting.bearing);
        let Some(world_frame) = frame(&(p1 - p0), &(p2 - p0)) else { return };
        let side_02 = (p2 - p0).norm_squared();
        let (side_01, side_12) = ((p1 - p0).norm_squared() / side_02, (p2 - p1).norm_squared() / side_02);

        let span_02 = [1.0, -2.0 * b0.dot(&b2), 1.0];
        let mut numerator = [1.0, 0.0, -1.0];
        add_product(&mut numerator, side_12 - side_01, &span_02, &[1.0]);
        let denominator = [2.0 * b0.dot(&b1), -2.0 * b1.dot(&b2)];
        let (mut squared, mut quartic) = ([0.0; 3], [0.0; 5]);
        add_product(&mut squared, 1.0, &denominator, &denominator);
        add_product(&mut quartic, 1.0, &squared, &[1.0]);
        add_product(&mut quartic, 1.0, &numerator, &numerator);
        add_product(&mut quartic, -2.0 * b0.dot(&b1), &numerator, &denominator);
        add_product(&mut quartic, -side_01, &span_02, &squared);

        for v in real_roots(quartic) {
            let u = evaluate(&numerator, v) / evaluate(&denominator, v);
            let range = (side_02 / evaluate(&span_02, v)).sqrt();
            if u > 0.0
                && v > 0.0
                && let Some(camera_frame) = frame(&(b1 * u - b0), &(b2 * v - b0))
            {
                let rotation = quaternion(&(camera_frame * world_frame.transpose()));
                models.push(Se3::new(rotation, b0 * range - rotation * p0));
            }
        }
    }

    #[inline]
    fn error(pose: &Se3, sighting: &Sighting) -> f64 {
        let variance = sighting.sigma.powi(2);
        // With infinite noise, a sighting would vouch for every pose.
        let variance = if variance.is_finite() { variance } else { f64::NAN };
        ((pose * sighting.point_in_world).normalize() - sighting.bearing).norm_squared() / variance
    }

    /// Gauss-Newton on the tangent plane of each bearing.
    fn refit(pose: &Se3, inliers: &[Sighting]) -> Option<Se3> {
        (0..3).try_fold(*pose, |pose, _| {
            let (mut hessian, mut gradient) = (Matrix6::zeros(), Vector6::zeros());
            for sighting in inliers {
                let point = pose * sighting.point_in_world;
                let (direction, weight) = (point.normalize(), (point.norm() * sighting.sigma).recip());
                for axis in tangent_basis(&sighting.bearing) {
                    let by_point = (axis - direction * axis.dot(&direction)) * weight;
                    let by_turn = point.cross(&by_point);
                    let row = Vector6::new(by_turn.x, by_turn.y, by_turn.z, by_point.x, by_point.y, by_point.z);
                    hessian += row * row.transpose();
                    gradient += row * (axis.dot(&point) * weight);
                }
            }
            Some(Se3::exp(&-hessian.cholesky()?.solve(&gradient)) * pose)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Random;

    /// A pose and 100 sightings, of which the first `right` are. Odd seeds see a plane behind the camera.
    fn scene(seed: u64, right: usize, noise: f64) -> (Se3, Vec<Sighting>) {
        let mut random = Random::new(seed);
        let pose = Se3::exp(&Vector6::from_fn(|_, _| random.normal() * 2.0));
        let mut vector = || Vector3::from_fn(|_, _| random.normal());
        let sighting = |index| {
            let mut point = vector() * 3.0;
            point.z = if seed % 2 == 1 { -2.0 } else { point.z };
            let bearing = if index < right { point.normalize() + vector() * noise } else { vector() };
            Sighting { point_in_world: pose.inverse() * point, bearing: bearing.normalize(), sigma: 0.002 }
        };
        (pose, (0..100).map(sighting).collect())
    }

    #[test]
    fn three_exact_sightings_give_the_pose() {
        for seed in 0..200 {
            let ((truth, sightings), mut poses) = (scene(seed, 3, 0.0), Vec::new());
            Resection::solve(sightings.first_chunk().unwrap(), &mut poses);
            assert!(poses.iter().any(|pose| (pose * truth.inverse()).log().norm() < 1e-4), "seed {seed}");
        }
    }

    #[test]
    fn locates_among_mostly_wrong_sightings() {
        for seed in 0..40 {
            let (truth, mut sightings) = scene(seed, 30, 0.002);
            sightings[99].point_in_world.x = f64::NAN;
            let found = locate_camera(&sightings, 15, seed).unwrap();
            assert!((found.model * truth.inverse()).log().norm() < 0.01, "seed {seed}");
            assert!(found.inlier_count >= 27 && !found.inliers[30..].contains(&true));
        }
    }

    #[test]
    fn sightings_with_unusable_noise_vouch_for_nothing() {
        for sigma in [f64::INFINITY, 1e200, f64::NAN, 0.0] {
            let (_, mut sightings) = scene(0, 3, 0.0);
            sightings[3..].iter_mut().for_each(|sighting| sighting.sigma = sigma);
            assert_eq!(locate_camera(&sightings, 15, 0), None, "{sigma}");
        }
    }

    #[test]
    fn wrong_or_too_few_sightings_give_nothing() {
        assert_eq!(locate_camera(&scene(0, 0, 0.0).1, 8, 0), None);
        assert_eq!(locate_camera(&scene(0, 3, 0.0).1[..3], 0, 0), None);
    }
}
