//! One pose against fixed points.

use fearless_simd::prelude::*;
use nalgebra::{Matrix6, Vector3, Vector6};
use p2u_geometry::Se3;

use crate::dense::{Normal, minimize};
use crate::lanes::{Mask, Rays, Vectors, WIDTH, splat, vectorized};
use crate::{Loss, Options, Ray};

/// Fewer sightings do not determine a pose.
const MIN_INLIERS: usize = 3;

/// A refined pose.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PoseFit {
    /// The pose.
    pub camera_from_world: Se3,
    /// For each sighting, whether it fits the pose.
    pub inliers: Vec<bool>,
    /// How many do.
    pub inlier_count: usize,
    /// The inverse covariance that the inliers give the pose, for a tangent [rotation, translation] on the left.
    pub information: Matrix6<f64>,
}

/// Refines a pose from sightings of points in the world.
///
/// The first round uses every sighting that is ahead of its ray, and each later one the inliers of the pose so far, so
/// an outlier can come back. `None` if the options are invalid or fewer than three inliers remain.
pub fn refine_pose(camera_from_world: &Se3, sightings: &[(Vector3<f64>, Ray)], options: &Options) -> Option<PoseFit> {
    options.validate().ok()?;
    let mut pose = *camera_from_world;
    let mut packets: Vec<_> = sightings.chunks(WIDTH).map(Packet::new).collect();
    classify(&mut packets, &pose, f64::INFINITY);
    let mut inlier_count = 0;
    for _ in 0..options.rounds {
        let minimum = minimize(pose, &|pose| evaluate(&packets, pose, options.loss), update, options);
        pose = minimum.state;
        let changed = classify(&mut packets, &pose, options.outlier_chi_squared);
        inlier_count = packets.iter().map(|packet| packet.active.count_ones() as usize).sum();
        if inlier_count < MIN_INLIERS {
            return None;
        }
        if minimum.converged && !changed {
            break;
        }
    }
    Some(PoseFit {
        camera_from_world: pose,
        inliers: (0..sightings.len()).map(|i| packets[i / WIDTH].active >> (i % WIDTH) & 1 == 1).collect(),
        inlier_count,
        information: evaluate(&packets, &pose, Loss::Squared).hessian,
    })
}

/// Eight sightings. Unusable ones and padding are all zero, and nothing is ahead of a zero ray.
#[derive(Default)]
#[repr(align(64))]
struct Packet {
    points: [[f64; WIDTH]; 3],
    rays: [[[f64; WIDTH]; 3]; 2],
    /// A bit for each sighting in use.
    active: u64,
}

impl Packet {
    fn new(sightings: &[(Vector3<f64>, Ray)]) -> Self {
        let mut packet = Self::default();
        for (lane, (point, ray)) in sightings.iter().enumerate().take(WIDTH) {
            if point.norm_squared() < Ray::SQUARED_RANGE.end {
                for axis in 0..3 {
                    packet.points[axis][lane] = point[axis];
                    packet.rays[0][axis][lane] = ray.to_array()[axis].into();
                    packet.rays[1][axis][lane] = ray.to_array()[3 + axis].into();
                }
            }
        }
        packet
    }

    /// The rays, and the points in the camera's frame.
    #[inline(always)]
    fn seen<S: Simd>(&self, simd: S, [x, y, z, origin]: &[[f64; 3]; 4]) -> (Rays<S>, Vectors<S>) {
        let Vectors([a, b, c]) = Vectors::load(simd, &self.points);
        let point = Vectors::splat(simd, *x).mul_add(a, Vectors::splat(simd, *origin));
        let point = Vectors::splat(simd, *z).mul_add(c, Vectors::splat(simd, *y).mul_add(b, point));
        (Rays([Vectors::load(simd, &self.rays[0]), Vectors::load(simd, &self.rays[1])]), point)
    }
}

fn matrix_columns(pose: &Se3) -> [[f64; 3]; 4] {
    let [x, y, z] = pose.rotation_matrix().into();
    [x, y, z, pose.translation().into()]
}

fn update(pose: &Se3, step: &Vector6<f64>) -> Se3 {
    Se3::exp(step) * pose
}

/// Activates the sightings that fit a pose, and tells whether any changed.
fn classify(packets: &mut [Packet], pose: &Se3, max_chi_squared: f64) -> bool {
    let pose = matrix_columns(pose);
    vectorized!(simd => {
        let mut changed = false;
        for packet in packets.iter_mut() {
            let (rays, point) = packet.seen(simd, &pose);
            let (chi_squared, ahead) = rays.chi_squared(point);
            let squared_distance = point.dot(point);
            let in_range = squared_distance.simd_ge(Ray::SQUARED_RANGE.start) & squared_distance.simd_lt(Ray::SQUARED_RANGE.end);
            let active = (ahead & in_range & chi_squared.simd_le(max_chi_squared)).to_bitmask();
            changed |= active != packet.active;
            packet.active = active;
        }
        changed
    })
}

fn evaluate(packets: &[Packet], pose: &Se3, loss: Loss) -> Normal<6> {
    let pose = matrix_columns(pose);
    vectorized!(simd => accumulate(simd, packets, &pose, loss))
}

#[inline(always)]
fn accumulate<S: Simd>(simd: S, packets: &[Packet], pose: &[[f64; 3]; 4], loss: Loss) -> Normal<6> {
    let zero = splat(simd, 0.0);
    let (mut cost, mut gradient, mut hessian) = (zero, [zero; 6], [[zero; 6]; 6]);
    for packet in packets {
        let (rays, point) = packet.seen(simd, pose);
        let linear = rays.linearize(point, Mask::from_bitmask(simd, packet.active), loss);
        cost += linear.cost;
        for row in 0..2 {
            let (Vectors([a, b, c]), Vectors([d, e, f])) = (point.cross(linear.jacobian[row]), linear.jacobian[row]);
            let jacobian = [a, b, c, d, e, f];
            for i in 0..6 {
                gradient[i] = jacobian[i].mul_add(linear.residual[row], gradient[i]);
                for j in 0..6 {
                    if j <= i {
                        hessian[i][j] = jacobian[i].mul_add(jacobian[j], hessian[i][j]);
                    }
                }
            }
        }
    }
    let mut normal = Normal { cost: cost.reduce_sum(), ..Normal::zero() };
    for i in 0..6 {
        normal.gradient[i] = gradient[i].reduce_sum();
        for (j, entry) in hessian[i].iter().enumerate().take(i + 1) {
            let sum = entry.reduce_sum();
            (normal.hessian[(i, j)], normal.hessian[(j, i)]) = (sum, sum);
        }
    }
    normal
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::assert_gradient;
    use crate::lanes::tests::at_every_level;
    use crate::scenes::sightings;

    fn truth() -> Se3 {
        Se3::exp(&Vector6::new(0.4, -2.0, 0.3, 5.0, 1.0, -2.0))
    }

    #[test]
    fn the_kernel_matches_plain_sums_and_the_update() {
        let (sightings, pose) = (sightings(&truth(), 21), update(&truth(), &Vector6::repeat(2e-3)));
        let mut packets: Vec<_> = sightings.chunks(WIDTH).map(Packet::new).collect();
        classify(&mut packets, &pose, f64::INFINITY);
        for loss in [Loss::Squared, Loss::Huber(2.0), Loss::Cauchy(2.0)] {
            let mut plain = Normal::<6>::zero();
            for (point, ray) in &sightings {
                let mut motion = nalgebra::Matrix3x6::zeros();
                motion.fixed_columns_mut::<3>(0).copy_from(&-p2u_geometry::skew(&(pose * point)));
                motion.fixed_columns_mut::<3>(3).fill_with_identity();
                plain.add(ray, &(pose * point), &motion, loss);
            }
            at_every_level(|| {
                let fast = evaluate(&packets, &pose, loss);
                assert!((fast.cost / plain.cost - 1.0).abs() < 1e-9);
                assert!((fast.hessian - plain.hessian).norm() < 1e-9 * plain.hessian.norm());
                assert_gradient(&pose, &|pose| evaluate(&packets, pose, loss), update);
            });
        }
    }

    #[test]
    fn the_pose_is_found_within_its_stated_uncertainty_despite_bad_sightings() {
        let mut sightings = sightings(&truth(), 203);
        sightings[0].0.x = f64::NAN;
        sightings[1].0.y = f64::INFINITY;
        sightings[2].1 = Ray::isotropic(&-sightings[2].1.bearing(), 1e-3);
        let fit = refine_pose(&update(&truth(), &Vector6::repeat(0.1)), &sightings, &Options::default()).unwrap();
        let error = (fit.camera_from_world * truth().inverse()).log();
        assert!((0.5..25.0).contains(&error.dot(&(fit.information * error))));
        assert!((0..3).chain((9..203).step_by(10)).all(|index| !fit.inliers[index]));
        assert!(fit.inlier_count > 160 && fit.inlier_count == fit.inliers.iter().filter(|&&on| on).count());
    }

    #[test]
    fn hopeless_input_gives_no_pose() {
        let (sightings, options) = (sightings(&truth(), 30), Options::default());
        assert_eq!(refine_pose(&truth(), &[], &options), None);
        assert_eq!(refine_pose(&truth(), &sightings[..2], &options), None);
        assert_eq!(refine_pose(&Se3::exp(&Vector6::repeat(f64::NAN)), &sightings, &options), None);
        assert_eq!(refine_pose(&truth(), &sightings, &Options::new(5, 0)), None);
    }
}
