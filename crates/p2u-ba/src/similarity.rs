//! The similarity between two cameras that see each other's points.

use nalgebra::{SMatrix, SVector, Vector3};
use p2u_geometry::{Sim3, skew};

use crate::dense::{Normal, minimize};
use crate::{Loss, Options, Ray};

/// Fewer sightings do not determine a similarity.
const MIN_INLIERS: usize = 4;
/// Bearings show scale only through the distance between the cameras. Where they leave it more uncertain than this
/// share, the given scale, which comes from the depths of the points, is the better estimate.
const MAX_SCALE_SIGMA: f64 = 0.02;

/// A refined similarity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimilarityFit {
    /// The similarity.
    pub a_from_b: Sim3,
    /// For each sighting from camera a, whether it fits.
    pub inliers_from_a: Vec<bool>,
    /// For each sighting from camera b, whether it fits.
    pub inliers_from_b: Vec<bool>,
    /// The inliers of both cameras together.
    pub inlier_count: usize,
    /// False if the sightings do not show the scale, so that the given one was kept.
    pub scale_refined: bool,
}

/// Refines a similarity from camera a's rays to points in b's frame, and camera b's rays to points in a's frame.
///
/// Outliers can come back in each round. `None` if the options are invalid or fewer than four inliers remain.
pub fn refine_similarity(
    a_from_b: &Sim3,
    seen_from_a: &[(Vector3<f64>, Ray)],
    seen_from_b: &[(Vector3<f64>, Ray)],
    options: &Options,
) -> Option<SimilarityFit> {
    options.validate().ok()?;
    let sightings = Sightings([seen_from_a, seen_from_b]);
    let mut active = sightings.classify(a_from_b, &f64::is_finite);
    let (mut estimate, mut scale_refined) = (*a_from_b, false);
    for _ in 0..options.rounds {
        let free = |at: &Sim3| sightings.evaluate(at, &active, options.loss);
        let start = Sim3::new(estimate.rotation(), estimate.translation(), a_from_b.scale());
        estimate = minimize(start, &|at| hold_scale(free(at)), update, options).state;
        // Judged without the loss, which would mistake a wrong scale for a weak one.
        scale_refined = sightings.evaluate(&estimate, &active, Loss::Squared).last_variance() < MAX_SCALE_SIGMA.powi(2);
        if scale_refined {
            estimate = minimize(estimate, &free, update, options).state;
        }
        active = sightings.classify(&estimate, &|chi_squared| options.accepts(chi_squared));
    }
    let inlier_count = active.iter().flatten().filter(|&&inlier| inlier).count();
    let [inliers_from_a, inliers_from_b] = active;
    let fit = SimilarityFit { a_from_b: estimate, inliers_from_a, inliers_from_b, inlier_count, scale_refined };
    (inlier_count >= MIN_INLIERS).then_some(fit)
}

fn update(a_from_b: &Sim3, step: &SVector<f64, 7>) -> Sim3 {
    Sim3::exp(step) * a_from_b
}

fn hold_scale(mut normal: Normal<7>) -> Normal<7> {
    normal.hessian.row_mut(6).fill(0.0);
    normal.hessian.column_mut(6).fill(0.0);
    normal.gradient[6] = 0.0;
    normal
}

/// How a point moves under a small similarity.
fn motion(point: &Vector3<f64>) -> SMatrix<f64, 3, 7> {
    let mut motion = SMatrix::<f64, 3, 7>::zeros();
    motion.fixed_columns_mut::<3>(0).copy_from(&-skew(point));
    motion.fixed_columns_mut::<3>(3).fill_with_identity();
    motion.set_column(6, point);
    motion
}

/// From camera a, then from camera b.
struct Sightings<'a>([&'a [(Vector3<f64>, Ray)]; 2]);

impl Sightings<'_> {
    fn classify(&self, a_from_b: &Sim3, fits: &dyn Fn(f64) -> bool) -> [Vec<bool>; 2] {
        [(self.0[0], *a_from_b), (self.0[1], a_from_b.inverse())]
            .map(|(seen, map)| seen.iter().map(|(point, ray)| fits(ray.chi_squared(&(map * point)))).collect())
    }

    fn evaluate(&self, a_from_b: &Sim3, active: &[Vec<bool>; 2], loss: Loss) -> Normal<7> {
        let in_use = |side: usize| self.0[side].iter().zip(&active[side]).filter_map(|(seen, on)| on.then_some(seen));
        let mut normal = Normal::zero();
        for (point_in_b, ray) in in_use(0) {
            let point_in_a = a_from_b * point_in_b;
            normal.add(ray, &point_in_a, &motion(&point_in_a), loss);
        }
        let b_from_a = a_from_b.inverse();
        let backwards = b_from_a.rotation_matrix() * -b_from_a.scale();
        for (point_in_a, ray) in in_use(1) {
            normal.add(ray, &(b_from_a * point_in_a), &(backwards * motion(point_in_a)), loss);
        }
        normal
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::UnitQuaternion;
    use p2u_geometry::Se3;

    use super::*;
    use crate::dense::assert_gradient;
    use crate::scenes::sightings;

    type Seen = Vec<(Vector3<f64>, Ray)>;

    /// The truth, a start that is 10% off in scale, and what the cameras see.
    fn pair(baseline: f64) -> (Sim3, Sim3, [Seen; 2]) {
        let rotation = UnitQuaternion::from_scaled_axis(Vector3::new(0.2, 2.5, -0.4));
        let truth = Sim3::new(rotation, Vector3::new(0.6, 0.0, 0.8) * baseline, 1.7);
        let seen = [truth.inverse(), truth].map(|other_from_camera| {
            sightings(&Se3::identity(), 80).iter().map(|(point, ray)| (other_from_camera * point, *ray)).collect()
        });
        (truth, update(&truth, &SVector::from([0.01, 0.01, -0.01, 0.02, 0.0, 0.02, 0.1])), seen)
    }

    #[test]
    fn scale_is_refined_across_a_baseline() {
        let (truth, start, [from_a, from_b]) = pair(0.5);
        let active = [vec![true; 80], vec![true; 80]];
        assert_gradient(&start, &|at| Sightings([&from_a, &from_b]).evaluate(at, &active, Loss::Huber(2.0)), update);
        let fit = refine_similarity(&start, &from_a, &from_b, &Options::default()).unwrap();
        assert!(fit.scale_refined && (fit.a_from_b * truth.inverse()).log().norm() < 5e-3);
        assert!(fit.inlier_count > 125 && !fit.inliers_from_a[9] && !fit.inliers_from_b[19]);
    }

    #[test]
    fn scale_is_kept_where_bearings_do_not_show_it() {
        for (baseline, seen_from_b) in [(0.0, 80), (0.002, 80), (0.5, 0)] {
            let (truth, start, [from_a, from_b]) = pair(baseline);
            let fit = refine_similarity(&start, &from_a, &from_b[..seen_from_b], &Options::default()).unwrap();
            assert!(!fit.scale_refined && fit.a_from_b.scale() == start.scale());
            assert!(fit.a_from_b.rotation().angle_to(&truth.rotation()) < 1e-3);
        }
    }

    #[test]
    fn hopeless_input_gives_no_similarity() {
        let (truth, _, [from_a, from_b]) = pair(0.5);
        assert_eq!(refine_similarity(&truth, &[], &[], &Options::default()), None);
        let broken = Sim3::new(truth.rotation(), truth.translation(), f64::NAN);
        assert_eq!(refine_similarity(&broken, &from_a, &from_b, &Options::default()), None);
    }
}
